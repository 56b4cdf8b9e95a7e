"""Keeps a desk registered at the Center (9.1.3, 9.1.4), and knows why it is not."""

import asyncio
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import cycle
from math import inf
from typing import Protocol

from dispatch_console.api import ApiError
from dispatch_console.voice.errors import VoiceError, about, explained
from epdt.net.ports import Address, Network
from epdt.net.timer import now
from epdt.sip.transactions import ServerTransaction
from epdt.ue.changes import Changes
from epdt.ue.connection import Connection, SipSocket
from epdt.ue.errors import Refused
from epdt.ue.registration import Identity, Registration
from epdt.wire.causes import Cause
from epdt.wire.errors import SetupError
from epdt.wire.numbers import Number

LINES = 64
LOGIN_REFUSED = (401, 403)

_EXPIRES = 3600
# In seconds:
_HEARTBEAT = 3  # far more often than a terminal's: a desk is deaf until it notices a restart
_PATIENCE = 4
_MAX_SILENCE = 30  # a BYE would have been given up by then, so the lines cannot be trusted
_AFTER_REFUSAL = 30  # the Center slows down an address that keeps failing, and all desks share it
_LOGIN_CHECK = 60  # while no page is open to show that the login lasts


class Owner(Protocol):
    number: Number

    @property
    def attended(self) -> bool: ...

    async def sign(self, challenge: str, uri: str) -> str: ...

    def serve(self, connection: Connection, transaction: ServerTransaction) -> None: ...

    def forget_calls(self) -> None: ...

    def login_ended(self) -> None: ...


class Presence:
    def __init__(
        self,
        owner: Owner,
        network: Network,
        centers: Sequence[Address],
        changed: Callable[[], None],
    ) -> None:
        """Any of the `centers` sends the desk on to its own, so each is tried in turn."""
        self.registered = False
        self.trouble: VoiceError | None = None
        self._owner = owner
        self._network = network
        self._centers = cycle(centers)
        self._changed = changed
        self._open: tuple[Connection, Registration] | None = None
        self._known = False  # to the Center, when last it answered
        self._heard_at = self._signed_at = self._refresh_at = -inf
        self._woken = False
        self._changes = Changes()
        self._keeper: asyncio.Task[None] | None = None

    @property
    def connection(self) -> Connection:
        if self._open and self.registered:
            return self._open[0]
        raise VoiceError(*(self.trouble or _not_yet()).words)

    def start(self) -> None:
        """Or try again now, if it has been refused."""
        if self._keeper is None:
            self._keeper = asyncio.create_task(self._keep())
        elif not self.registered:
            self._wake()

    async def renew(self) -> None:
        """The Center has challenged a call, so it has forgotten us."""
        if self.registered:
            self._show(registered=False)
            self._wake()
        await self._changes.until(lambda: self.registered or self.trouble, _PATIENCE)

    def kicked_off(self, cause: Cause) -> None:
        if cause is Cause.REGISTER_AGAIN:
            self._refresh_at = -inf
            self._wake()
            return
        why = about(
            self._owner.number,
            "another device or an administrator has put this desk off. Reload to take it back",
            "本调度台已被其他设备或管理员强制下线，刷新页面可重新注册",
        )
        self._stop()
        self._known = False
        self._show(registered=False, trouble=why)

    async def leave(self) -> None:
        """Deregistering ends the calls too, and unlike leaving them, lets the desk be invited."""
        self._stop()
        self._show(registered=False)
        try:
            if self._open and self._known:
                with suppress(Refused, ApiError, TimeoutError):
                    async with asyncio.timeout(_PATIENCE / 2):
                        await self._open[1].register(0)
        finally:
            if self._keeper is None:
                self._owner.forget_calls()
                self._reset()

    async def _keep(self) -> None:
        self._reset()
        while True:
            self._woken, pause = False, _HEARTBEAT
            try:
                await self._check_in()
            except TimeoutError:
                if not self._known or now() > self._heard_at + _MAX_SILENCE:
                    self._reset()
                self._fail(VoiceError("The Center does not answer", "eToC 中心无应答"))
                pause = 0
            except Refused as refused:
                self._reset()
                self._fail(explained(self._owner.number, refused))
                pause = _HEARTBEAT if refused.status >= 500 else _AFTER_REFUSAL
            except ApiError as error:
                pause = self._unsigned(error)
            except SetupError as error:
                self._fail(VoiceError(str(error), f"无法打开 SIP 端口（{error}）"))
            else:
                self._show(registered=True)
            await self._changes.until(lambda: self._woken, pause)

    async def _check_in(self) -> None:
        if self._open and self._known:
            async with asyncio.timeout(_PATIENCE):
                if await self._open[1].heartbeat() is None:
                    self._reset()
            self._heard_at = now()
        unproven = not self._owner.attended and now() > self._signed_at + _LOGIN_CHECK
        if not self._known or unproven or now() >= self._refresh_at:
            async with asyncio.timeout(2 * _PATIENCE):
                granted, _ = await self._registration().register(_EXPIRES)
            self._known, self._refresh_at = True, now() + granted / 2
            self._heard_at = self._signed_at = now()

    def _unsigned(self, error: ApiError) -> int:
        """Returns the pause. While the switch is down, the registration that we have goes on."""
        if error.status in LOGIN_REFUSED:
            self._owner.login_ended()
        if self._known:
            self._show(registered=True)
        else:
            self._fail(about(self._owner.number, str(error), f"无法鉴权（{error}）"))
        return _AFTER_REFUSAL if error.status in LOGIN_REFUSED and not self._known else _HEARTBEAT

    def _registration(self) -> Registration:
        if self._open is None:
            number, socket = self._owner.number, SipSocket(self._network, next(self._centers))
            link: Connection = Connection(socket, number, lambda ask: self._owner.serve(link, ask))
            identity = Identity(number, None, None, number.zfill(15), None, self._owner.sign, LINES)
            self._open = (link, Registration(link, identity))
        return self._open[1]

    def _reset(self) -> None:
        """Say nothing. A registration from a new port is invited to every call afresh."""
        if self._open:
            self._open[0].socket.close()
        self._open, self._known = None, False
        self._show(registered=False, trouble=self.trouble)
        self._owner.forget_calls()

    def _stop(self) -> None:
        if self._keeper:
            self._keeper.cancel()
            self._keeper = None

    def _wake(self) -> None:
        self._woken = True
        self._changes.notify()

    def _fail(self, trouble: VoiceError) -> None:
        self._show(registered=False, trouble=trouble)

    def _show(self, *, registered: bool, trouble: VoiceError | None = None) -> None:
        before = (self.registered, self.trouble and self.trouble.words)
        if (registered, trouble and trouble.words) != before:
            self.registered, self.trouble = registered, trouble
            self._changes.notify()
            self._changed()


def _not_yet() -> VoiceError:
    return VoiceError("The desk has not registered yet", "调度台尚未注册")
