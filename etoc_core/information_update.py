"""Telling terminals that their configuration has changed (9.1.5.1, figure 14)."""

from epdt.net.ports import Interface
from epdt.net.timer import Timer
from epdt.node.backlog import Backlog
from epdt.store.directory import Directory, Entry, Group, Subscriber
from epdt.wire import configuration, ptt
from epdt.wire.numbers import Number
from epdt.wire.ptt import Service
from etoc_core.courier import Courier
from etoc_core.registrations import Registrations

NOTICES_PER_SECOND = 100  # each brings a TLS handshake


class InformationUpdate:
    def __init__(
        self,
        directory: Directory,
        registrations: Registrations,
        courier: Courier,
        interface: Interface,
        https_port: int,
    ) -> None:
        self._directory = directory
        self._registrations = registrations
        self._courier = courier
        self._interface = interface
        self._https_port = https_port
        self._due: dict[Number, Service] = {}
        # Gathered over one change to the directory, so that nobody is told of it twice.
        self._users: dict[Number, Service] = {}
        self._groups: set[Number] = set()  # whose members are due
        self._soon = Timer(self._queue_gathered)
        self._backlog = Backlog(self._tell, NOTICES_PER_SECOND)

    def directory_changed(self, old: Entry | None, new: Entry | None) -> None:
        """A regroup has messages of its own, and the terminal chose its working group itself."""
        if isinstance(old, Group) and isinstance(new, Group) and old.name != new.name:
            self._groups.add(new.number)
        before, after = (user if isinstance(user, Subscriber) else None for user in (old, new))
        if before and after and _own(before) != _own(after):
            self._users[after.number] = Service.USER_INFO_UPDATE
        if before and after and _lists(before) != _lists(after):
            self._users[after.number] = Service.INFO_UPDATE
        if before and after and _shown(before) == _shown(after):
            self._groups |= set(before.groups) ^ set(after.groups)
        else:
            for user in filter(None, (before, after)):
                for half in self._directory.halves(user):
                    self._groups.update(half.all_groups)
        if (self._users or self._groups) and not self._soon.running:
            self._soon.start(0)

    def close(self) -> None:
        self._soon.stop()
        self._backlog.close()

    def _queue_gathered(self) -> None:
        while self._users:
            self._add(*self._users.popitem())
        while self._groups:
            for member in self._directory.members(self._groups.pop()):
                if member.number not in self._due:
                    self._add(member.number, Service.INFO_UPDATE)

    def _add(self, number: Number, service: Service) -> None:
        """Either notice has the whole file fetched, so one is enough."""
        if number in self._registrations:
            self._due[number] = service
            self._backlog.add([number])

    def _tell(self, number: Number) -> None:
        service, entry = self._due.pop(number), self._registrations.get(number)
        if entry and entry.is_terminal:
            host = self._interface.seen_by(entry.flow.remote[0])
            url = f"https://{host}:{self._https_port}{configuration.path_for(number)}"
            headers = (ptt.header(service), configuration.URL_HEADER)
            self._courier.send(entry, "MESSAGE", *headers, body=configuration.write_url(url))


def _own(user: Subscriber) -> object:
    return user.name, user.kind, user.granted, user.denied


def _lists(user: Subscriber) -> object:
    return user.groups, user.not_standby


def _shown(user: Subscriber) -> object:
    """How the user appears in its colleagues' lists."""
    return user.name, user.identity
