"""When a terminal or radio reports its position (9.1.10)."""

import time
from collections.abc import Callable

from epdt.net.timer import Timer, now
from epdt.sip.transactions import ServerTransaction
from epdt.wire.causes import Cause, Refusal
from epdt.wire.location import CHINA, Moment, Position
from epdt.wire.reporting_rule import ReportingRule

_FAST = 8  # m/s, about 30 km/h. The standard does not say where high speed begins.


class Locator:
    """A rule from the network sets the configured cycle aside for its duration."""

    def __init__(self, send: Callable[[Position], None]) -> None:
        self.position: Position | None = None
        self._send = send
        self._configured = 0
        self._rule: ReportingRule | None = None
        self._cycle = 0
        self._began = 0.0  # the cycle that is running
        self._next = Timer(self._report_again)
        self._expiry = Timer(lambda: self._follow(None))

    def move(self, position: Position) -> None:
        self.position = position
        self._schedule()

    def configure(self, cycle: int) -> None:
        self._configured = cycle
        self._schedule()

    def report(self) -> None:
        if self.position:
            self._send(
                self.position._replace(time=Moment(*time.gmtime(time.time() + CHINA * 3600)[:6]))
            )

    def pulled(self, transaction: ServerTransaction) -> None:
        if self.position is None:
            raise Refusal(406, Cause.SERVICE_NOT_SUPPORTED, "this terminal has no position")
        transaction.respond(200)
        self.report()

    def ruled(self, transaction: ServerTransaction) -> None:
        body = transaction.request.body
        self._follow(ReportingRule.parse(body) if body.strip() else None)
        transaction.respond(200)

    def stop(self) -> None:
        self._configured = 0
        self._follow(None)

    def _follow(self, rule: ReportingRule | None) -> None:
        self._rule, self._cycle = rule, 0
        self._next.stop()
        self._expiry.stop()
        if rule:
            self._expiry.start(rule.duration)
        self._schedule()

    def _schedule(self) -> None:
        cycle, rule = self._configured if self.position else 0, self._rule
        if rule and self.position:
            by_speed = rule.high_speed if self.position.speed >= _FAST else rule.low_speed
            cycle = rule.cycle and (by_speed or rule.cycle)
        if cycle != self._cycle:
            if not self._cycle:  # or a speed that keeps changing would put every report off
                self._began = now()
            self._cycle = cycle
            self._next.stop()
            if cycle:
                self._next.start(max(0, self._began + cycle - now()))

    def _report_again(self) -> None:
        self._began = now()
        self._next.start(self._cycle)
        self.report()
