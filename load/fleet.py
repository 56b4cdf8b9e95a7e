"""The generator's terminals: registered together, and kept alive by one timer."""

import asyncio
from collections import OrderedDict
from collections.abc import Callable
from functools import partial
from itertools import count, cycle
from math import ceil

from epdt.net.ports import Address, Network, written
from epdt.net.timer import Timer, now
from epdt.store.directory import Subscriber
from load.ears import Ears
from load.samples import Samples
from load.shared_socket import Invitations, SharedSocket
from soft_terminal import Refused, Terminal

_TERMINALS_PER_SOCKET = 250
_REGISTERING_AT_ONCE = 400
_BEGUN_PER_TURN = 500
_STORM_SECONDS = 120
_TICK_SECONDS = 0.01
_PATIENCE_SECONDS = 5


class Fleet:
    def __init__(
        self,
        network: Network,
        center: Address,
        users: list[Subscriber],
        heartbeat: float,
        ptime: int,
    ) -> None:
        self.registrations, self.heartbeats = Samples(), Samples()
        self.terminals: dict[str, Terminal] = {}
        self.ears = Ears(ptime)
        self._invitations = Invitations()
        self._sockets = [
            SharedSocket(network, center, self._invitations, self._heartbeat_answered)
            for _ in range(ceil(len(users) / _TERMINALS_PER_SOCKET))
        ]
        self._members: list[tuple[Terminal, str | None, SharedSocket]] = []
        for user, socket in zip(users, cycle(self._sockets)):
            terminal = Terminal(
                user.number,
                written(center),
                password=user.password,
                key=user.key.hex() if user.key else None,
                imsi=user.imsi,
                ptime=ptime,
            )
            terminal._socket, terminal._ear = socket, partial(self.ears.open, user.number)
            self.terminals[user.number] = terminal
            self._members.append((terminal, user.imsi, socket))
        # So that the answers to one tick's heartbeats are read from one socket, and not from ten.
        self._members.sort(key=lambda member: member[2].local)
        self._interval = heartbeat / len(users)
        self._serials = count()
        self._next_beat = now()
        self._unanswered: OrderedDict[int, float] = OrderedDict()  # when each was sent
        self._refreshing: dict[Terminal, asyncio.Task[None]] = {}
        self._ticker = Timer(self._beat)
        self._ticker.start(0)

    async def register(self, progress: Callable[[int], None]) -> bool:
        """Returns False, and gives up early, if the first batch all fail."""
        waiting, samples = iter(self.terminals.values()), self.registrations

        async def work_through() -> None:
            for terminal in waiting:
                await self._register(terminal)
                done = next(finished)
                if done % 100 == 0:
                    progress(done)
                if done >= _REGISTERING_AT_ONCE and samples.misses.total() == done:
                    return

        finished = count(1)
        await asyncio.gather(*(work_through() for _ in range(_REGISTERING_AT_ONCE)))
        return samples.misses.total() < samples.attempts

    async def register_at_once(self, progress: Callable[[int], None]) -> bool:
        """Nobody waits for another's answer, and each is timed from the common start."""
        started, samples, finished = now(), self.registrations, count(1)

        async def register(terminal: Terminal) -> None:
            await self._register(terminal, started, _STORM_SECONDS)
            if (done := next(finished)) % 100 == 0:
                progress(done)

        async with asyncio.TaskGroup() as tasks:
            for index, terminal in enumerate(self.terminals.values(), 1):
                tasks.create_task(register(terminal))
                if index % _BEGUN_PER_TURN == 0:
                    await asyncio.sleep(0)  # or no answer would be read until all had been sent
        return samples.misses.total() < samples.attempts

    async def last_heartbeats(self) -> Samples:
        """Waits for those already sent, so that none goes uncounted, and begins a new count."""
        sent = next(reversed(self._unanswered), -1)
        while next(iter(self._unanswered), sent + 1) <= sent:  # noqa: ASYNC110
            await asyncio.sleep(_TICK_SECONDS)
        samples, self.heartbeats = self.heartbeats, Samples()
        return samples

    def close(self) -> None:
        """The registrations are left to lapse."""
        self._ticker.stop()
        self.ears.close()
        self._invitations.close()
        for task in self._refreshing.values():
            task.cancel()
        for terminal in self.terminals.values():
            terminal._drop_call()
        for socket in self._sockets:
            socket.close()

    async def _register(
        self, terminal: Terminal, since: float | None = None, seconds: float = 2 * _PATIENCE_SECONDS
    ) -> None:
        started = now() if since is None else since
        try:
            async with asyncio.timeout(seconds):
                await terminal._register_patiently()
        except TimeoutError:
            self.registrations.miss("no answer")
        except Refused as refused:
            self.registrations.miss(f"{refused.status}, Cause {refused.cause}")
        else:
            self.registrations.add(now() - started)

    def _beat(self) -> None:
        """Each terminal has its own place in the period, so the load is even."""
        time = now()
        while self._next_beat <= time:
            self._next_beat += self._interval
            serial = next(self._serials)
            terminal, imsi, socket = self._members[serial % len(self._members)]
            if terminal.registered and time >= terminal._refresh_at:
                self._refresh(terminal)
            elif terminal.registered:
                self._unanswered[serial] = time
                socket.send_heartbeat(terminal.number, imsi, serial)
        while self._unanswered and next(iter(self._unanswered.values())) < time - _PATIENCE_SECONDS:
            self._unanswered.popitem(last=False)
            self.heartbeats.miss("no answer")
        self._ticker.start(_TICK_SECONDS)

    def _heartbeat_answered(self, serial: int, status: int) -> None:
        if status < 200 or (sent := self._unanswered.pop(serial, None)) is None:
            return
        if status == 200:
            self.heartbeats.add(now() - sent)
        else:
            self.heartbeats.miss(str(status))
            self._refresh(self._members[serial % len(self._members)][0])

    def _refresh(self, terminal: Terminal) -> None:
        if terminal not in self._refreshing:
            self._refreshing[terminal] = task = asyncio.create_task(self._register(terminal))
            task.add_done_callback(lambda _: self._refreshing.pop(terminal))
