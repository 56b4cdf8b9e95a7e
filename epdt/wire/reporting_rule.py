"""The body of `cfgUpdate` (eToC 9.1.10.3): how often to report a position, and for how long."""

from __future__ import annotations

from typing import NamedTuple

from epdt.wire import xml

CONTENT_HEADER = ("Content-Type", "application/xml")

_ROOT, _SECTION, _BY_SPEED = "eToCGgcfgMessage", "globalPositioning", "speedBasedCycles"


class ReportingRule(NamedTuple):
    """All in seconds. A cycle of 0 turns reports off."""

    cycle: int
    duration: int
    low_speed: int | None = None
    high_speed: int | None = None

    @classmethod
    def parse(cls, body: bytes) -> ReportingRule:
        root = xml.read(body, _ROOT)
        return cls(
            xml.number(root, f"{_SECTION}/reportingCycle"),
            xml.number(root, f"{_SECTION}/duration"),
            xml.optional_number(root, f"{_SECTION}/{_BY_SPEED}/lowSpeed"),
            xml.optional_number(root, f"{_SECTION}/{_BY_SPEED}/highSpeed"),
        )

    def write(self) -> bytes:
        content = xml.elements(reportingCycle=self.cycle, duration=self.duration)
        if by_speed := xml.elements(lowSpeed=self.low_speed, highSpeed=self.high_speed):
            content.append(xml.element(_BY_SPEED, by_speed))
        return xml.write(xml.element(_ROOT, [xml.element(_SECTION, content)]))
