"""`epdt terminal`: a push-to-talk client at the keyboard. It speaks and records WAV files."""

import asyncio
import json
import os
import sys
import threading
from collections.abc import Awaitable, Callable
from contextlib import suppress
from importlib import import_module
from itertools import count
from math import inf
from pathlib import Path

import typer

from epdt.store.directory import Kind, Subscriber
from epdt.wire.errors import Malformed, SetupError, shown
from epdt.wire.numbers import Number
from epdt_cli.nodes import existing_store
from epdt_cli.output import plain
from soft_terminal import SPEECH, Call, CallEnded, Terminal, TerminalError

_LISTEN_SECONDS = 60
_HELP = """\
  Enter         press the key and talk (the built-in clip); Enter again lets go
  say [FILE]    talk for the length of a WAV file
  call [GROUP]  start or join a call without talking
  sos [GROUP]   start an emergency call
  leave         leave the call to the others
  release       end the call for everyone
  listen        wait until a burst has been heard, in a script
  wait SECONDS  do nothing for a while, in a script
  trace         show or hide the signalling
  help, quit"""


def sign_in(
    number: str,
    center: str | None,
    password: str | None,
    key: str | None,
    imsi: str | None,
    folder: Path,
) -> tuple[Terminal, str | None]:
    """The terminal and its working group. A lab's secrets are only ever sent to that lab."""
    user: Subscriber | None = None
    Number(number)
    if center is None and (folder / "lab.json").exists():
        center = json.loads((folder / "lab.json").read_bytes())["sip"]
        with existing_store(folder, os.environ.get("EPDT_DATABASE") or None) as store:
            user = store.directory().subscribers.get(number)
        if user is None:
            raise SetupError(f"{number}: the lab in {folder} has no such user")
        if user.kind is Kind.RADIO:
            raise SetupError(f"{number} is a radio, which the lab's site simulates")
    if user and not (password or key):
        password, key = user.password, user.key.hex() if user.key else None
    if not (password or key):
        if not sys.stdin.isatty():
            raise SetupError(f"{number}: give --password or --key, or a running lab's --dir")
        password = typer.prompt(f"Password for {number}", hide_input=True)
    station = Terminal(
        number, center or "127.0.0.1:5060", password=password, key=key, imsi=imsi, queuing=True
    )
    return station, user.groups[0] if user and user.groups else None


class Keypad:
    def __init__(self, terminal: Terminal, group: str | None, out: Path | None) -> None:
        self._terminal = terminal
        self._group = group
        self._out = out
        self._tracing = False
        self._failed = False
        self._heard = asyncio.Semaphore(0)
        self._talking: asyncio.Task[None] | None = None
        self._tasks: set[asyncio.Task[None]] = set()
        self._commands: dict[str, Callable[[str], Awaitable[None]]] = {
            "": self._toggle_key,
            "say": self._say,
            "call": self._call,
            "sos": self._emergency,
            "leave": self._leave,
            "release": self._release,
            "listen": self._wait_for_a_burst,
            "wait": self._wait,
            "trace": self._toggle_trace,
            "help": self._help,
        }
        terminal.trace = self._traced

    async def run(self) -> bool:
        """Returns whether every command worked."""
        import_module("epdt.media.audio")  # slow to load, which would delay the first burst
        try:
            async with self._terminal as terminal:
                _show(f"Registered as {terminal.number} {terminal.name}")
                if sys.stdin.isatty():
                    await self._help("")
                self._spawn(self._answer_calls())
                await self._read_commands()
                for task in self._tasks:
                    task.cancel()
        except TerminalError as error:
            raise SetupError(plain(f"{self._terminal.number} cannot register: {error}")) from None
        return not self._failed

    async def _read_commands(self) -> None:
        lines = _keyboard()
        while (line := await lines.get()) is not None:
            word, _, argument = line.strip().partition(" ")
            if word in ("quit", "q", "exit"):
                return
            if word in self._commands:
                await self._reporting(self._commands[word](argument.strip()))
            else:
                self._complain(f"there is no command {shown(word)}; try help")

    async def _reporting(self, work: Awaitable[None]) -> None:
        try:
            await work
        except (TerminalError, Malformed) as error:
            self._complain(str(error))

    def _complain(self, why: str) -> None:
        self._failed = True
        _show(f"! {why}")

    async def _help(self, _: str) -> None:
        print(_HELP, flush=True)

    async def _toggle_key(self, _: str) -> None:
        if self._talking and not self._talking.done():
            self._talking.cancel()
            _show("Let go")
        else:
            self._talking = self._spawn(self._reporting(self._say("")))

    async def _say(self, file: str) -> None:
        if self._terminal.current_call is None:
            await self._call("")
        began = await self._running().say(file or SPEECH)
        _show(f"Sent {len(began)} frames")

    async def _call(self, group: str) -> None:
        self._follow(await self._terminal.call(self._chosen(group), floor=False))

    async def _emergency(self, group: str) -> None:
        call = await self._terminal.call(self._chosen(group), floor=False, priority="emergency")
        self._follow(call)

    async def _leave(self, _: str) -> None:
        await self._running().leave()

    async def _release(self, _: str) -> None:
        await self._running().release()

    async def _wait(self, seconds: str) -> None:
        with suppress(ValueError):
            if 0 <= float(seconds) < inf:
                await asyncio.sleep(float(seconds))
                return
        raise TerminalError(f"{shown(seconds)} is not a number of seconds")

    async def _wait_for_a_burst(self, _: str) -> None:
        """Each burst counts once, even if it ended before the script got this far."""
        try:
            await asyncio.wait_for(self._heard.acquire(), _LISTEN_SECONDS)
        except TimeoutError:
            raise TerminalError(f"nothing was heard in {_LISTEN_SECONDS} s") from None

    async def _toggle_trace(self, _: str) -> None:
        self._tracing = not self._tracing
        _show(f"Signalling is {'shown' if self._tracing else 'hidden'}")

    def _chosen(self, group: str) -> str:
        self._group = Number(group) if group else self._group
        if self._group is None:
            raise TerminalError("name a group first: call GROUP")
        return self._group

    def _running(self) -> Call:
        if self._terminal.current_call is None:
            raise TerminalError("there is no call")
        return self._terminal.current_call

    def _traced(self, line: str) -> None:
        news = ("Granted", "Taken", "Revoke", "pttKickOff", "QueueStatus")
        notable = line.startswith("<-") and any(word in line for word in news)
        if self._tracing or (notable and not line.endswith("position 0")):
            _show(line)

    async def _answer_calls(self) -> None:
        while True:
            self._follow(await self._terminal.incoming())

    def _follow(self, call: Call) -> None:
        self._group = call.group
        _show(
            f"In the call of group {call.group}" + (f", from {call.caller}" if call.caller else "")
        )
        self._spawn(self._listen(call))

    async def _listen(self, call: Call) -> None:
        with suppress(CallEnded):
            for index in count(1):
                burst = await call.listen()
                _show(f"Heard {len(burst.frames)} frames from {burst.talker} {burst.name}")
                if self._out:
                    file = self._out / f"{call.id}-{index}.wav"
                    try:
                        self._out.mkdir(parents=True, exist_ok=True)
                        burst.save(file)
                        _show(f"Saved {file}")
                    except OSError as error:
                        self._complain(f"{file}: {error.strerror}")
                self._heard.release()
        _show(f"Out of the call of group {call.group} (Cause {call.ended})")

    def _spawn(self, work: Awaitable[None]) -> asyncio.Task[None]:
        task = asyncio.ensure_future(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return task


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


def _show(line: str) -> None:
    print(plain(line), flush=True)
