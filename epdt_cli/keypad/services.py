"""The keys for messages, position and groups."""

from epdt.ue.keys import keys_of
from epdt.wire.content import MAX_STATUS
from epdt.wire.errors import integer, shown
from epdt_cli.keypad.calls import CallKeys
from epdt_cli.keypad.screen import Screen
from soft_terminal import Terminal, TerminalError


class ServiceKeys:
    def __init__(self, terminal: Terminal, screen: Screen, calls: CallKeys) -> None:
        self._terminal = terminal
        self._screen = screen
        self._calls = calls

    async def text(self, words: str) -> None:
        to, text = _addressed(words, "text NUMBER TEXT")
        await self._terminal.send_text(to, text)
        self._sent(to)

    async def status(self, words: str) -> None:
        to, code = _addressed(words, "status NUMBER CODE")
        await self._terminal.send_status(to, integer(code, "status", MAX_STATUS))
        self._sent(to)

    async def alarm(self, _: str) -> None:
        await self._terminal.alarm()
        self._screen.show("The alarm has been sent")

    async def include(self, number: str) -> None:
        await self._terminal.include(number)
        self._screen.show(f"Including {number}")

    async def monitor(self, words: str) -> None:
        number, _, off = words.partition(" ")
        if off.strip() not in ("", "off"):
            raise TerminalError("type: monitor NUMBER [off]")
        await self._terminal.monitor(number, on=not off)
        self._screen.show(f"{'No longer monitoring' if off else 'Monitoring'} {number}")

    async def position(self, words: str) -> None:
        try:
            longitude, latitude = map(float, words.replace(",", " ").split())
        except ValueError:
            raise TerminalError(f"{shown(words)} is not a longitude and a latitude") from None
        self._terminal.move_to(longitude, latitude)
        self._terminal.report_position()
        self._screen.show(f"Reported longitude {longitude}, latitude {latitude}")

    async def choose_group(self, group: str) -> None:
        await self._terminal.choose_group(group)
        self._calls.group = group
        self._screen.show(f"The working group is {group}")

    async def list_groups(self, _: str) -> None:
        if not self._terminal.groups:
            await self._terminal.update()
        for number, name in self._terminal.groups.items():
            self._screen.show(f"{'*' if number == self._calls.group else ' '} {number} {name}")
        if not self._terminal.groups:
            self._screen.show("No groups")

    def _sent(self, to: str) -> None:
        to_group = keys_of(to, self._terminal.number).to_group
        self._screen.show(f"Sent to group {to}" if to_group else f"Delivered to {to}")


def _addressed(words: str, usage: str) -> tuple[str, str]:
    to, _, rest = words.partition(" ")
    if not rest:
        raise TerminalError(f"type: {usage}")
    return to, rest.lstrip()
