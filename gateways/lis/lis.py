"""The LIS, put together. It serves no user, so its trunk carries only texts, alarms and events."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from datetime import timedelta, timezone

from fastapi import APIRouter

from epdt.net.ports import Interface
from epdt.node.access.desk import Desk
from epdt.node.alarms.watch import Watch
from epdt.node.calls.leg import Party
from epdt.node.calls.members import Members
from epdt.node.calls.running_call import RunningCall
from epdt.node.event_stream import event_routes
from epdt.node.kit import Kit
from epdt.node.messages import Post
from epdt.node.trunk.event_feed import EventFeed
from epdt.node.trunk.link import Link
from epdt.node.trunk.trunk import Trunk
from epdt.store.directory import Subscriber
from epdt.wire.causes import Cause, Refusal
from epdt.wire.numbers import Number
from gateways.lis import demo
from gateways.lis.api import action_routes, state_routes
from gateways.lis.calling import Planner
from gateways.lis.line import Line
from gateways.lis.services import LineServices
from gateways.lis.sessions import Sessions
from gateways.lis.settings import LisSettings
from gateways.lis.simulator.connecting import simulated_lines
from gateways.lis.train_table import Cab, parse_table, read_table


def cabs_of(settings: LisSettings, *, simulated: bool) -> list[Cab]:
    if settings.trains:
        return read_table(settings.trains, settings.all_lines)
    return parse_table(demo.TRAINS, [demo.LINE]) if simulated and not settings.lines else []


class Lis:
    def __init__(self, kit: Kit, settings: LisSettings) -> None:
        cabs = cabs_of(settings, simulated=settings.simulate)
        self.lines: dict[int, LineServices] = {}
        self._kit = kit
        self._planner = Planner(kit.directory, settings.temporary_groups)
        with ExitStack() as teardown:
            self.trunk = trunk = Trunk(kit, settings)
            teardown.callback(trunk.close)
            self.switch = trunk.connect_to_switch(settings.switch)
            feed = EventFeed(kit, self.switch)
            trunk.watch(feed.link_changed)
            trunk.routes["SUBSCRIBE"] = feed.subscribed
            self._watch = Watch(kit, settings, trunk, self.switch)
            teardown.callback(self._watch.close)
            self._serve_lines(settings, cabs, teardown)
            if settings.simulate:
                for simulator in simulated_lines(settings, cabs, kit.log):
                    teardown.callback(simulator.close)
            self._teardown = teardown.pop_all()

    def readiness(self) -> Mapping[str, bool]:
        lines = {f"line:{number}": each.line.up for number, each in self.lines.items()}
        return {"trunk": self.switch.up} | lines

    def api(self) -> APIRouter:
        router = state_routes(self.lines)
        router.include_router(action_routes(self.lines, Desk(self._kit), self._planner))
        router.include_router(event_routes(self._kit.journal))
        router.include_router(self._watch.routes())
        return router

    def close(self) -> None:
        self._teardown.close()

    def _serve_lines(self, settings: LisSettings, cabs: Sequence[Cab], teardown: ExitStack) -> None:
        kit, lines = self._kit, list[Line]()
        zone = timezone(timedelta(hours=settings.positions.utc_offset))
        post = Post(kit, _BehindTheSwitch(self.switch), None, self.switch)
        teardown.callback(post.close)
        for number, line_settings in sorted(settings.all_lines.items()):
            lines.append(line := Line(kit, number, line_settings))
            teardown.callback(line.close)
            own = [cab for cab in cabs if cab.line == number]
            self.lines[number] = LineServices(kit, line, own, post, zone)
        sessions = Sessions(kit, lines)
        teardown.callback(sessions.close)
        interface = Interface(kit.network, settings.listen.bind or settings.bind)
        listener = interface.listen(settings.listen.port, sessions.accept, "listen.port")
        teardown.callback(listener.close)
        kit.metrics.gauge("lines_up", "Lines with a session", lambda: sum(e.up for e in lines))


class _BehindTheSwitch(Members):
    def __init__(self, switch: Link) -> None:
        self._switch = switch

    def reach(self, member: Subscriber, group: Number | None = None) -> Party | None:
        """`Post` gives the switch one copy of a group's message by itself."""
        return self._switch if self._switch.up and group is None else None

    def invite(self, party: Party, call: RunningCall) -> None:
        raise Refusal(501, Cause.SERVICE_NOT_SUPPORTED, "a line interface carries no voice")
