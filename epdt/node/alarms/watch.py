"""Raises a node's alarms, and at a Center or a site sends them to the switch."""

import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from importlib.metadata import version

from fastapi import APIRouter
from pydantic import BaseModel, Field

from epdt.net.ports import written
from epdt.node.access.visitor import Anyone, Visitor
from epdt.node.alarms.alarms import URGENT, Alarm, Value
from epdt.node.alarms.outbox import Outbox
from epdt.node.alarms.slowness import Slowness
from epdt.node.alarms.trunk_watch import TrunkWatch
from epdt.node.journal import iso
from epdt.node.kit import Kit
from epdt.node.settings import NodeSettings
from epdt.node.trunk.link import Link
from epdt.node.trunk.trunk import Trunk


class StandingView(BaseModel):
    kind: str
    subject: str
    raised: str
    detail: dict[str, Value]


class LinkView(BaseModel):
    name: str
    address: str
    up: bool
    round_trip: float | None = Field(description="In seconds, smoothed")
    registrations: int | None = Field(description="At the switch: the users behind it")


class StatusView(BaseModel):
    version: str
    started: str
    uptime: float = Field(description="In seconds")
    calls: int | None
    registrations: int | None
    links: list[LinkView]
    alarms: list[StandingView] = Field(description="Those that stand at this node")


def may_see(visitor: Visitor, kind: str, subject: str, detail: Mapping[str, Value]) -> bool:
    """A fault of the system is everyone's business."""
    return kind not in URGENT or visitor.sees(subject) or visitor.sees(str(detail.get("caller")))


class Watch:
    def __init__(
        self,
        kit: Kit,
        settings: NodeSettings,
        trunk: Trunk,
        switch: Link | None = None,
        *,
        behind: Callable[[], Mapping[str, int]] | None = None,
    ) -> None:
        """`behind` counts the registered users by the name of their link."""
        self._kit = kit
        self._trunk = trunk
        self._behind = behind
        self._started, self._started_monotonic = time.time(), time.monotonic()
        self._teardown = teardown = ExitStack()
        alarms = kit.alarms
        alarms.statuses = frozenset(settings.alarms.statuses)
        alarms.watchers.append(self._log)
        teardown.callback(alarms.watchers.remove, self._log)
        for timing in kit.metrics.timings:
            teardown.callback(Slowness(alarms, timing).close)
        if switch is None:
            teardown.callback(TrunkWatch(alarms, trunk).close)
            return
        outbox = Outbox(kit, switch)
        teardown.callback(outbox.close)
        trunk.watch(outbox.link_changed)
        alarms.watchers.append(outbox.add)
        teardown.callback(alarms.watchers.remove, outbox.add)

    def routes(self) -> APIRouter:
        router = APIRouter(tags=["state"])
        release = version("epdt")

        @router.get("/status")
        async def get_status(visitor: Anyone) -> StatusView:
            """This node's own state, whether or not it can reach the switch."""
            behind = self._behind() if self._behind else None
            return StatusView(
                version=release,
                started=iso(self._started),
                uptime=round(time.monotonic() - self._started_monotonic, 3),
                calls=self._count("calls"),
                registrations=self._count("registrations"),
                links=[_link_view(link, behind) for link in self._trunk.links.values()],
                alarms=[
                    StandingView(kind=kind, subject=subject, raised=iso(at), detail=dict(detail))
                    for _, kind, subject, at, _, detail in self._kit.alarms.standing.values()
                    if may_see(visitor, kind, subject, detail)
                ],
            )

        return router

    def close(self) -> None:
        self._teardown.close()

    def _count(self, gauge: str) -> int | None:
        read = self._kit.metrics.gauges.get(gauge)
        return int(read()) if read else None

    def _log(self, alarm: Alarm) -> None:
        log, about = self._kit.log, {"kind": alarm.kind, "subject": alarm.subject}
        if alarm.cleared is None or alarm.cleared == alarm.raised:
            log.warning("alarm raised", **{**alarm.detail, **about})
        else:
            log.info("alarm cleared", **about)


def _link_view(link: Link, behind: Mapping[str, int] | None) -> LinkView:
    return LinkView(
        name=link.name,
        address=written(link.remote),
        up=link.up,
        round_trip=round(link.round_trip.smoothed, 6) if link.up else None,
        registrations=None if behind is None else behind.get(link.name, 0),
    )
