"""What a site tells the switch of its carriers, channels and queue. docs/sites.md has the form."""

from dataclasses import dataclass
from typing import NamedTuple

from epdt.calls.channels import Channel, Rank, channels_of
from epdt.wire import psip
from epdt.wire.call_kind import CallKind
from epdt.wire.errors import Malformed, integer, shown
from epdt.wire.frequencies import PAIRED, checked_carrier
from epdt.wire.numbers import Number

SITE_TYPE = "application/x-epdt-site"
DATA = "data"  # a use that is no call
MAX_CARRIERS = 16
MAX_QUEUE = 32
MAX_LAI = 0xFFF  # GA/T 1056 7.1.2

_KINDS = {DATA, *(kind.value for kind in CallKind)}


class Use(NamedTuple):
    """What a channel is wanted for."""

    kind: str  # a CallKind's value, or DATA
    caller: Number
    called: Number
    rank: Rank


@dataclass(frozen=True, slots=True)
class SiteReport:
    lai: int
    carriers: tuple[int, ...]  # with none, the site has no limit
    held: dict[Channel, Use]
    queue: list[Use]

    def __bytes__(self) -> bytes:
        lines = [
            " ".join(map(str, (self.lai, *self.carriers))),
            *(f"{it.carrier}.{it.slot} {_written(use)}" for it, use in self.held.items()),
            *(f"- {_written(use)}" for use in self.queue),
        ]
        return "\n".join(lines).encode()

    @classmethod
    def read(cls, body: bytes) -> "SiteReport":
        head, *lines = body.decode(errors="replace").split("\n")
        lai, *numbers = head.split(" ")
        carriers = tuple(checked_carrier(integer(it, "carrier", PAIRED[-1])) for it in numbers)
        if len(set(carriers)) < len(carriers) or len(carriers) > MAX_CARRIERS:
            raise Malformed(f"a site has up to {MAX_CARRIERS} carriers, all different")
        traffic = {f"{it.carrier}.{it.slot}": it for it in channels_of(carriers)[1:]}
        report = cls(integer(lai, "LAI", MAX_LAI), carriers, {}, [])
        for line in lines:
            place, _, use = line.partition(" ")
            if place in traffic:
                report.held[traffic.pop(place)] = _read(use)
            elif place == "-" and len(report.queue) < MAX_QUEUE:
                report.queue.append(_read(use))
            else:
                raise Malformed(f"{shown(place)} is no free channel, and no place in the queue")
        return report


def _written(use: Use) -> str:
    return f"{use.kind} {psip.address(use.caller)} {psip.address(use.called)} {use.rank:d}"


def _read(text: str) -> Use:
    match text.split(" "):
        case [kind, caller, called, rank] if kind in _KINDS:
            level = Rank(integer(rank, "rank", max(Rank)))
            return Use(kind, psip.number_at(caller), psip.number_at(called), level)
    raise Malformed(f"{shown(text)} is not a kind, a caller, whom it calls and a rank")
