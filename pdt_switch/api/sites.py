"""The sites, with their channels and queues."""

from collections import Counter
from collections.abc import Mapping

from fastapi import APIRouter, HTTPException
from pydantic import BaseModel, Field

from epdt.calls.channels import channels_of
from epdt.node.access.sight import sees_traffic
from epdt.node.access.visitor import Anyone, Visitor
from epdt.node.trunk.link import Link
from epdt.node.trunk.site_report import SiteReport, Use
from epdt.wire.call_kind import CallKind
from epdt.wire.errors import shown
from epdt.wire.frequencies import frequencies_of
from epdt.wire.numbers import Number
from pdt_switch.registration import Whereabouts


class UseView(BaseModel):
    """For a call that the visitor may not see, it has only the priority."""

    type: str | None = Field(default=None, description="A call's, or `data`")
    caller: str | None = None
    called: str | None = None
    priority: str = Field(description="`data`, `normal`, `high`, `preemptive` or `emergency`")


class ChannelView(BaseModel):
    carrier: int = Field(description="Its frequency number")
    slot: int
    uplink: int = Field(description="Hz")
    downlink: int = Field(description="Hz")
    control: bool
    use: UseView | None


class SiteView(BaseModel):
    name: str
    up: bool
    lai: int
    radios: int = Field(description="How many are registered there")
    channels: list[ChannelView] = Field(description="None at a site that has no limit")
    queue: list[UseView] = Field(description="In the order of service")


def site_routes(
    reports: Mapping[Link, SiteReport], registered: Mapping[Number, Whereabouts]
) -> APIRouter:
    router = APIRouter(prefix="/sites", tags=["state"])

    @router.get("")
    async def list_sites(visitor: Anyone) -> list[SiteView]:
        """Those that have been in touch since the switch started, in order of name."""
        radios = Counter(place.link for place in registered.values())
        return [
            _view(link, reports[link], radios[link], visitor) for link in sorted(reports, key=str)
        ]

    @router.get("/{name}")
    async def get_site(visitor: Anyone, name: str) -> SiteView:
        for site in await list_sites(visitor):
            if site.name == name:
                return site
        raise HTTPException(404, f"there is no site {shown(name)}")

    return router


def _view(link: Link, report: SiteReport, radios: int, visitor: Visitor) -> SiteView:
    channels = [
        ChannelView(
            **channel._asdict(),
            **frequencies_of(channel.carrier)._asdict(),
            control=index == 0,
            use=_use(report.held[channel], visitor) if channel in report.held else None,
        )
        for index, channel in enumerate(channels_of(report.carriers))
    ]
    queue = [_use(use, visitor) for use in report.queue]
    return SiteView(
        name=link.name, up=link.up, lai=report.lai, radios=radios, channels=channels, queue=queue
    )


def _use(use: Use, visitor: Visitor) -> UseView:
    priority = use.rank.name.lower()
    if not sees_traffic(visitor, use.caller, use.called, ambient=use.kind == CallKind.AMBIENT):
        return UseView(priority=priority)
    return UseView(type=use.kind, caller=use.caller, called=use.called, priority=priority)
