"""How a kind of node reaches its users, for calls and for messages alike."""

from collections.abc import Iterable
from typing import Protocol

from epdt.node.calls.leg import Party
from epdt.node.calls.running_call import RunningCall
from epdt.store.directory import Subscriber
from epdt.wire.numbers import Number


class Members(Protocol):
    def reach(self, member: Subscriber, group: Number | None = None) -> Party | None:
        """The user itself if it is served here, or the link behind which it is."""

    def guests(self, group: Number) -> Iterable[Party]:
        """Those who want the group's calls though they may not stand by: phones on its channel."""
        return ()

    def lines(self, number: Number) -> int:
        """How many calls the user can be in at once."""
        return 1

    def takes(self, party: Party, call: RunningCall) -> bool:
        """Whether one who is in reach is to be invited to this group call."""
        return True

    def invite(self, party: Party, call: RunningCall) -> None:
        """Make a leg and ring it. May raise Refusal."""
