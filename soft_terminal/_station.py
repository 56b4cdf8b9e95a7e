"""What a terminal and a simulated radio have in common, whichever network they are on."""

import asyncio
from collections import deque
from collections.abc import Coroutine, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Literal

from epdt.sip.transactions import ServerTransaction
from epdt.ue.call import Trace
from epdt.ue.changes import Changes
from epdt.ue.errors import TerminalError
from epdt.ue.keys import keys_of
from epdt.wire.causes import Cause, Refusal
from epdt.wire.codecs import codec_named
from epdt.wire.content import MAX_STATUS, Content
from epdt.wire.errors import Malformed, shown
from epdt.wire.location import Moment, Position, read_report, write_report
from epdt.wire.numbers import Number
from epdt.wire.offer import Codec
from epdt.wire.priority import CallPriority
from epdt.wire.ptt import Extension, Service
from epdt.wire.service_orders import Action, ServiceOrder, member
from epdt.wire.wishes import Condition, Traffic
from soft_terminal._call import Call
from soft_terminal._group_list import regroup
from soft_terminal._inbox import MAX_UNREAD, Message
from soft_terminal._locator import Locator

Urgency = Literal["normal", "preemptive", "emergency"]

_STATES = {"stun": "stunned", "kill": "killed", "revive": "active"}
_ANY_TIME = Moment(2000, 1, 1, 0, 0, 0)  # each report is given its own


def codecs_named(names: Sequence[str]) -> tuple[Codec, ...]:
    return tuple(map(codec_named, names or [""]))


def checked_ptime(ptime: int) -> int:
    if ptime not in (20, 40, 60, 80):  # annex C
        raise Malformed(f"ptime {ptime} is not 20, 40, 60 or 80")
    return ptime


def priority_named(name: str) -> CallPriority:
    if name.upper() not in CallPriority.__members__:
        raise Malformed(f"priority {shown(name)} is not normal, preemptive or emergency")
    return CallPriority[name.upper()]


