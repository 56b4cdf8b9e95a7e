"""The keys for calls."""

import asyncio
import sys
from collections.abc import Awaitable, Callable
from contextlib import suppress
from itertools import count
from pathlib import Path

from epdt.ue.keys import keys_of
from epdt.wire.call_kind import CallKind
from epdt_cli.keypad.screen import Screen
from soft_terminal import SPEECH, Burst, Call, CallEnded, Terminal, TerminalError


class CallKeys:
    def __init__(
        self, terminal: Terminal, screen: Screen, group: str | None, out: Path | None
    ) -> None:
        self.group = group  # the one that the key calls
        self.heard = asyncio.Semaphore(0)
        self._terminal = terminal
        self._screen = screen
        self._out = out
        self._talking: asyncio.Task[None] | None = None
        self._dialling: asyncio.Task[None] | None = None

    async def toggle_key(self, _: str) -> None:
        if self._talking and self._talking.cancel():
            self._screen.show("Let go")
        else:
            self._talking = self._screen.spawn(self._screen.reporting(self.say("")))

    async def say(self, file: str) -> None:
        if self._terminal.current_call is None:
            await self.call("")
        began = await self._running().say(file or SPEECH)
        self._screen.show(f"Sent {len(began)} frames")

    async def call(self, text: str) -> None:
        number = self._chosen(text)
        await self._dial(number, lambda: self._terminal.call(number, floor=False))

    async def dial(self, keys: str) -> None:
        if keys_of(keys, self._terminal.number).is_errand:
            await self._terminal.dial(keys)
            self._screen.show(f"Done: {keys}")
        else:
            await self.call(keys)

    async def duplex(self, number: str) -> None:
        await self._dial(number, lambda: self._terminal.call(number, duplex=True))

    async def emergency(self, text: str) -> None:
        number = self._chosen(text)
        await self._dial(
            number, lambda: self._terminal.call(number, floor=False, priority="emergency")
        )

    async def broadcast(self, text: str) -> None:
        number = self._chosen(text)
        await self._dial(number, lambda: self._terminal.call(number, floor=False, broadcast=True))

    async def answer(self, _: str) -> None:
        if not (call := self._running()).ringing:
            raise TerminalError("no call is ringing")
        await call.answer()
        self._screen.show(f"In the {_described(call)}")

    async def leave(self, _: str) -> None:
        if not self._give_up_dialling():
            await self._running().leave()

    async def release(self, _: str) -> None:
        if not self._give_up_dialling():
            await self._running().release()

    async def take_invitations(self) -> None:
        while True:
            self._follow(await self._terminal.incoming())

    async def _dial(self, number: str, dial: Callable[[], Awaitable[Call]]) -> None:
        async def connect() -> None:
            self._follow(await dial())

        to_group = keys_of(number, self._terminal.number).to_group
        self._give_up_dialling()
        if not to_group:
            self._screen.show(f"Calling {number}")
        if to_group or not sys.stdin.isatty():
            await connect()
        else:  # the keyboard stays free while it rings
            self._dialling = self._screen.spawn(self._screen.reporting(connect()))

    def _give_up_dialling(self) -> bool:
        if gave_up := bool(self._dialling and self._dialling.cancel()):
            self._screen.show("Gave up calling")
        return gave_up

    def _chosen(self, text: str) -> str:
        if not (number := text or self.group or next(iter(self._terminal.groups), None)):
            raise TerminalError("name a group first: call GROUP")
        return number

    def _running(self) -> Call:
        if self._terminal.current_call is None:
            raise TerminalError("there is no call")
        return self._terminal.current_call

    def _follow(self, call: Call) -> None:
        in_group = call.kind == CallKind.GROUP
        if in_group:
            self.group = call.group
        if call.ringing:
            self._screen.show(f"Ringing: {_described(call)}. Type answer, or leave")
        else:
            origin = f", from {call.caller}" if in_group and call.caller else ""
            self._screen.show(f"In the {_described(call)}{origin}")
        self._screen.spawn(self._listen(call))

    async def _listen(self, call: Call) -> None:
        with suppress(CallEnded):
            for index in count(1):
                burst = await call.listen()
                talker = f"{burst.talker} {burst.name}".rstrip()
                self._screen.show(f"Heard {len(burst.frames)} frames from {talker}")
                if self._out:
                    self._save(burst, self._out / f"{call.id}-{index}.wav")
                self.heard.release()
        self._screen.show(f"Out of the {_described(call)} (Cause {call.ended})")

    def _save(self, burst: Burst, file: Path) -> None:
        try:
            file.parent.mkdir(parents=True, exist_ok=True)
            burst.save(file)
            self._screen.show(f"Saved {file}")
        except OSError as error:
            self._screen.complain(f"{file}: {error.strerror}")


def _described(call: Call) -> str:
    urgency = "" if call.priority == "normal" else f"{call.priority} "
    if call.kind == CallKind.GROUP:
        return f"{urgency}call of group {call.group}"
    return f"{urgency}{call.kind} call with {call.group}"
