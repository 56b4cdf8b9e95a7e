"""How a kind of node reaches its users, for calls and for messages alike."""

from collections.abc import Iterable
from typing import Protocol

from epdt.calls.terms import Terms
from epdt.node.calls.leg import Party
from epdt.node.calls.running_call import RunningCall
from epdt.node.trunk.link import Link
from epdt.store.directory import Directory, Subscriber
from epdt.wire.numbers import Number
from epdt.wire.offer import Codec


class Members(Protocol):
    def reach(self, member: Subscriber, group: Number | None = None) -> Party | None:
        """The user itself if it is served here, or the link behind which it is.

        For a user whom the directory does not hold, it may raise Refusal.
        """

    def present(self) -> Iterable[Number]:
        """The users who are served here, for an all-call."""
        return ()

    def home_of(self, group: Number) -> Link | None:
        """At a switch: the link towards the group's home, if that is another and in reach."""
        return None

    def guests(self, group: Number) -> Iterable[Party]:
        """Those who want the group's calls though they may not stand by: phones on its channel."""
        return ()

    def lines(self, number: Number) -> int:
        """How many calls the user can be in at once."""
        return 1

    def takes(self, party: Party, call: RunningCall) -> bool:
        """Whether one who is in reach is to be invited to this group call."""
        return True

    def has_channel(self, party: Party, call: RunningCall) -> bool:
        """Whether one who is free for this group call can be given it now."""
        return True

    def codec_for(self, call: RunningCall, newcomer: Terms) -> Codec | None:
        """What the call is converted to for one who is included, if its own will not do."""
        return None

    def invite(self, party: Party, call: RunningCall) -> None:
        """Make a leg and ring it. May raise Refusal."""


def called_to(directory: Directory, members: Members, group: Number) -> Iterable[Subscriber]:
    """The users for whom a call or a message to the group is meant."""
    if not directory.is_all_call(group):
        return directory.standby_members(group)
    numbers = (number for number in members.present() if group in directory.all_calls_of(number))
    return filter(None, map(directory.subscribers.get, numbers))
