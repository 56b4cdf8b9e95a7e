"""The further Centers of `epdt lab --centers`, and the ranges by which they share the roster."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise

from epdt.net.ports import ANY
from epdt.store.directory import Entry, Kind, Subscriber
from epdt.wire.centers import THE_REST, Range
from epdt.wire.errors import SetupError
from epdt_cli.lab.layout import Files, Values, layout
from epdt_cli.lab.ports import LOOPBACK, Ports
from epdt_cli.lab.trunks import Trunks
from epdt_cli.lab.wishes import Wishes

_TERMINAL_DIGITS = 8


def center_settings(
    wishes: Wishes, ports: Sequence[Ports], trunks: Trunks, entries: Iterable[Entry]
) -> Files:
    """What several Centers add to a system's settings. Each has a system's worth of `ports`."""
    host = wishes.advertise or (LOOPBACK if wishes.bind == ANY else wishes.bind)
    alone = replace(wishes, sites=1, carriers=None, gateways=())
    files, peers, nodes, others = Files(), Values(), Values(), []
    for index, numbers in enumerate(_ranges(entries, len(ports))):
        name, own = f"center{index + 1}" if index else "center", ports[index]
        peers[name] = {
            "numbers": [numbers],
            "sip": f"{host}:{own['sip']}",
            "https_port": own["https"],
            "position_port": own["positions"],
        }
        if index:
            system = layout(alone, own, Trunks(), {})
            ends = trunks.join(ports[0]["switch"], own["center"], impaired=bool(wishes.link))
            files[name] = system["center"] | {"switch": {"name": name, "address": ends[0]}}
            peers[name]["address"] = ends[1]
            nodes[name] = system["console"]["nodes"]["center"]
            others.append(system["console"]["voice"]["center"])
    console = {"nodes": nodes, "voice": {"other_centers": others}}
    return files | {"switch": {"peers": peers}, "console": console}


def _ranges(entries: Iterable[Entry], count: int) -> list[str]:
    """Equal runs of the terminals. The first Center also takes whatever is in none."""
    users = (it for it in entries if isinstance(it, Subscriber) and it.kind is Kind.TERMINAL)
    numbers = sorted(int(it.number) for it in users if len(it.number) == _TERMINAL_DIGITS)
    if len(numbers) < count:
        raise SetupError(f"--centers {count}: the roster has only {len(numbers)} terminals")
    firsts = [numbers[len(numbers) * index // count] for index in range(1, count)]
    runs = pairwise([*firsts, numbers[-1] + 1])
    return [THE_REST, *(str(Range(first, following - 1)) for first, following in runs)]
