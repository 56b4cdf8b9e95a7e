"""The calls that are running, from each node's list and the events that follow it."""

import asyncio
from collections.abc import Iterable
from dataclasses import dataclass, field

from dispatch_console.api import Api, ApiError, Json

EVENTS = frozenset({"call_started", "call_raised", "floor", "queue", "call"})


@dataclass(slots=True)
class LiveCall:
    target: str
    caller: str = ""
    type: str = "group"
    priority: str = "normal"
    talker: str | None = None
    waiting: list[str] = field(default_factory=list)

    @property
    def numbers(self) -> list[str | None]:
        return [self.target, self.caller, self.talker, *self.waiting]


class LiveCalls:
    def __init__(self) -> None:
        self.by_id: dict[int, LiveCall] = {}
        self._meanwhile: list[list[Json]] = []  # the events during each `reload`

    def of_group(self, group: str) -> LiveCall | None:
        return next((call for call in reversed(self.by_id.values()) if call.target == group), None)

    async def reload(self, api: Api) -> None:
        """An event may overtake the lists, so those that come meanwhile are applied again."""
        self._meanwhile.append(events := list[Json]())
        try:
            lists = await asyncio.gather(*(_calls_at(api, node) for node in api.nodes))
        finally:
            self._meanwhile = [each for each in self._meanwhile if each is not events]
        self.by_id = _listed(view for views in lists for view in views)
        for event in events:
            self._apply(event)

    def take(self, event: Json) -> None:
        for events in self._meanwhile:
            events.append(event)
        self._apply(event)

    def _apply(self, event: Json) -> None:
        if event["event"] == "call":
            self.by_id.pop(event["call"], None)
            return
        if event.get("purpose") == "monitor":  # not a call of its target
            return
        call = self.by_id.setdefault(event["call"], LiveCall(event["target"]))
        if event["event"] == "floor":
            call.talker = event["talker"]
        elif event["event"] == "queue":
            call.waiting = event["waiting"]
        else:
            call.caller, call.type, call.priority = (
                event["source"],
                event["type"],
                event["priority"],
            )


async def _calls_at(api: Api, node: str) -> list[Json]:
    try:
        return list(await api.get("/calls", node=node))
    except ApiError:  # the others' calls go on, and the System page shows who is missing
        return []


def _listed(views: Iterable[Json]) -> dict[int, LiveCall]:
    """A call is listed at every node that it crosses. The one with its floor knows the most."""
    return {
        view["id"]: LiveCall(
            view["called"],
            view["caller"],
            "broadcast" if view["broadcast"] else view["type"],
            view["priority"],
            view["talker"],
            view["waiting"],
        )
        for view in sorted(views, key=lambda view: view["floor_here"])
        if view.get("purpose") != "monitor"
    }
