"""Reads commands from the keyboard or a script, and finds the key for each."""

import asyncio
import os
import sys
import threading
from collections.abc import Awaitable, Callable
from contextlib import closing, suppress
from importlib import import_module
from math import inf
from pathlib import Path

from epdt.wire.errors import SetupError, shown
from epdt_cli.keypad.calls import CallKeys
from epdt_cli.keypad.news import News
from epdt_cli.keypad.screen import Screen
from epdt_cli.keypad.services import ServiceKeys
from epdt_cli.output import plain
from soft_terminal import Terminal, TerminalError

_PATIENCE_SECONDS = 60
_HELP = """\
  Enter               press the key and talk (the built-in clip); Enter again lets go
  say [FILE]          talk for the length of a WAV file
  call [NUMBER]       start or join a group's call, or call a user in half duplex
  dial KEYS           key in a dial string, such as 201, *9*900# or *41*234#
  duplex NUMBER       call a user in full duplex
  sos [NUMBER]        start an emergency call
  broadcast [GROUP]   start a call in which only you may talk
  answer              answer the call that is ringing
  leave               leave the call to the others, or decline it
  release             end the call for everyone
  text NUMBER TEXT    send a short message to a user or a group
  status NUMBER CODE  send a status, from 0 to 127
  alarm               press the alarm button
  include NUMBER      pull a user into the call
  monitor NUMBER      hear the calls of a user or a group; add `off` to stop
  position LON LAT    move there, and report it
  groups              list this terminal's groups
  group GROUP         choose the working group
  listen              wait until a burst has been heard, in a script
  until TEXT          wait until a line with this text has been shown, in a script
  wait SECONDS        do nothing for a while, in a script
  trace               show or hide the signalling
  help, quit"""


class Keypad:
    def __init__(self, terminal: Terminal, group: str | None, out: Path | None) -> None:
        self._terminal = terminal
        self._screen = screen = Screen()
        self._news = News(terminal, screen)
        self._calls = calls = CallKeys(terminal, screen, group, out)
        services = ServiceKeys(terminal, screen, calls)
        self._commands: dict[str, Callable[[str], Awaitable[None]]] = {
            "": calls.toggle_key,
            "say": calls.say,
            "call": calls.call,
            "dial": calls.dial,
            "duplex": calls.duplex,
            "sos": calls.emergency,
            "broadcast": calls.broadcast,
            "answer": calls.answer,
            "leave": calls.leave,
            "release": calls.release,
            "text": services.text,
            "status": services.status,
            "alarm": services.alarm,
            "include": services.include,
            "monitor": services.monitor,
            "position": services.position,
            "groups": services.list_groups,
            "group": services.choose_group,
            "listen": lambda _: _within_patience(calls.heard.acquire(), "nothing was heard"),
            "until": lambda text: _within_patience(screen.until(text), f"no {shown(text)} came"),
            "wait": _wait,
            "trace": self._news.toggle_trace,
            "help": _help,
        }

    async def run(self) -> bool:
        """Returns whether every command worked."""
        import_module("epdt.media.audio")  # slow to load, which would delay the first burst
        try:
            async with self._terminal as terminal:
                with closing(self._screen):
                    with suppress(TerminalError):  # registering began a fetch too, which warns
                        await terminal.update()
                    self._screen.show(f"Registered as {terminal.number} {terminal.name}")
                    if sys.stdin.isatty():
                        await _help("")
                    self._news.begin()
                    self._screen.spawn(self._calls.take_invitations())
                    await self._read_commands()
        except TerminalError as error:
            raise SetupError(plain(f"{self._terminal.number} cannot register: {error}")) from None
        return not self._screen.failed

    async def _read_commands(self) -> None:
        lines = _keyboard()
        while (line := await lines.get()) is not None:
            word, _, argument = line.strip().partition(" ")
            if word in ("quit", "q", "exit"):
                return
            if word in self._commands:
                await self._screen.reporting(self._commands[word](argument.strip()))
            else:
                self._screen.complain(f"there is no command {shown(word)}; try help")


async def _help(_: str) -> None:
    print(_HELP, flush=True)


async def _wait(seconds: str) -> None:
    with suppress(ValueError):
        if 0 <= float(seconds) < inf:
            await asyncio.sleep(float(seconds))
            return
    raise TerminalError(f"{shown(seconds)} is not a number of seconds")


async def _within_patience(awaited: Awaitable[object], otherwise: str) -> None:
    try:
        await asyncio.wait_for(awaited, _PATIENCE_SECONDS)
    except TimeoutError:
        raise TerminalError(f"{otherwise} in {_PATIENCE_SECONDS} s") from None


def _keyboard() -> asyncio.Queue[str | None]:
    """Lines of standard input, then None. A thread reads them, as it may be a file."""
    loop, lines = asyncio.get_running_loop(), asyncio.Queue[str | None]()

    def read() -> None:
        with suppress(RuntimeError), open(0, "rb", buffering=0, closefd=False) as keys:
            for line in keys:
                loop.call_soon_threadsafe(lines.put_nowait, os.fsdecode(line))
            loop.call_soon_threadsafe(lines.put_nowait, None)

    threading.Thread(target=read, daemon=True).start()
    return lines
