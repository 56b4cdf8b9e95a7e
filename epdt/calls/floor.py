"""The floor at a group's home (eToC 9.1.7): who may talk, who waits, and for how long.

    state      request                       release    deadline
    IDLE       grant                         -          T4: the call is inactive
    TAKEN      pre-empt, queue or deny       hand on    T1: hand on; T2: revoke
    REVOKING   the same                      hand on    T8: revoke again; T1, T3: hand on

To hand on is to grant the floor to the first in the queue, or else to go idle.
"""

from dataclasses import dataclass
from math import ceil, inf

from epdt.calls.events import Decision, Denied, Granted, Idle, Queued, Revoked, Taken, Talker
from epdt.calls.timers import FloorTimers
from epdt.wire.numbers import Number
from epdt.wire.priority import FloorPriority
from epdt.wire.tbcp import DenyReason, RevokeReason

MAX_QUEUE = 32


@dataclass(slots=True)
class _Burst:
    talker: Talker
    silent_at: float  # T1
    revoke_at: float  # T2, then T8
    cut_at: float = inf  # T3; set in the state REVOKING

    @property
    def revoked(self) -> bool:
        return self.cut_at < inf


class Floor:
    def __init__(self, timers: FloorTimers, now: float) -> None:
        self._timers = timers
        self._burst: _Burst | None = None
        self._queue: list[Talker] = []
        self._barred_until: dict[Number, float] = {}  # T9
        self._inactive_at = now + timers.inactive  # T4

    @property
    def holder(self) -> Talker | None:
        return self._burst.talker if self._burst else None

    @property
    def queue(self) -> tuple[Talker, ...]:
        return tuple(self._queue)

    @property
    def deadline(self) -> float:
        """When `tick` is next due."""
        burst = self._burst
        return min(burst.silent_at, burst.revoke_at, burst.cut_at) if burst else self._inactive_at

    def inactive(self, now: float) -> bool:
        return self._burst is None and now >= self._inactive_at

    def request(self, talker: Talker, now: float) -> list[Decision]:
        burst = self._burst
        if burst and burst.talker.number == talker.number:
            return [self._standing(burst, now)]
        if talker.priority is FloorPriority.LISTEN_ONLY:
            return self._deny(talker, DenyReason.LISTEN_ONLY)
        barred = now < self._barred_until.get(talker.number, now)
        if barred and talker.priority < FloorPriority.EMERGENCY:
            return self._deny(talker, DenyReason.RETRY_AFTER)
        if burst is None:
            return self._grant(talker, now)
        outranks = FloorPriority.PREEMPTIVE <= talker.priority > burst.talker.priority
        if outranks or talker.priority is FloorPriority.BREAK_IN:
            return [Revoked(burst.talker.number, RevokeReason.PREEMPTED), *self._grant(talker, now)]
        return self._enqueue(talker)

    def release(self, number: Number, now: float) -> list[Decision]:
        if self._burst and self._burst.talker.number == number:
            return self._hand_on(now)
        return self._reorder(self._without(number))

    def heard(self, at: float) -> None:
        """The time of the holder's latest voice. It is enough to say so just before `tick`."""
        if self._burst:
            self._burst.silent_at = max(self._burst.silent_at, at + self._timers.silence)

    def tick(self, now: float) -> list[Decision]:
        burst = self._burst
        if burst is None or now < self.deadline:
            return []
        if now >= min(burst.silent_at, burst.cut_at):
            return self._hand_on(now)
        if not burst.revoked:
            burst.cut_at = now + self._timers.grace
            self._barred_until[burst.talker.number] = now + self._timers.retry_after
        burst.revoke_at = now + self._timers.revoke_repeat
        return [self._standing(burst, now)]

    def _standing(self, burst: _Burst, now: float) -> Granted | Revoked:
        number = burst.talker.number
        if burst.revoked:
            return Revoked(number, RevokeReason.TOO_LONG, _whole(self._barred_until[number] - now))
        return Granted(number, _whole(burst.revoke_at - now))

    def _grant(self, talker: Talker, now: float) -> list[Decision]:
        self._burst = _Burst(talker, now + self._timers.silence, now + self._timers.burst)
        moved = self._reorder(self._without(talker.number))
        return [self._standing(self._burst, now), Taken(talker), *moved]

    def _deny(self, talker: Talker, reason: DenyReason) -> list[Decision]:
        return [Denied(talker.number, reason), *self._reorder(self._without(talker.number))]

    def _hand_on(self, now: float) -> list[Decision]:
        if self._queue:
            return self._grant(self._queue[0], now)
        self._burst = None
        self._inactive_at = now + self._timers.inactive
        return [Idle()]

    def _enqueue(self, talker: Talker) -> list[Decision]:
        for position, waiter in enumerate(self._queue, 1):
            if (waiter.number, waiter.priority) == (talker.number, talker.priority):
                return [Queued(talker.number, position, talker.priority)]
        others = self._without(talker.number)
        if not talker.queuing or len(others) >= MAX_QUEUE:
            return self._deny(talker, DenyReason.TAKEN)
        return self._reorder(sorted([*others, talker], key=lambda waiter: -waiter.priority))

    def _without(self, number: Number) -> list[Talker]:
        return [waiter for waiter in self._queue if waiter.number != number]

    def _reorder(self, queue: list[Talker]) -> list[Decision]:
        """Take the new queue, and tell those whose place has changed."""
        before, self._queue = self._queue, queue
        return [
            Queued(waiter.number, place + 1, waiter.priority)
            for place, waiter in enumerate(queue)
            if before[place : place + 1] != [waiter]
        ]


def _whole(seconds: float) -> int:
    """Round up, but not for the error of float arithmetic."""
    return max(0, ceil(seconds - 1e-6))
