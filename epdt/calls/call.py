"""A call on one node: a floor and a set of legs.

At the group's home the `Floor` is here. Elsewhere petitions go to the home and its decisions come
back, and the legs cannot tell the difference. A leg is any hashable value, and one leg may stand
for many talkers, as a trunk does.
"""

from collections import Counter
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from math import inf
from typing import Generic, TypeVar

from epdt.calls.events import (
    Decision,
    Denied,
    FloorState,
    Granted,
    Idle,
    Petition,
    Queued,
    Release,
    Released,
    Request,
    Revoked,
    Taken,
    Talker,
    Verdict,
)
from epdt.calls.floor import Floor
from epdt.calls.timers import FloorTimers
from epdt.wire.numbers import Number
from epdt.wire.tbcp import DenyReason, RevokeReason

L = TypeVar("L", bound=Hashable)


@dataclass(frozen=True, slots=True)
class Tell(Generic[L]):
    leg: L
    decision: Decision


@dataclass(frozen=True, slots=True)
class Announce:
    """Tell every leg. A repeat is only for those that may have lost the first."""

    state: FloorState
    repeat: bool = False


@dataclass(frozen=True, slots=True)
class Ask:
    """Send to the home."""

    petition: Petition


@dataclass(frozen=True, slots=True)
class Route(Generic[L]):
    """Relay this leg's voice from now on, and the last speaker's up to a sequence number."""

    speaker: L | None
    last_sequence: int | None = None


@dataclass(frozen=True, slots=True)
class Inactive:
    """T4 has run out: end the call."""


Effect = Tell[L] | Announce | Ask | Route[L] | Inactive


@dataclass(slots=True)
class _Bid(Generic[L]):
    """A request from behind one of our legs, until it is denied, released or overtaken."""

    leg: L
    talker: Talker
    verdict: Verdict | None = None  # the latest


