"""Starts a lab's nodes, restarts one that dies, and keeps lab.json true."""

import asyncio
from collections.abc import Callable
from string import digits
from typing import Self

from epdt.net.timer import now
from epdt.wire.errors import SetupError
from epdt_cli.lab.child import Child
from epdt_cli.lab.facts import publish
from epdt_cli.lab.plan import Plan, url

_NAMES = {"center": "etoc", "switch": "pdt"}  # in lab.json
_START_SECONDS = 120
_POLL_SECONDS = 0.05
_MAX_BACKOFF = 10.0


class Supervisor:
    def __init__(
        self, plan: Plan, token: str, *, site: bool = True, console: bool = True, name: str = ""
    ) -> None:
        """`name` is the system's, where a lab has several."""
        wanted = {"site": site, "console": console}
        self._plan = plan
        self._console = url(plan.console) if console else None
        self._token = token
        self._whose = f" of {name}" if name else ""
        processes = {"center": plan.center, **plan.nodes, "console": plan.console}
        self._children = [
            Child(
                ("gateway", node) if node in plan.gateways else (node.rstrip(digits),),
                *(plan.file(node), plan.file(node, "log"), url(settings)),
            )
            for node, settings in processes.items()
            if wanted.get(node, True)
        ]
        # The switch is not ready without its site, but a ready Center shows that it serves.
        self._awaited = [
            child for child in self._children if site or name or child.node != "switch"
        ]

    async def __aenter__(self) -> Self:
        try:
            for child in self._children:
                await child.start()
        except BaseException:
            await self.__aexit__()
            raise
        return self

    async def __aexit__(self, *error: object) -> None:
        self._plan.file("lab", "json").unlink(missing_ok=True)
        await asyncio.gather(*(child.stop() for child in self._children))

    async def until_ready(self) -> None:
        """Raises SetupError, with the node's own words, if one cannot start."""
        deadline = now() + _START_SECONDS
        while slow := [child for child in self._awaited if not await child.ready()]:
            self._check_running()
            if now() > deadline:
                raise SetupError(f"the {slow[0].node}{self._whose} is not ready; see {slow[0].log}")
            await asyncio.sleep(_POLL_SECONDS)
        self._check_running()
        self._publish()

    async def keep_running(self, say: Callable[[str], None]) -> None:
        backoff = 0.0
        while True:
            await asyncio.sleep(_POLL_SECONDS + backoff)
            dead = [child for child in self._children if not child.running]
            for child in dead:
                say(f"Restarting the {child.node}{self._whose}: {child.last_words()}")
                await child.start()
            if dead:
                try:
                    await self.until_ready()
                except SetupError:
                    backoff = min(_MAX_BACKOFF, 2 * backoff + 0.25)
                else:
                    backoff = 0.0
                    say("The lab is ready again.")

    def _check_running(self) -> None:
        for child in self._children:
            if not child.running:
                raise SetupError(
                    f"the {child.node}{self._whose} cannot start: {child.last_words()}"
                )

    def _publish(self) -> None:
        plan = self._plan
        facts = {
            "sip": plan.sip,
            "tls": plan.tls,
            "location": plan.location,
            "https": plan.https,
            "certificate": str(plan.certificate),
            "api": url(plan.switch),
            "console": self._console,
            "token": self._token,
            "pids": {_NAMES.get(child.node, child.node): child.pid for child in self._children},
            "http": {_NAMES.get(node, node): url(it) for node, it in plan.nodes.items()},
            **{name: url(gateway) for name, gateway in plan.gateways.items()},
        }
        publish(plan.folder, facts)
