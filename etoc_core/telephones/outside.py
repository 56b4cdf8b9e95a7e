"""Which numbers are telephones'."""

from epdt.store.directory import Directory
from epdt.wire.numbers import Number


def is_on_a_trunk(directory: Directory, number: Number) -> bool:
    """A wired number that the roster has is a SIP phone, and registers as any other does."""
    return number[0] == "0" or (len(number) == 7 and number not in directory.subscribers)
