"""Shows what the network does to the terminal: messages, regroups, stun and updates."""

import asyncio

from epdt_cli.keypad.screen import Screen
from soft_terminal import Message, Terminal

_NOTABLE = ("Granted", "Taken", "Revoke", "pttKickOff", "QueueStatus", "180 Ringing")
_FETCHED = "<- userConfiguration.xml"
_STATES = {
    "stunned": "Stunned: no calls or messages until revived",
    "killed": "Killed: this terminal is barred",
    "active": "Revived",
}


class News:
    def __init__(self, terminal: Terminal, screen: Screen) -> None:
        self._terminal = terminal
        self._screen = screen
        self._tracing = False
        self._state = terminal.state
        self._groups: dict[str, str] | None = None  # until the start is over
        self._name = ""
        terminal.trace = self._traced

    def begin(self) -> None:
        """What the terminal has been configured with by now is no news."""
        self._name, self._groups = self._terminal.name, dict(self._terminal.groups)
        self._screen.spawn(self._read_messages())
        self._compare()

    async def toggle_trace(self, _: str) -> None:
        self._tracing = not self._tracing
        self._screen.show(f"Signalling is {'shown' if self._tracing else 'hidden'}")

    def _traced(self, line: str) -> None:
        notable = line.startswith("<-") and any(word in line for word in _NOTABLE)
        if line.startswith("!! "):
            self._screen.show(f"Warning: {line.removeprefix('!! ')}")
        elif line == _FETCHED and self._groups is not None:
            self._screen.show("Configuration updated")
        elif self._tracing or (notable and not line.endswith("position 0")):
            self._screen.show(line)
        asyncio.get_running_loop().call_soon(self._compare)  # a message is traced before it acts

    def _compare(self) -> None:
        terminal, show = self._terminal, self._screen.show
        if self._groups is None:
            return
        if terminal.state != self._state:
            show(_STATES[terminal.state])
        if terminal.name != self._name:
            show(f"Renamed to {terminal.name}")
        for number in sorted(self._groups.keys() - terminal.groups.keys()):
            show(f"Group removed: {number} {self._groups[number]}")
        for number, name in terminal.groups.items():
            if name != self._groups.get(number):
                show(f"Group {'renamed' if number in self._groups else 'added'}: {number} {name}")
        self._state, self._name, self._groups = terminal.state, terminal.name, dict(terminal.groups)

    async def _read_messages(self) -> None:
        while True:
            self._screen.show(_described(await self._terminal.message()))


def _described(message: Message) -> str:
    ends = f"from {message.sender}" + (f" to group {message.group}" if message.group else "")
    if message.e2ee:
        return f"Encrypted message {ends}: {message.data.hex()}"
    if message.status is not None:
        return f"Status {ends}: {message.status}"
    return f"Message {ends}: {message.text}"
