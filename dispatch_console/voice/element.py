"""The part of a headset that lives in the page. headset.js is its other half."""

import asyncio

from nicegui import background_tasks, ui
from nicegui.events import GenericEventArguments

from dispatch_console.voice.errors import VoiceError
from dispatch_console.voice.headset import Headset
from dispatch_console.voice.peer import Peer
from epdt.net.rate import Allowance
from epdt.net.timer import now

_OFFERS = (5, 1)  # at once, and per second
_MICROPHONE_TROUBLES = ("insecure", "denied", "absent")


class HeadsetElement(ui.element, component="headset.js"):
    """It is invisible. Whatever has `data-talk="NUMBER"` or `data-talk=""` becomes a talk key."""

    def __init__(self, headset: Headset) -> None:
        super().__init__()
        self._headset = headset
        self._peer: Peer | None = None
        self._one_at_a_time = asyncio.Lock()
        self._offers = Allowance(*_OFFERS)
        self._props["may-talk"] = headset.may_talk
        request = self.client.request
        self._page_host = request.url.hostname or ""
        self._reached_at = str((request.scope.get("server") or [""])[0])
        headset.unplug = self._unplug
        self.on("offer", self._offered)
        self.on("state", self._state_changed)
        self.on("unready", self._unready)

    async def _offered(self, event: GenericEventArguments) -> None:
        match event.args:
            case {"attempt": int(attempt), "sdp": str(offer)} if self._offers.take(now()):
                self.run_method("answered", attempt, await self._answer(offer))

    async def _answer(self, offer: str) -> str | None:
        async with self._one_at_a_time:
            await self._close_peer()
            if not self._headset.is_open or self.is_deleted:
                return None
            self._peer = Peer(self._headset)
            try:
                return await self._peer.answer(offer, self._page_host, self._reached_at)
            except VoiceError as error:
                await self._close_peer()
                self._headset.cannot_connect(error)
                return None

    def _state_changed(self, event: GenericEventArguments) -> None:
        match event.args:
            case {"microphone": str(microphone), "blocked": bool(blocked)}:
                headset = self._headset
                headset.has_microphone, headset.blocked = microphone == "ready", blocked
                headset.microphone_trouble = (
                    microphone if microphone in _MICROPHONE_TROUBLES else ""
                )
                headset.refresh()

    def _unready(self) -> None:
        unready = VoiceError("Voice is not connected yet", "语音尚未连接")
        self._headset.report(self._headset.link_trouble or unready)

    async def _unplug(self) -> None:
        async with self._one_at_a_time:
            await self._close_peer()

    async def _close_peer(self) -> None:
        if peer := self._peer:
            self._peer = None
            await peer.close()

    def _handle_delete(self) -> None:
        background_tasks.create(self._unplug(), name="unplug a headset")
        super()._handle_delete()
