"""Monitoring (D.3.7, 7.2.2): one of our desks follows the groups of one of a line's desks."""

from dataclasses import dataclass

from epdt.wire.causes import Cause, Refusal
from epdt.wire.errors import Malformed
from gateways.lis.line import Line
from gateways.lis.wire.codes import GroupUse
from gateways.lis.wire.messages import (
    MonitoredGroup,
    MonitoringEnded,
    StartMonitoring,
    StartMonitoringReply,
    StopMonitoring,
    StopMonitoringReply,
)

MAX_MONITORS = 256
MAX_GROUPS = 255  # table D.28


@dataclass(slots=True)
class Monitor:
    desk: int
    groups: dict[int, GroupUse]


class Monitoring:
    """Table D.30 does not say whose group it tells of, so a listener follows one desk at a time."""

    def __init__(self, line: Line) -> None:
        self.monitors: dict[int, Monitor] = {}  # by listener
        self._line = line
        self._starting: set[int] = set()
        line.routes |= {
            StartMonitoringReply: self._started,
            MonitoredGroup: self._group_changed,
            StopMonitoringReply: self._stopped,
            MonitoringEnded: self._ended,
        }
        line.on_reset.append(self.monitors.clear)

    async def start(self, listener: int, desk: int) -> Monitor:
        running = self.monitors.get(listener)
        if listener in self._starting or (running and running.desk != desk):
            why = f"this desk is monitoring on line {self._line.id} already; stop that first"
            raise Refusal(486, Cause.USER_BUSY, why)
        self._starting.add(listener)
        try:
            reply = await self._line.ask(request := StartMonitoring(listener, desk), request)
        finally:
            self._starting.remove(listener)
        if not reply.success:
            raise Refusal(480, Cause.CALLEE_NOT_ANSWERING, self._line.report(reply.failure))
        return self.monitors.get(listener) or Monitor(desk, {})

    async def stop(self, listener: int, desk: int) -> None:
        await self._line.ask(request := StopMonitoring(listener, desk), request)

    def _started(self, reply: StartMonitoringReply) -> None:
        """One that comes too late counts too, so that it is seen and can be stopped."""
        if reply.success:
            if reply.listener not in self.monitors and len(self.monitors) == MAX_MONITORS:
                raise Malformed(f"it reports more than {MAX_MONITORS} monitors")
            groups = dict.fromkeys(reply.groups, GroupUse.LOADED)
            self.monitors[reply.listener] = Monitor(reply.desk, groups)
            self._announce(reply.listener, "started")
        self._line.answered(StartMonitoring(reply.listener, reply.desk), reply)

    def _group_changed(self, change: MonitoredGroup) -> None:
        if change.listener not in self.monitors:
            raise Malformed(f"it tells of a group to {change.listener}, which monitors nothing")
        groups = self.monitors[change.listener].groups
        if change.use is GroupUse.UNLOADED:
            groups.pop(change.group, None)
        elif change.group not in groups and len(groups) == MAX_GROUPS:
            raise Malformed(f"a desk has more than {MAX_GROUPS} groups")
        else:
            if change.use is GroupUse.MAIN:  # a desk has one
                groups |= {g: GroupUse.LOADED for g, use in groups.items() if use is GroupUse.MAIN}
            groups[change.group] = change.use
        self._announce(change.listener, "changed")

    def _stopped(self, reply: StopMonitoringReply) -> None:
        if (monitor := self.monitors.get(reply.listener)) and monitor.desk == reply.desk:
            del self.monitors[reply.listener]
            self._announce(reply.listener, "stopped")
        self._line.answered(StopMonitoring(reply.listener, reply.desk), reply)

    def _ended(self, notice: MonitoringEnded) -> None:
        """Table D.33 names nobody, so it is for all."""
        for listener in list(self.monitors):
            del self.monitors[listener]
            self._announce(listener, "ended_by_line")

    def _announce(self, listener: int, what: str) -> None:
        self._line.announce("line_monitor", listener_ssi=listener, what=what)
