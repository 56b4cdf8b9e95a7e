"""What a call asks of a leg, whether that is a terminal, a radio or a trunk."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Protocol

from epdt.calls.events import Decision, Notice, Petition, Talker
from epdt.calls.terms import Terms
from epdt.media.streams import Stream
from epdt.node.trunk.link import Link
from epdt.wire.causes import Cause, Refusal
from epdt.wire.numbers import Number
from epdt.wire.offer import Codec

Party = Number | Link  # who is at the far end: one user, or a node with users behind it


@dataclass(frozen=True, slots=True)
class Dial:
    """A request to be in a call. Only its priority can change a call that is running."""

    terms: Terms
    codecs: tuple[Codec, ...]  # the best first
    talker: Talker | None  # the implicit floor request
    restores: Number | None = None  # a user who brings its place in the call from another site


class Leg(ABC):
    party: Party
    stream: Stream
    occupied = True  # someone is there to listen
    is_trunk = False

    @abstractmethod
    def accept(self, *, granted: bool) -> None:
        """Answer a leg that dialled in. May raise Refusal."""

    @abstractmethod
    def refuse(self, refusal: Refusal) -> None:
        """Turn down a leg that dialled in."""

    @abstractmethod
    def tell(self, decision: Decision) -> None: ...

    @abstractmethod
    def hang_up(self, cause: Cause, *, call_over: bool) -> None:
        """Say goodbye, if that is still to be said, and free what the leg holds."""

    def tell_again(self, decision: Decision) -> None:  # noqa: B027
        """For a leg on which the first telling may have been lost."""

    def notify(self, notice: Notice) -> None:  # noqa: B027
        """Pass it on, if the far end has a use for it."""

    def alert(self) -> None:  # noqa: B027
        """For a leg that dialled in: the callee is ringing."""

    def probe(self) -> None:  # noqa: B027
        """Its user may have restarted: see that the far end still knows of it."""

    def flush(self) -> None:  # noqa: B027
        """Nothing more will be told for now."""

    def talked_out_of_turn(self) -> None:  # noqa: B027
        """Its voice has just been thrown away."""


class WayHome(Protocol):
    """The leg towards the call's home."""

    @property
    def link(self) -> Link: ...

    @property
    def stream(self) -> Stream: ...

    @property
    def established(self) -> bool: ...

    def ask(self, petition: Petition) -> None: ...

    def notify(self, notice: Notice) -> None: ...

    def alert(self) -> None: ...

    def flush(self) -> None: ...

    def refuse(self, refusal: Refusal) -> None: ...

    def hang_up(self, cause: Cause, *, call_over: bool) -> None: ...
