"""The settings that wire one system's nodes together."""

from collections.abc import Iterator, Mapping
from typing import Any

from epdt.net.ports import ANY
from epdt.wire.frequencies import carrier_groups
from epdt_cli.lab.ports import LOOPBACK, Ports
from epdt_cli.lab.trunks import Trunks
from epdt_cli.lab.wishes import Wishes

Values = dict[str, Any]
Files = dict[str, Values]  # by node

_SITES_APART = 0.05  # degrees of longitude, which is some 4 km
_FIRST_SITE = 116.391


def layout(wishes: Wishes, ports: Ports, trunks: Trunks, more: Mapping[str, Values]) -> Files:
    """`more` adds to a node's settings. In a network, a bad link is bad on every trunk."""
    files = {
        node: _process(wishes, ports, node) | {"trunk": {"bind": LOOPBACK, **_pair(ports[node])}}
        for node in ("switch", "center", "site", *wishes.gateways)
    }
    peers: Values = {}
    for node in list(files)[1:]:
        impaired = bool(wishes.link) and (node == "center" or wishes.network is not None)
        switch, peer = trunks.join(ports["switch"], ports[node], impaired=impaired)
        files[node]["switch"], peers[node] = {"address": switch}, {"address": peer}
    if wishes.sites > 1 or wishes.carriers:
        (_, first), *others = _sites(wishes, ports)
        files["site"] |= first | {"sites": dict(others)}
        for name, site in others:
            peers[name] = {"address": trunks.beside(ports["site"], site["port"])}
    files["switch"]["peers"] = peers
    if wishes.network and not wishes.site:  # the switch is still waited for, for its other links
        for name in peers.keys() - {"center"}:
            peers[name]["awaited"] = False
    files["center"] |= {
        "sip": {"port": ports["sip"], "tls_port": ports["tls"]},
        "media": {"first_port": ports["media"]},
        "positions": {"port": ports["positions"]},
        "https": {"port": ports["https"]},
    }
    if "lis" in files:
        files["lis"]["listen"] = {"bind": LOOPBACK, "port": ports["lines"]}
    files["console"] = _console(wishes, ports, [n for n in files if n != "site" or wishes.site])
    for node in ("center", "console"):
        files[node] |= {"advertise": wishes.advertise} if wishes.advertise else {}
    return _merged(files, more)


def _merged(values: Mapping[str, Any], more: Mapping[str, Any]) -> Values:
    merged = dict(values)
    for key, value in more.items():
        is_table = isinstance(value, Mapping) and key in values
        merged[key] = _merged(values[key], value) if is_table else value
    return merged


def _process(wishes: Wishes, ports: Ports, node: str) -> Values:
    http = {"port": ports[f"{node} http"]}
    return {"data_dir": str(wishes.folder.resolve()), "bind": wishes.bind, "http": http}


def _pair(port: int) -> Values:
    return {"port": port, "voice_port": port + 1}


def _sites(wishes: Wishes, ports: Ports) -> Iterator[tuple[str, Values]]:
    """In a row from west to east. The first is the process's own, and has its ports already."""
    for index, carriers in enumerate(carrier_groups(wishes.sites, wishes.carriers or 0)):
        longitude = round(_FIRST_SITE + index * _SITES_APART, 3)
        site = {"carriers": carriers, "lai": index + 1, "longitude": longitude}
        pair = _pair(ports["more sites"] + 2 * (index - 1)) if index else {}
        yield f"site{index + 1}", site | pair


def _console(wishes: Wishes, ports: Ports, nodes: list[str]) -> Values:
    host = LOOPBACK if wishes.bind == ANY else wishes.bind
    return _process(wishes, ports, "console") | {
        "secure": {"port": ports["console https"]},
        "nodes": {node: f"http://{host}:{ports[f'{node} http']}" for node in nodes},
        "voice": {"center": f"{host}:{ports['sip']}", "first_port": ports["pages"]},
    }
