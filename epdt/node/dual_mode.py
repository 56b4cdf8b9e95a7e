"""Dual-mode terminals (eToC 6 c, 11.1 e): when both halves are online, the PDT one is used."""

from collections.abc import Container

from epdt.store.directory import Directory, Kind, Subscriber
from epdt.wire.numbers import Number


def radio_has_it(
    directory: Directory, on_pdt: Container[Number], member: Subscriber, group: Number | None
) -> bool:
    """Whether this is an eToC half whose group is already delivered to its radio."""
    if member.twin is None or member.kind is Kind.RADIO or group is None:
        return False
    radio = directory.subscribers.get(member.twin)
    return radio is not None and radio.number in on_pdt and radio.stands_by(group)
