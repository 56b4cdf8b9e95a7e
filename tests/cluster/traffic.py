"""A light load that goes on whatever happens, and keeps count of what must never happen."""

import asyncio
from collections import Counter
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from itertools import count

import httpx

from soft_terminal import Terminal, TerminalError
from tests.cluster.machines import CENTER, SWITCH, until

RADIO = "36120201"
FUSED, LOCAL = "36179901", "36170901"
CALLER, CALLEE, KEYED = "36170300", "36170301", "36170302"
RIVALS = {"36170310": FUSED, "36170311": FUSED, "36170320": LOCAL, "36170321": LOCAL}
KEY = "ab" * 16
ROSTER = "\n".join(
    [
        "number,kind,password,key,groups",
        *(f"{group},group,,," for group in (FUSED, LOCAL)),
        *(f"{number},terminal,pw-{number},," for number in (CALLER, CALLEE)),
        *(f"{number},terminal,pw-{number},,{group}" for number, group in RIVALS.items()),
        f"{KEYED},terminal,,{KEY},",
        f"{RADIO},radio,,,",
    ]
)
FRAMES = [bytes([n]) * 6 for n in range(10)]


class Traffic:
    def __init__(self, http, token):
        self.registers = 0
        self.bursts = Counter()  # by group
        self.holders = Counter()  # how often one of two rivals held the floor, and how often both
        self.acknowledged = []
        self.authorized = {"Authorization": f"Bearer {token}"}
        self._http = http
        self.terminals = {
            number: Terminal(number, f"{CENTER}:5060", password=f"pw-{number}", trace=self._traced)
            for number in (CALLER, CALLEE, *RIVALS)
        }

    async def call(self, number):
        """A private call, tried until it is answered."""

        async def attempt():
            with suppress(TerminalError):
                return await self.terminals[CALLER].call(number)
            return None

        call = await until(attempt, f"a call to {number}")
        answered = asyncio.get_running_loop().time()
        with suppress(TerminalError):
            await call.release()
        return answered

    async def talk_goes_on(self):
        before = self.bursts.copy()

        async def has_gone_on():
            return set(self.bursts - before) == {FUSED, LOCAL}

        await until(has_gone_on, "voice in both groups")

    def _traced(self, line):
        self.registers += "REGISTER" in line

    async def _contend(self, number):
        terminal = self.terminals[number]
        while True:
            with suppress(TerminalError, TimeoutError):
                async with asyncio.timeout(5):
                    call = terminal.current_call or await terminal.call(RIVALS[number])
                    if not call.has_floor:
                        await call.request_floor()
                    self._note_rivals(terminal, call)
                    await call.send(FRAMES)
                    self._note_rivals(terminal, call)
                    await call.release_floor()
            await asyncio.sleep(0.1 + int(number) % 2 * 0.07)

    def _note_rivals(self, terminal, call):
        """A terminal still in a call that died with its node is not connected to this one."""
        for other in self.terminals.values():
            theirs = other.current_call
            together = other is not terminal and theirs and theirs.id == call.id
            if together and theirs.group == call.group and call.has_floor:
                self.holders["both" if theirs.has_floor else "one"] += 1

    async def _listen(self, number):
        terminal = self.terminals[number]
        while True:
            with suppress(TerminalError, TimeoutError):
                if call := terminal.current_call:
                    async with asyncio.timeout(1):
                        self.bursts[call.group] += bool((await call.listen()).frames)
            await asyncio.sleep(0.05)

    async def _provision(self):
        for serial in count():
            number = f"3617{1 + serial // 500}{200 + serial % 500}"
            with suppress(httpx.TransportError):
                answer = await self._http.put(
                    f"http://{SWITCH}:8080/api/subscribers/{number}",
                    json={"kind": "terminal", "password": f"pw-{number}"},
                    headers=self.authorized,
                )
                if answer.is_success:
                    self.acknowledged.append(number)
            await asyncio.sleep(0.25)

    @asynccontextmanager
    async def running(self):
        async with AsyncExitStack() as stack:
            closing = [terminal.close for terminal in self.terminals.values()]
            stack.push_async_callback(lambda: asyncio.gather(*(close() for close in closing)))
            for terminal in self.terminals.values():
                await terminal.register()
            group = await stack.enter_async_context(asyncio.TaskGroup())
            work = [self._provision(), *map(self._contend, RIVALS), *map(self._listen, RIVALS)]
            for each in work:
                stack.callback(group.create_task(each).cancel)
            yield
