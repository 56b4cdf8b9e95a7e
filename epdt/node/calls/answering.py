"""The legs that have dialled in to a call. Each is answered once it is open, and has a verdict."""

from __future__ import annotations

from math import inf
from time import perf_counter
from typing import TYPE_CHECKING

from epdt.calls.events import Decision
from epdt.media.relay import Relay
from epdt.node.calls.caller import Caller
from epdt.node.calls.leg import Dial, Leg
from epdt.node.calls.owner import Owner
from epdt.node.metrics import Metrics
from epdt.wire.causes import Cause, Refusal
from epdt.wire.offer import names

if TYPE_CHECKING:
    from epdt.node.calls.running_call import RunningCall


def check_fit(call: RunningCall, dial: Dial) -> None:
    """Refuse someone who cannot take part in the call as it is."""
    if dial.terms.e2ee != call.terms.e2ee:
        why = f"the running call has e2ee={call.terms.e2ee:d}"
        raise Refusal(488, Cause.CALL_TYPE_MISMATCH, why)
    if call.codec not in dial.codecs:
        why = f"the running call is in {call.codec.name}, not in {names(dial.codecs)}"
        raise Refusal(488, Cause.UNSUPPORTED_MEDIA, why)


class Answering:
    def __init__(self, owner: Owner, relay: Relay, metrics: Metrics) -> None:
        self.callers: dict[Leg, Caller] = {}
        self.has_rung = False  # and so the set-up time is mostly the callee's own
        self._owner = owner
        self._relay = relay
        self._metrics = metrics

    def add(self, leg: Leg, dial: Dial) -> None:
        self.callers[leg] = Caller(dial, wants_floor=dial.talker is not None)

    def tell(self, leg: Leg, decision: Decision) -> None:
        """Now, or else after its answer."""
        if caller := self.callers.get(leg):
            caller.keep(decision)
        else:
            leg.tell(decision)

    def gave_up_floor(self, leg: Leg) -> None:
        """No verdict will come to wait for."""
        if caller := self.callers.get(leg):
            caller.wants_floor = False

    def answer_the_ready(self, call: RunningCall) -> None:
        for leg, caller in list(self.callers.items()):
            ready = call.is_open and caller.can_be_answered
            if ready and leg in self.callers and call.legs.get(leg.party) is leg:
                self._answer(call, leg, self.callers.pop(leg))

    def _answer(self, call: RunningCall, leg: Leg, caller: Caller) -> None:
        try:
            check_fit(call, caller.dial)
            self._owner.answering(call, leg.party)
            leg.accept(granted=caller.granted)
        except Refusal as refusal:
            call.log.info("call refused", number=str(leg.party), why=str(refusal))
            leg.refuse(refusal)
            call.remove(leg, refusal.cause, rest=inf)
            return
        call.log.debug("joined", number=str(leg.party))
        for verdict in caller.verdicts:
            leg.tell(verdict)
        call.follow(leg)
        leg.flush()
        if not call.terms.overhears(leg.party):
            self._relay.add(leg.stream)
        if not (self.has_rung or caller.dial.restores):
            self._metrics.call_setup.observe(perf_counter() - caller.since)
