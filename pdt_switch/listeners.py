"""Which links want a group's calls though no member is registered behind them.

Those are softphones' Centers, gateways and other switches. For a group that is homed elsewhere, we
ask the next switch in the same way, so a call spreads along the routes' tree and nowhere else.
"""

from collections.abc import Callable, Collection, Container, Iterable, Mapping

from epdt.node.trunk.link import Link
from epdt.node.trunk.presence import Presence, RollLine
from epdt.store.directory import Directory, Entry, Subscriber
from epdt.wire.numbering import ALL_CHOSEN_SITES, ALL_SITE
from epdt.wire.numbers import Number
from pdt_switch.routes import Routes

MAX_GROUPS = 100_000  # of one link


class _Wanted:
    """A group's entry in a roll."""

    authenticated = True


class Listeners:
    def __init__(
        self,
        directory: Directory,
        registered: Container[Number],
        routes: Routes,
        links: Collection[Link],
        *,
        always: Mapping[Link, Collection[Number]],
        chosen_sites: Container[str],
    ) -> None:
        self.on_listening: Callable[[Link, Number], None] = lambda link, group: None
        self._directory = directory
        self._registered = registered
        self._routes = routes
        self._always = always
        self._chosen_sites = chosen_sites
        self._local = [link for link in links if not routes.is_switch(link)]
        self._groups: dict[Link, set[Number]] = {}
        self._asked: dict[Link, dict[Number, _Wanted]] = {
            link: {} for link in links if routes.is_switch(link)
        }
        self._rolls = {link: Presence(link, asked) for link, asked in self._asked.items()}
        self._guest_areas: set[int] = set()
        self._out_of_reach: set[Number] = set()  # wanted, but with no way to their homes

    def of(self, group: Number) -> list[Link]:
        """Never the link towards its home. An all-call goes to every node of ours."""
        links = [link for link, groups in self._groups.items() if group in groups]
        if group != ALL_SITE and self._directory.is_all_call(group):
            for_all = group != ALL_CHOSEN_SITES
            links += (
                it for it in self._local if it.up and (for_all or it.name in self._chosen_sites)
            )
        home = self._routes.home_of(group) if links else None
        return [link for link in dict.fromkeys(links) if link is not home]

    def is_heard_here(self, group: Number) -> bool:
        """Whether a node of ours wants the group's calls, and not only a switch beyond us."""
        if self._directory.is_all_call(group):
            return group in self._all_calls()
        if any(group in self._groups.get(link, ()) for link in self._local):
            return True
        return any(user.number in self._registered for user in self._directory.members(group))

    def tune(self, link: Link, line: RollLine) -> None:
        group, listening = line.number, line.registered
        groups = self._groups.setdefault(link, set())
        if listening and len(groups) < MAX_GROUPS:
            groups.add(group)
        elif not listening:
            groups.discard(group)
        self._review([group])
        if link in self.of(group):
            self.on_listening(link, group)

    def link_changed(self, link: Link) -> None:
        lost = self._groups.pop(link, set())
        if link.up and link in self._always:
            self._groups[link] = set(self._always[link])
        if link in self._rolls:
            self._rolls[link].link_changed(link)
        self._review(lost | self._groups.get(link, set()))

    def presence_changed(self, number: Number) -> None:
        if self._rolls and (user := self._directory.subscribers.get(number)):
            self._review(user.standby_groups)
            if (area := number.area) and self._is_news(area):
                self._review(self._directory.numbering.all_calls(area))

    def directory_changed(self, old: Entry | None, new: Entry | None) -> None:
        for user in (old, new) if self._rolls else ():
            if isinstance(user, Subscriber):
                self._review(user.standby_groups)

    def routes_changed(self) -> None:
        heard = (
            *self._groups.values(),
            *self._asked.values(),
            self._all_calls(),
            self._out_of_reach,
        )
        groups = {group.number for group in self._directory.groups.values()}
        self._review(groups.union(*heard))

    def _is_news(self, area: int) -> bool:
        """A visitor answers its own area's all-calls (GA/T 1366 B.2.4.7)."""
        news = area not in self._guest_areas and area not in self._directory.numbering.areas
        self._guest_areas.add(area)
        return news

    def _all_calls(self) -> set[Number]:
        numbering = self._directory.numbering
        areas = (min(numbering.areas), *self._guest_areas)
        return {group for area in areas for group in numbering.all_calls(area)}

    def _review(self, groups: Iterable[Number]) -> None:
        for group in filter(self._directory.numbering.is_elsewhere, groups):
            wanted = self._is_wanted(group)
            home = self._routes.home_of(group) if wanted else None
            (self._out_of_reach.add if wanted and not home else self._out_of_reach.discard)(group)
            for link, asked in self._asked.items():
                if (link is home) != (group in asked):
                    if asked.pop(group, None) is None:
                        asked[group] = _Wanted()
                    self._rolls[link].report(group)

    def _is_wanted(self, group: Number) -> bool:
        if self._directory.is_all_call(group):
            home = self._routes.home_of(group)
            beyond = (groups for link, groups in self._groups.items() if link is not home)
            return group in self._all_calls() or any(group in groups for groups in beyond)
        members = self._directory.standby_members(group)
        return bool(self.of(group)) or any(user.number in self._registered for user in members)
