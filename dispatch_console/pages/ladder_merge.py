"""Puts the traces of several nodes on one time line, with each trunk message once."""

import base64
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from dispatch_console.api import Json
from epdt.net.ports import host_and_port
from epdt.wire import pcap


class Party(NamedTuple):
    is_user: bool
    name: str  # a number or a node's name, or the address of a stranger


@dataclass(slots=True)
class Arrow:
    time: float
    source: Party
    target: Party
    message: Json
    lost: bool = False  # sent to a node that has no trace of it

    def frame(self) -> pcap.Frame:
        message = self.message
        ends = (host_and_port(message["from"]["address"]), host_and_port(message["to"]["address"]))
        data, malformed = base64.b64decode(message["data"]), message["fault"] is not None
        return pcap.Frame(
            self.time, message["protocol"], message["transport"], *ends, data, malformed
        )


class Merged(NamedTuple):
    arrows: list[Arrow]
    cut: bool


def merge(traces: Mapping[str, Json], *, keep_start: bool) -> Merged:
    """Clocks are set by the first node's. `keep_start` is which end the nodes have kept."""
    # The seal's count makes each trunk datagram unlike any other, even a retransmission.
    sent = {
        message["data"]: (node, message)
        for node, trace in traces.items()
        for message in trace["messages"]
        if message["to"]["role"] == "peer"
    }
    arrived: set[str] = set()
    names: dict[tuple[str, str], str] = {}  # ours for a node, by what another calls it
    delays: dict[tuple[str, str], float] = {}  # the least, from one node to another
    for node, trace in traces.items():
        for message in trace["messages"]:
            if message["from"]["role"] == "peer" and message["data"] in sent:
                sender, original = sent[message["data"]]
                arrived.add(message["data"])
                names[node, message["from"]["name"]] = sender
                names[sender, original["to"]["name"]] = node
                delay = message["seconds"] - original["seconds"]
                delays[sender, node] = min(delay, delays.get((sender, node), delay))

    def party(node: str, end: Json) -> Party:
        if end["role"] == "user":
            return Party(True, end["name"] or end["address"])
        return Party(False, names.get((node, end["name"]), end["name"] or node))

    arrows: list[Arrow] = []
    edges = []
    dialogs = {
        node: {each["dialog"] for each in trace["messages"]} for node, trace in traces.items()
    }
    for node, trace in traces.items():
        shift, messages = _shift(delays, next(iter(traces)), node), trace["messages"]
        if trace["total"] > len(messages) > 0:
            edges.append(messages[-1 if keep_start else 0]["seconds"] + shift)
        for message in messages:
            paired, time = message["data"] in arrived, message["seconds"] + shift
            if paired and message["from"]["role"] == "peer" and not message["fault"]:
                continue
            arrow = Arrow(time, party(node, message["from"]), party(node, message["to"]), message)
            if not paired and message["dialog"] in dialogs.get(arrow.target.name, ()):
                arrow.lost = message["to"]["role"] == "peer" and _covers(
                    traces[arrow.target.name], time
                )
            arrows.append(arrow)
    arrows.sort(key=lambda arrow: arrow.time)
    if edges:  # beyond where one node was cut short, the others would tell half of the story
        start, end = (0, min(edges)) if keep_start else (max(edges), arrows[-1].time)
        arrows = [arrow for arrow in arrows if start <= arrow.time <= end]
    return Merged(arrows, bool(edges))


def _shift(delays: Mapping[tuple[str, str], float], reference: str, node: str) -> float:
    """Nothing, unless by the two clocks a message arrived before it was sent."""
    there, back = delays.get((reference, node)), delays.get((node, reference))
    if there is not None and back is not None:
        return (back - there) / 2 if min(there, back) < 0 else 0
    return min(back or 0, 0) - min(there or 0, 0)


def _covers(trace: Json, time: float) -> bool:
    if trace["oldest"] is None:
        return False
    last: float = trace["messages"][-1]["seconds"]
    return datetime.fromisoformat(trace["oldest"]).timestamp() <= time < last
