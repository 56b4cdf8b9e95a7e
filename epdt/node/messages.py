"""Short and status messages (eToC 9.1.8, 9.2.3 f and g), as every node routes them.

Nothing is stored for later. A single message's sender gets the recipient's own answer.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace

from epdt.net.rate import Allowance
from epdt.net.timer import now
from epdt.node.backlog import Backlog
from epdt.node.calls.forwarding import Approach, Chain
from epdt.node.calls.leg import Party
from epdt.node.calls.members import Members, called_to
from epdt.node.calls.permission import callee, check_in_sight, check_permitted, group_for
from epdt.node.calls.restrictions import check_outgoing
from epdt.node.kit import Kit
from epdt.node.trunk.link import USER_SECONDS, Link, one_hop_on
from epdt.node.visitors.away import may_be_away
from epdt.sip.transactions import ServerTransaction
from epdt.store.directory import Home, Kind, Permission, Subscriber
from epdt.store.history import RecordKind
from epdt.wire import psip, ptt
from epdt.wire.causes import Cause, Refusal
from epdt.wire.content import Content
from epdt.wire.numbering import ALL_SITE
from epdt.wire.numbers import Number, names_a_group
from epdt.wire.ptt import Extension, Service
from epdt.wire.service_orders import read_chain, write_chain
from epdt.wire.sip import Response
from epdt.wire.wishes import Condition, Traffic

PER_SENDER = (100, 10)  # messages at once, and per second
MAX_WAITING = 100_000  # copies of group messages
_COPIES_PER_SECOND = 2000

# GA/T 1366 tables B.26 and B.27. Each fits a radio's 46 bytes.
CALL_BACK = Content.of_text("请回电 Please call back")
NO_CALL_BACK = Content.of_text("无需回电 No need to call")

OnResult = Callable[[Refusal | None], None]


@dataclass(frozen=True, slots=True, eq=False)
class ShortMessage:
    sender: Number
    to: Number  # a user or a group
    content: Content
    hops: int = 0  # the switches that it has passed
    forwarded_by: Chain = ()

    def outcome(self, refusal: Refusal | None) -> dict[str, object]:
        """The fields of its record."""
        return {
            "text": self.content.text,
            "status": self.content.status,
            "e2ee": self.content.e2ee,
            "result": refusal.status if refusal else 200,
            "cause": int(refusal.cause if refusal else Cause.NORMAL),
        }


def answer(transaction: ServerTransaction, service: Service = Service.MESSAGE) -> OnResult:
    def respond(refusal: Refusal | None) -> None:
        if refusal:
            transaction.refuse(refusal)
        else:
            transaction.respond(200, ptt.header(service))

    return respond


HandOver = Callable[[Number, ShortMessage, OnResult], None]  # to a user who is served here


class Post:
    def __init__(
        self, kit: Kit, members: Members, hand_over: HandOver | None, switch: Link | None
    ) -> None:
        self.on_arrived: Callable[[Link, ShortMessage, Refusal | None], None] | None = None
        self._kit = kit
        self._directory = kit.directory
        self._members = members
        self._hand_over = hand_over
        self._switch = switch
        self._allowances: dict[Number, Allowance] = defaultdict(lambda: Allowance(*PER_SENDER))
        self._copies = Backlog(self._send_copy, _COPIES_PER_SECOND)

    def check_rate(self, sender: Number) -> None:
        if not self._allowances[sender].take(now()):
            raise Refusal(503, Cause.CONGESTION, "too many messages", ("Retry-After", "1"))

    def send(self, sender: Subscriber, dialled: str, content: Content, then: OnResult) -> None:
        """For a user served here, or a dispatcher at the switch. Raises Refusal, or calls back."""
        alarm = self._is_alarm(content) and sender.may(Permission.EMERGENCY)
        check_permitted(sender, Permission.EMERGENCY if alarm else Permission.MESSAGE)
        self.check_rate(sender.number)
        content.check()
        if sender.kind is not Kind.DISPATCHER:  # an alarm counts even if nobody can be reached
            self._kit.alarms.status_sent(sender.number, dialled, content.status)
        if sender.kind is Kind.RADIO:
            content.check_across()
        if names_a_group(dialled):
            group = group_for(self._directory, sender, dialled)
            message = ShortMessage(sender.number, group, content)
            self._to_group(message, lambda result: self._done(message, result, then))
        else:
            check_in_sight(self._directory, sender, dialled)
            message = ShortMessage(sender.number, callee(self._directory, dialled).number, content)
            check_outgoing(sender, message.to, urgent=alarm)
            self._to_user(message, lambda result: self._done(message, result, then))

    def arrived(self, link: Link, transaction: ServerTransaction) -> None:
        """From a peer, which has already checked its sender."""
        request, fields = transaction.request, Extension.of(transaction.request)
        content = Content.of(request, "little" if fields.text("ByteOrder") == "little" else "big")
        content.check()
        sender = psip.number_at(fields.require("Caller"))
        hops = 0 if self._switch else one_hop_on(fields.integer("Hops", 0))
        to = psip.number_at(request.uri.user)
        message = ShortMessage(sender, to, content, hops, read_chain(fields))

        def done(refusal: Refusal | None) -> None:
            answer(transaction)(refusal)
            if self.on_arrived:
                self.on_arrived(link, message, refusal)

        if message.to.is_group:
            self._fan_out(message, came_by=link)
            done(None)
        elif self._switch:
            self._try([callee(self._directory, message.to)], message, answer(transaction))
        else:
            self._to_user(message, done)

    def leave_word(self, caller: Number, user: Subscriber, then: OnResult) -> None:
        """Ask the user to call back. It stands for a call that was let in, so is not forwarded."""
        message = ShortMessage(caller, user.number, CALL_BACK)
        halves = self._directory.halves(user)
        self._try(halves, message, lambda result: self._done(message, result, then))

    def close(self) -> None:
        self._copies.close()

    def _to_user(self, message: ShortMessage, then: OnResult) -> None:
        user = callee(self._directory, message.to)
        users = (*self._directory.halves(user), self._directory.subscribers.get(message.sender))
        across = user.services.forwards or any(it and it.kind is Kind.RADIO for it in users)
        across = across or self._directory.is_at_another_center(message.to)
        if self._switch and self._switch.up and not across:
            across = may_be_away(self._directory, self._members, message.to)
        if not (self._switch and across):
            self._offer(user, message, then)
        elif self._switch.up:
            _forward(self._switch, message.to, message, then, USER_SECONDS + 4)
        else:
            cut_off = Refusal(503, Cause.NETWORK_FAILURE, "the switch is out of reach")
            self._offer(user, message, then, cut_off)

    def _is_alarm(self, content: Content) -> bool:
        return content.status in self._kit.alarms.statuses

    def _offer(
        self, user: Subscriber, message: ShortMessage, then: OnResult, absent: Refusal | None = None
    ) -> None:
        """A message is forwarded only if the user has surely not had it."""
        urgent, chain = self._is_alarm(message.content), message.forwarded_by
        approach = Approach(self._directory, message.sender, Traffic.DATA, chain, urgent)

        def forwarded(condition: Condition) -> bool:
            try:
                if target := approach.onward(user, condition):
                    onward = replace(message, to=target.number, forwarded_by=(*chain, user.number))
                    self._offer(target, onward, then, absent)
            except Refusal as refusal:
                then(refusal.with_traceback(None))
                return True
            return target is not None

        def result(refusal: Refusal | None) -> None:
            away = refusal and (refusal is absent or refusal.cause is Cause.CALLEE_POWERED_OFF)
            if not (away and forwarded(Condition.UNREACHABLE)):
                then(refusal)

        approach.admit(user)
        if forwarded(Condition.ALWAYS):
            return
        if (quiet := approach.disturbs(user)) is None:
            self._try(self._directory.halves(user), message, result, absent)
        elif not forwarded(Condition.BUSY):
            then(quiet)

    def _try(
        self,
        halves: list[Subscriber],
        message: ShortMessage,
        then: OnResult,
        otherwise: Refusal | None = None,
    ) -> None:
        """The second half is tried only if the first has surely not had the message."""
        if not halves:
            then(
                otherwise
                or Refusal(480, Cause.CALLEE_POWERED_OFF, f"{message.to} is not registered")
            )
            return

        def result(refusal: Refusal | None) -> None:
            if refusal and (refusal.status, refusal.cause) == (480, Cause.CALLEE_POWERED_OFF):
                self._try(halves[1:], message, then, otherwise)
            else:
                then(refusal)

        user = halves[0]
        try:
            if user.kind is Kind.RADIO:
                message.content.check_across()
        except Refusal as too_long:
            self._try(halves[1:], message, then, too_long.with_traceback(None))
            return
        try:
            party = self._members.reach(user)
        except Refusal as no_way:
            then(no_way.with_traceback(None))
            return
        if party:
            self._deliver(party, user.number, message, result)
        else:
            self._try(halves[1:], message, then, otherwise)

    def _to_group(self, message: ShortMessage, then: OnResult) -> None:
        group = self._directory.group_at(message.to)
        fused = group is not None and group.home is Home.PDT
        try:
            if fused:
                message.content.check_across()
            self._fan_out(message)
        except Refusal as refusal:
            then(refusal.with_traceback(None))
            return
        across = group is not None and self._directory.floor_of(group) is Home.PDT
        if across and self._switch and self._switch.up and message.to != ALL_SITE:
            self._send_copy((self._switch, message))
        then(None)

    def _fan_out(self, message: ShortMessage, came_by: Link | None = None) -> None:
        if len(self._copies) > MAX_WAITING:
            raise Refusal(503, Cause.CONGESTION, "too many group messages", ("Retry-After", "5"))
        members = called_to(self._directory, self._members, message.to)
        others = (member for member in members if not member.answers_to(message.sender))
        parties = [self._members.reach(member, message.to) for member in others]
        if self._switch is None:
            parties += (*self._members.guests(message.to), self._members.home_of(message.to))
        self._copies.add((party, message) for party in parties if party and party is not came_by)

    def _send_copy(self, copy: tuple[Party, ShortMessage]) -> None:
        party, message = copy

        def result(refusal: Refusal | None) -> None:
            if refusal:
                self._kit.metrics.dropped("undelivered_group_message")
                self._kit.log.debug("message not delivered", to=str(party), why=str(refusal))

        self._deliver(party, message.to, message, result)

    def _deliver(self, party: Party, to: Number, message: ShortMessage, then: OnResult) -> None:
        if isinstance(party, Link):
            _forward(party, to, message, then, USER_SECONDS + 2)
        elif self._hand_over:
            self._hand_over(party, message, then)

    def _done(self, message: ShortMessage, refusal: Refusal | None, then: OnResult) -> None:
        status = refusal.status if refusal else 200
        self._kit.log.info("message", number=message.sender, to=message.to, status=status)
        self._kit.journal.record(
            RecordKind.MESSAGE,
            message.sender,
            message.to,
            **message.outcome(refusal),
        )
        then(refusal)


def _forward(link: Link, to: Number, message: ShortMessage, then: OnResult, seconds: float) -> None:
    def replied(reply: Response | None) -> None:
        then(None if reply and reply.ok else link.refusal_in(reply))

    content = message.content
    sender, hops = psip.address(message.sender), message.hops or None
    chain = write_chain(message.forwarded_by)
    headers = content.headers(
        to, Caller=sender, ByteOrder=content.order, Hops=hops, ForwardedBy=chain
    )
    link.ask(link.request("MESSAGE", to, *headers, body=content.body), replied, seconds)
