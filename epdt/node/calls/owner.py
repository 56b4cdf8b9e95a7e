"""What a running call tells whoever keeps it."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Protocol

from epdt.calls.events import Notice
from epdt.node.calls.leg import Party
from epdt.wire.causes import Cause, Refusal

if TYPE_CHECKING:
    from epdt.node.calls.running_call import RunningCall


class Owner(Protocol):
    watchers: list[Callable[[RunningCall], None]]  # of its opening, its floor and its end

    def opened(self, call: RunningCall) -> None:
        """The terms are fixed, so members may be invited."""

    def answering(self, call: RunningCall, party: Party) -> None:
        """A leg that dialled in is about to be accepted."""

    def joined(self, call: RunningCall, party: Party) -> None:
        """A leg that was invited has answered."""

    def noticed(self, call: RunningCall, notice: Notice) -> None: ...

    def freed(self, call: RunningCall, party: Party, why: Cause | Refusal) -> None: ...

    def ended(self, call: RunningCall, *, released: bool) -> None: ...
