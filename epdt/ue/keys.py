"""What a terminal can tell of a dial string by itself. The network has the last word."""

from typing import NamedTuple
from urllib.parse import quote

from epdt.wire import wishes
from epdt.wire.addresses import Address
from epdt.wire.dialling import read_dial_string
from epdt.wire.numbers import Number, fault_of, names_a_group
from epdt.wire.parties import Caller


class Keys(NamedTuple):
    in_uri: str
    to_group: bool
    is_errand: bool = False  # an order, a status or data: all is said, and no call follows


def keys_of(text: str, own: Number) -> Keys:
    """Raises BrokenRule. Which area is the province's or the ministry's changes nothing here."""
    if fault_of(text) is None:
        return Keys(text, names_a_group(text))
    wish = read_dial_string(text, Caller(own.area, own.team, own.area, own.area))
    in_uri = quote(text, safe="*%")
    if not isinstance(wish, wishes.Call):
        return Keys(in_uri, to_group=False, is_errand=True)
    to_group = isinstance(wish.party, Address) and wish.party.is_group
    return Keys(in_uri, to_group, wish.status is not None or wish.data is not None)