class Call(Generic[L]):
    def __init__(self, timers: FloorTimers, now: float, *, home: bool) -> None:
        self._timers = timers
        self._floor = Floor(timers, now) if home else None
        self._bids: dict[Number, _Bid[L]] = {}
        self._speaker: _Bid[L] | None = None
        self._releases_under_way: Counter[Number] = Counter()
        self._repeat_at = inf  # T7
        self._repeat_after = timers.idle_repeat
        self.state: FloorState = Idle()

    @property
    def home(self) -> bool:
        return self._floor is not None

    @property
    def deadline(self) -> float:
        return min(self._repeat_at, self._floor.deadline if self._floor else inf)

    @property
    def waiting(self) -> list[tuple[L, Talker]]:
        return [(bid.leg, bid.talker) for bid in self._bids.values() if bid is not self._speaker]

    @property
    def queue(self) -> list[Number]:
        """Who waits, in the order of service. Only the home knows."""
        return [talker.number for talker in self._floor.queue] if self._floor else []

    def standing(self, number: Number) -> Verdict | None:
        """The latest word to someone who holds the floor or waits for it."""
        bid = self._bids.get(number)
        return bid.verdict if bid else None

    def bid_of(self, number: Number) -> Talker | None:
        """The terms on which someone holds the floor or has asked for it."""
        bid = self._bids.get(number)
        return bid.talker if bid else None

    def request(self, leg: L, talker: Talker, now: float) -> list[Effect[L]]:
        """From another leg than before, it is a handover: the floor or the place moves with it."""
        bid = self._bids.get(talker.number)
        if bid is None:
            self._bids[talker.number] = _Bid(leg, talker)
            return self._petition(Request(talker), now)
        moved = self._move(bid, leg) if bid.leg != leg else []
        repeated = bid is self._speaker or bid.talker.priority == talker.priority
        if repeated and not self._floor:
            # UDP's repeats stop here, and do not load the trunk.
            return [*moved, Tell(leg, bid.verdict)] if bid.verdict else moved
        bid.talker = talker
        return moved + self._petition(Request(talker), now)

    def release(
        self, leg: L, number: Number, last_sequence: int | None, now: float
    ) -> list[Effect[L]]:
        bid = self._bids.get(number)
        if bid is None or bid.leg != leg:
            return [Tell(leg, Released(number)), Tell(leg, self.state)]
        if bid is self._speaker:
            effects = [*self._silence(last_sequence), Tell(leg, Released(number))]
        else:
            del self._bids[number]
            effects = [Tell(leg, Queued(number, 0))] if bid.verdict else []
            effects += [Tell(leg, Released(number)), Tell(leg, self.state)]
        if self._floor is None:
            self._releases_under_way[number] += 1
        return effects + self._petition(Release(number, last_sequence), now)

    def leave(self, leg: L, now: float) -> list[Effect[L]]:
        # Waiters go first, or the floor would be handed on to one of them.
        bids = sorted(self._bids.values(), key=lambda bid: bid is self._speaker)
        effects: list[Effect[L]] = []
        for bid in bids:
            if bid.leg == leg:
                effects += self.release(leg, bid.talker.number, None, now)
        return [
            effect for effect in effects if not (isinstance(effect, Tell) and effect.leg == leg)
        ]

    def decided(self, decisions: Iterable[Decision], now: float) -> list[Effect[L]]:
        """Act on what the floor has decided, here or at the home."""
        effects: list[Effect[L]] = []
        for decision in decisions:
            if isinstance(decision, Taken | Idle):
                effects += self._announce(decision, now)
            elif isinstance(decision, Released):
                self._releases_under_way -= Counter([decision.number])
            elif not self._releases_under_way[decision.to]:
                bid = self._bids.get(decision.to)
                effects += self._deliver(bid, decision) if bid else self._give_back(decision)
        return effects

    def tick(self, now: float, last_voice: float) -> list[Effect[L]]:
        if self._floor and self._floor.inactive(now):
            return [Inactive()]
        effects: list[Effect[L]] = []
        if now >= self._repeat_at:
            self._repeat_after *= 2
            self._repeat_at = now + self._repeat_after
            effects.append(Announce(Idle(), repeat=True))
        if self._floor:
            self._floor.heard(last_voice)
            effects += self.decided(self._floor.tick(now), now)
        return effects

    def close(self) -> None:
        """Let go of the legs."""
        self._bids.clear()
        self._speaker = None

    def take_over(self, now: float) -> list[Effect[L]]:
        """The home is out of reach: run the floor here. Our speaker and our queue go on."""
        self._floor = floor = Floor(self._timers, now)
        self._releases_under_way.clear()
        decisions = [d for bid in self._in_order() for d in floor.request(bid.talker, now)]
        if floor.holder is None and isinstance(self.state, Taken):
            decisions.append(Idle())
        return self.decided(decisions, now)

    def hand_over(self) -> list[Effect[L]]:
        """The home is back. Our speaker goes on until it has decided, and is never queued."""
        self._floor = None
        self._releases_under_way.clear()
        return [
            Ask(Request(replace(bid.talker, queuing=False) if bid is self._speaker else bid.talker))
            for bid in self._in_order()
        ]

    def _move(self, bid: _Bid[L], to: L) -> list[Effect[L]]:
        """A denial makes the old leg forget the bid, whether it spoke or waited."""
        old, bid.leg = bid.leg, to
        forget = Tell(old, Denied(bid.talker.number, DenyReason.TAKEN))
        return [Route(to), forget] if bid is self._speaker else [forget]

    def _in_order(self) -> list[_Bid[L]]:
        return sorted(self._bids.values(), key=lambda bid: bid is not self._speaker)

    def _petition(self, petition: Request | Release, now: float) -> list[Effect[L]]:
        if self._floor is None:
            return [Ask(petition)]
        if isinstance(petition, Request):
            return self.decided(self._floor.request(petition.talker, now), now)
        return self.decided(self._floor.release(petition.number, now), now)

    def _deliver(self, bid: _Bid[L], verdict: Verdict) -> list[Effect[L]]:
        effects: list[Effect[L]] = []
        match verdict:
            case _ if bid is not self._speaker and _has_floor(verdict):
                effects += self._silence()
                self._speaker = bid
                effects.append(Route(bid.leg))
            case Denied() | Queued() if bid is self._speaker:  # two floors merged, and ours lost
                effects += self._silence() + self._give_back(verdict)
                verdict = Revoked(verdict.to, RevokeReason.PREEMPTED)
            case Denied() | Queued(position=0) if bid is not self._speaker:
                del self._bids[verdict.to]
            case Revoked(reason=RevokeReason.PREEMPTED) if bid is self._speaker:
                effects += self._silence()
        bid.verdict = verdict
        return [*effects, Tell(bid.leg, verdict)]

    def _give_back(self, verdict: Verdict) -> list[Effect[L]]:
        """A request crossed the end of its bid, and has won something that nobody would use."""
        won = _has_floor(verdict) or (isinstance(verdict, Queued) and verdict.position)
        if self._floor or not won:
            return []
        self._releases_under_way[verdict.to] += 1
        return [Ask(Release(verdict.to))]

    def _announce(self, state: FloorState, now: float) -> list[Effect[L]]:
        holder = state.by.number if isinstance(state, Taken) else None
        overtaken = self._speaker and self._speaker.talker.number != holder
        effects = self._silence() if overtaken else []
        if state == self.state:
            return effects
        self.state = state
        self._repeat_after = self._timers.idle_repeat
        self._repeat_at = inf if holder else now + self._repeat_after
        return [*effects, Announce(state)]

    def _silence(self, last_sequence: int | None = None) -> list[Effect[L]]:
        if self._speaker is None:
            return []
        del self._bids[self._speaker.talker.number]
        self._speaker = None
        return [Route(None, last_sequence)]


def _has_floor(verdict: Verdict) -> bool:
    """One who has just been handed over may be in the last moments of its burst."""
    return isinstance(verdict, Granted) or (
        isinstance(verdict, Revoked) and verdict.reason is RevokeReason.TOO_LONG
    )
