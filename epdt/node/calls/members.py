"""How a kind of node reaches its users, for calls and for messages alike."""

from typing import Protocol

from epdt.node.calls.leg import Party
from epdt.node.calls.running_call import RunningCall
from epdt.store.directory import Subscriber
from epdt.wire.numbers import Number


class Members(Protocol):
    def reach(self, member: Subscriber, group: Number | None = None) -> Party | None:
        """The user itself if it is served here, or the link behind which it is."""

    def invite(self, party: Party, call: RunningCall) -> None:
        """Make a leg and ring it. May raise Refusal."""