class Station:
    """What is seldom used is made when it first is: a load test has 30,000 of these."""

    def __init__(self, number: str, trace: Trace | None) -> None:
        self.number = Number(number)
        self.trace = trace
        self.registered = False
        self.state = "active"
        self.auto_answer = True
        self.groups: dict[str, str] = {}
        self._current: Call | None = None
        self._unseen: Call | None = None
        self._changes = Changes()

    # Calls.

    @property
    def current_call(self) -> Call | None:
        return self._current if self._current and self._current.ended is None else None

    async def call(self, group: str, *, floor: bool = True) -> Call:
        raise NotImplementedError

    async def dial(self, keys: str) -> Call | None:
        """Any dial string. An order or a status gives None, once it is done. Raises Refused."""
        if not keys_of(keys, self.number).is_errand:
            return await self.call(keys, floor=False)
        await self._send_message(keys, Content.of_text(keys))
        return None

    async def incoming(self) -> Call:
        """The latest call to which this station was invited. Only a private one can be ringing."""
        while self._unseen is None:
            await self._changes.until(lambda: self._unseen)
        call, self._unseen = self._unseen, None
        return call

    def _forget_call(self) -> None:
        """Free what is kept of a call that has ended."""
        if self.current_call is None:
            self._current = self._unseen = None

    def _invited_to(self, call: Call, *, overheard: bool = False) -> None:
        """9.1.9: the user is shown nothing of being overheard."""
        if overheard:
            self._spawn(call._play_surroundings())
        else:
            self._current = self._unseen = call
            self._changes.notify()

    # Messages.

    async def send_text(self, to: str, text: str) -> None:
        """To a user, it returns once that user has the message. Raises Refused."""
        await self._send_message(to, Content.of_text(text))

    async def send_status(self, to: str, code: int) -> None:
        if not 0 <= code <= MAX_STATUS:
            raise Malformed(f"status {code} is not from 0 to {MAX_STATUS}")
        await self._send_message(to, Content.of_status(code))

    async def send_encrypted(self, to: str, data: bytes) -> None:
        """Send bytes that the caller has encrypted, with e2ee=1."""
        await self._send_message(to, Content.encrypted(data))

    async def message(self) -> Message:
        """The oldest unread message."""
        while not self._unread:
            await self._changes.until(lambda: self._unread)
        return self._unread.popleft()

    @cached_property
    def _unread(self) -> deque[Message]:
        return deque(maxlen=MAX_UNREAD)

    def _message_arrived(self, sender: str, group: str | None, content: Content) -> None:
        self._unread.append(Message._of(sender, group, content))
        self._changes.notify()

    async def _send_message(self, to: str, content: Content) -> None:
        raise NotImplementedError

    # Supplementary services. Each raises Refused.

    async def forward(
        self, to: str, *, when: str = "always", traffic: str = "all", whose: str | None = None
    ) -> None:
        """`when` may be busy, no_answer or unreachable, and `traffic` voice or data."""
        await self._ask_for(Action.FORWARD, to, when, traffic, whose)

    async def cancel_forward(
        self, *, when: str | None = None, traffic: str = "all", whose: str | None = None
    ) -> None:
        await self._ask_for(Action.CANCEL_FORWARD, None, when, traffic, whose)

    async def cancel_forwards_to_me(self) -> None:
        await self._ask_for(Action.CANCEL_FORWARDS_TO_ME)

    async def do_not_disturb(self, *, on: bool = True, traffic: str = "all") -> None:
        action = Action.DO_NOT_DISTURB if on else Action.CANCEL_DO_NOT_DISTURB
        await self._ask_for(action, traffic=traffic)

    async def include(self, number: str) -> None:
        """Pull a user into the current call. Returns once that user rings or has answered."""
        await self._ask_for(Action.INCLUDE, number)

    async def monitor(self, number: str, *, on: bool = True) -> None:
        """Each call of that user or group then comes to `incoming`, to be listened to."""
        await self._ask_for(Action.MONITOR if on else Action.CANCEL_MONITOR, number)

    async def alarm(self) -> None:
        """Press the alarm button."""
        await self._ask_for(Action.ALARM)

    async def _ask_for(
        self,
        action: Action,
        to: str | None = None,
        when: str | None = None,
        traffic: str = "all",
        whose: str | None = None,
    ) -> None:
        how = member(Traffic, traffic), None if when is None else member(Condition, when)
        target = None if to is None else Number.routed(to)
        owner = self.number if whose is None else Number(whose)
        await self._send_order(ServiceOrder(action, owner, self.number, *how, target))

    async def _send_order(self, order: ServiceOrder) -> None:
        raise NotImplementedError

    # Position.

    def move_to(
        self,
        longitude: float,
        latitude: float,
        *,
        speed: int = 0,
        direction: int = 0,
        altitude: int = 0,
        accuracy: int = 0,
    ) -> None:
        """Set the position that is reported. Raises ValueError for an impossible one."""
        motion = (speed, direction, altitude, accuracy)
        if not (abs(longitude) <= 180 and abs(latitude) <= 90):
            raise Malformed(f"longitude {longitude} and latitude {latitude} are no place on earth")
        if not all(0 <= value <= 0xFFFF for value in motion):
            raise Malformed("speed, direction, altitude and accuracy are from 0 to 65535")
        position = Position(self.number, longitude, latitude, _ANY_TIME, *motion)
        self._locator.move(read_report(write_report(position)))

    def report_position(self) -> None:
        """Report once, now."""
        if self._locator.position is None:
            raise TerminalError("there is no position to report; call move_to first")
        self._locator.report()

    @cached_property
    def _locator(self) -> Locator:
        return Locator(self._send_position)

    def _send_position(self, position: Position) -> None:
        raise NotImplementedError

    # The network's orders.

    def _ordered(self, transaction: ServerTransaction) -> None:
        """A MESSAGE that is the same on the PU interface and at a site."""
        order = Extension.of(transaction.request)
        if Service.PULL_POSITION in order:
            self._locator.pulled(transaction)
        elif Service.REPORTING_RULE in order:
            self._locator.ruled(transaction)
        elif Service.REGROUP in order:
            regroup(self.groups, transaction)
        else:
            raise Refusal(501, Cause.SERVICE_NOT_SUPPORTED, "this terminal has no such service")

    def _obey(self, event: str) -> None:
        self.state = _STATES[event]

    # Work in the background.

    @cached_property
    def _tasks(self) -> set[asyncio.Task[None]]:
        return set()

    def _spawn(self, work: Coroutine[None, None, object]) -> None:
        async def reporting() -> None:
            try:
                await work
            except TerminalError as error:
                self._trace(f"!! {error}")

        self._tasks.add(task := asyncio.create_task(reporting()))
        task.add_done_callback(self._tasks.discard)
        task.add_done_callback(lambda task: work.close())  # if it was cancelled before it began

    def _stop_working(self) -> None:
        for task in vars(self).get("_tasks", ()):
            task.cancel()
        with suppress(KeyError):
            vars(self)["_locator"].stop()

    def _trace(self, line: str) -> None:
        if self.trace:
            self.trace(line)
