"""Only its switch knows whether a user who is not registered here is in another system."""

from epdt.node.calls.members import Members
from epdt.store.directory import Directory
from epdt.wire.numbers import Number


def may_be_away(directory: Directory, members: Members, number: Number) -> bool:
    user = directory.subscribers.get(number) if directory.numbering.areas else None
    return user is not None and members.reach(user) is None
