"""What is told of one call: its log lines, its metrics, its live events and its record."""

from time import perf_counter, time

from epdt.calls.call import Call
from epdt.calls.events import Denied, FloorState, Granted, Revoked, Taken, Verdict
from epdt.calls.terms import Terms
from epdt.net.timer import now
from epdt.node.calls.leg import Leg, Party
from epdt.node.kit import Kit
from epdt.store.history import Record, RecordKind
from epdt.wire.call_kind import CallKind
from epdt.wire.causes import Cause
from epdt.wire.numbers import Number

_MAX_TALKERS = 100  # in a record


class CallLog:
    """Every node logs. Only the one that runs the call, which has no leg to a home, records."""

    def __init__(self, kit: Kit, terms: Terms) -> None:
        self._kit = kit
        self._opened_at: float | None = None
        self._talkers: dict[Number, None] = {}
        self._bursts = 0
        self._asked_at: dict[Number, float] = {}
        self._waiting: list[Number] | None = []  # as last announced; None if nobody listened
        self.bind(terms)

    def bind(self, terms: Terms) -> None:
        whom = "group" if terms.kind is CallKind.GROUP else "called"
        self.log = self._kit.log.bind(call=terms.id, **{whom: terms.called})

    def started(self, terms: Terms, codec: str, *, at_home: bool) -> None:
        self._opened_at = now()
        self._kit.metrics.calls_started.inc()
        self.log.info("call started", number=terms.caller, codec=codec)
        self._announce("call_started", terms, at_home)

    def raised(self, terms: Terms, *, at_home: bool) -> None:
        self.log.info("call raised", number=terms.caller, priority=terms.priority.name.lower())
        self._announce("call_raised", terms, at_home)

    def asked(self, number: Number) -> None:
        self._asked_at.setdefault(number, perf_counter())

    def gave_up(self, number: Number) -> None:
        self._asked_at.pop(number, None)

    def verdict(self, verdict: Verdict, *, timed: bool) -> None:
        """A grant that comes with the call's set-up is timed as part of that."""
        asked_at = self._asked_at.pop(verdict.to, None)
        if isinstance(verdict, Granted) and asked_at and timed:
            self._kit.metrics.floor_request.observe(perf_counter() - asked_at)
        elif isinstance(verdict, Denied | Revoked):
            event = f"floor {type(verdict).__name__.lower()}"
            self.log.info(event, number=verdict.to, why=verdict.reason.name.lower())

    def floor(self, terms: Terms, state: FloorState, *, at_home: bool) -> None:
        talker = state.by.number if isinstance(state, Taken) else None
        self.log.info("floor taken" if talker else "floor idle", number=talker)
        if talker:
            self._bursts += 1
            self._talkers[talker] = None
        self._kit.journal.announce(
            "floor", own=at_home, call=terms.id, target=terms.called, talker=talker
        )

    def queue(self, terms: Terms, machine: Call[Leg]) -> None:
        """Announce who waits, if the floor is here and that has changed."""
        journal = self._kit.journal
        if not journal.listeners:
            self._waiting = None
        elif machine.home and terms.has_floor and (waiting := machine.queue) != self._waiting:
            self._waiting = waiting
            journal.announce("queue", call=terms.id, target=terms.called, waiting=waiting)

    def ended(self, terms: Terms, cause: Cause, by: Party | None, *, at_home: bool) -> None:
        self.log.info("call ended", cause=str(cause), **({"number": str(by)} if by else {}))
        journal = self._kit.journal
        if terms.purpose and self._opened_at is None:  # it would be one for every try
            return
        if not at_home:
            fields: dict[str, object] = {"call": terms.id, "target": terms.called}
            if terms.kind is CallKind.AMBIENT:  # so that only its listener is shown it
                fields |= {"source": terms.caller, "type": terms.kind.value}
            journal.announce("call", own=False, **fields, cause=int(cause))
            if journal.on_relayed_call and not terms.purpose:
                detail = self._summary(terms, cause)
                journal.on_relayed_call(
                    Record(time(), RecordKind.CALL, terms.caller, terms.called, detail)
                )
            return
        journal.record(RecordKind.CALL, terms.caller, terms.called, **self._summary(terms, cause))

    def _summary(self, terms: Terms, cause: Cause) -> dict[str, object]:
        return _described(terms) | {
            "answered": self._opened_at is not None,
            "seconds": 0 if self._opened_at is None else round(now() - self._opened_at, 3),
            "bursts": self._bursts,
            "talkers": list(self._talkers)[:_MAX_TALKERS],
            "cause": int(cause),
        }

    def _announce(self, event: str, terms: Terms, own: bool) -> None:
        if self._kit.journal.listeners:
            ends = {"source": terms.caller, "target": terms.called}
            self._kit.journal.announce(event, own=own, **ends, **_described(terms))


def _described(terms: Terms) -> dict[str, object]:
    return {
        "call": terms.id,
        "type": "broadcast" if terms.broadcast else terms.kind.value,
        "priority": terms.priority.name.lower(),
        "e2ee": terms.e2ee,
        **({"purpose": terms.purpose.name.lower()} if terms.purpose else {}),
        **({"forwarded_by": list(terms.forwarded_by)} if terms.forwarded_by else {}),
    }
