"""A site's traffic channels: who has one, and who waits (GA/T 1056 5.2.1.10, .11 and .36).

    a request finds                         and is
    a free channel                          assigned it
    a lesser call, and may pre-empt         assigned that call's, which is lost
    room in the queue, or a lesser waiter   queued, behind its equals; that waiter is lost
    none of those                           lost

A user of a channel is any hashable value.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from enum import Enum, IntEnum, auto
from math import inf
from typing import Generic, NamedTuple, TypeVar

K = TypeVar("K", bound=Hashable)


class Channel(NamedTuple):
    carrier: int  # its frequency number
    slot: int  # 1 or 2


def channels_of(carriers: Sequence[int]) -> list[Channel]:
    """4.1.1.1: two slots to a carrier. The first of all is the control channel."""
    return [Channel(carrier, slot) for carrier in carriers for slot in (1, 2)]


class Rank(IntEnum):
    DATA = 0
    NORMAL = 1
    HIGH = 2  # goes ahead in the queue
    PREEMPTIVE = 3  # from here up, takes a lesser call's channel
    EMERGENCY = 4


class Loss(Enum):
    BUSY = auto()  # it could not be queued, or has been pushed out of the queue
    TIMED_OUT = auto()
    PREEMPTED = auto()


@dataclass(frozen=True, slots=True)
class Assigned(Generic[K]):
    to: K
    channel: Channel


@dataclass(frozen=True, slots=True)
class Lost(Generic[K]):
    by: K
    why: Loss


Outcome = Assigned[K] | Lost[K]


class Channels(Generic[K]):
    def __init__(self, carriers: Sequence[int], queue_limit: int, queue_seconds: float) -> None:
        self.held: dict[K, Channel] = {}  # the oldest first
        self._traffic = channels_of(carriers)[1:]
        self._limit = queue_limit
        self._seconds = queue_seconds
        self._ranks: dict[K, Rank] = {}
        self._waiting: dict[K, float] = {}  # until when; the oldest first

    @property
    def queue(self) -> list[K]:
        """In the order of service."""
        return sorted(self._waiting, key=lambda user: -self._ranks[user])

    @property
    def deadline(self) -> float:
        return min(self._waiting.values(), default=inf)

    def rank_of(self, user: K) -> Rank:
        return self._ranks[user]

    def request(self, user: K, rank: Rank, now: float, *, queue: bool = True) -> list[Outcome[K]]:
        """To ask again can only raise the rank. Nothing is returned for one that is queued."""
        self._ranks[user] = rank = max(rank, self._ranks.get(user, rank))
        if user in self.held:
            return []
        if free := next((it for it in self._traffic if it not in self.held.values()), None):
            return [self._assign(user, free)]
        least = min(reversed(self.held), key=self._ranks.__getitem__)  # of equals, the newest
        if Rank.PREEMPTIVE <= rank > self._ranks[least]:
            channel = self.held[least]
            return [self._lose(least, Loss.PREEMPTED), self._assign(user, channel)]
        if user in self._waiting:
            return []
        if not queue:
            return [self._lose(user, Loss.BUSY)]
        self._waiting[user] = now + self._seconds
        return [self._lose(last, Loss.BUSY) for last in self.queue[self._limit :]]

    def release(self, user: K) -> list[Outcome[K]]:
        """Give back the channel, or the place in the queue."""
        channel = self._forget(user)
        return [self._assign(self.queue[0], channel)] if channel and self._waiting else []

    def tick(self, now: float) -> list[Outcome[K]]:
        late = [user for user, until in self._waiting.items() if until <= now]
        return [self._lose(user, Loss.TIMED_OUT) for user in late]

    def _assign(self, user: K, channel: Channel) -> Assigned[K]:
        self._waiting.pop(user, None)
        self.held[user] = channel
        return Assigned(user, channel)

    def _lose(self, user: K, why: Loss) -> Lost[K]:
        self._forget(user)
        return Lost(user, why)

    def _forget(self, user: K) -> Channel | None:
        self._ranks.pop(user, None)
        self._waiting.pop(user, None)
        return self.held.pop(user, None)
