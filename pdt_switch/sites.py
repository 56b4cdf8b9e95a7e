"""What the switch knows of its sites. Each lends its own channels, and reports what it has done."""

from dataclasses import replace

from prometheus_client import Gauge

from epdt.calls.channels import channels_of
from epdt.node.metrics import Metrics
from epdt.node.trunk.link import Link
from epdt.node.trunk.site_report import SITE_TYPE, SiteReport
from epdt.node.trunk.trunk import Trunk
from epdt.sip.transactions import ServerTransaction


class Sites:
    def __init__(self, metrics: Metrics, trunk: Trunk) -> None:
        self.reports: dict[Link, SiteReport] = {}  # a peer is a site once it has sent one

        def gauge(name: str, meaning: str) -> Gauge:
            return Gauge(f"epdt_site_{name}", meaning, ["site"], registry=metrics.registry)

        self._channels = gauge("channels", "Traffic channels; 0 at a site with no limit")
        self._busy = gauge("channels_busy", "Traffic channels in use")
        self._queued = gauge("queued", "Calls that wait for a channel")
        trunk.notices[SITE_TYPE] = self._reported
        trunk.watch(self._link_changed)

    def _reported(self, link: Link, transaction: ServerTransaction) -> None:
        self._take(link, SiteReport.read(transaction.request.body))
        transaction.respond(200)

    def _link_changed(self, link: Link) -> None:
        """What a site does while it is cut off is not known here."""
        if report := self.reports.get(link):
            self._take(link, replace(report, held={}, queue=[]))

    def _take(self, link: Link, report: SiteReport) -> None:
        self.reports[link] = report
        self._channels.labels(link.name).set(len(channels_of(report.carriers)[1:]))
        self._busy.labels(link.name).set(len(report.held))
        self._queued.labels(link.name).set(len(report.queue))
