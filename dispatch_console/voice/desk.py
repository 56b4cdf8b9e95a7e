"""An operator's number as a terminal with several lines, which that operator's pages share."""

from collections.abc import Callable, Sequence
from typing import Protocol

from dispatch_console.api import ApiError
from dispatch_console.voice.errors import VoiceError
from dispatch_console.voice.line import Line
from dispatch_console.voice.patches import Carried, Patches
from dispatch_console.voice.presence import LOGIN_REFUSED, Presence
from dispatch_console.voice.switchboard import Switchboard
from dispatch_console.voice.transmission import Transmitter
from epdt.media.codecs.catalogue import Codecs
from epdt.media.codecs.coder import Pcm
from epdt.net.ports import Address, Network
from epdt.net.timer import Timer
from epdt.node.logs import Logger
from epdt.sip.transactions import ServerTransaction
from epdt.ue.connection import Connection
from epdt.ue.registration import Sign
from epdt.wire import ptt
from epdt.wire.call_kind import CallKind
from epdt.wire.causes import Cause, Refusal
from epdt.wire.numbers import Number
from epdt.wire.ptt import Extension, Service
from epdt.wire.rtp import Packet

LINGER_SECONDS = 5  # a page that is reloaded finds its calls as they were


class Page(Protocol):
    sign: Sign

    def hears(self, line: Line) -> bool: ...

    def hear(self, line: Line, sound: Pcm) -> None: ...

    def refresh(self) -> None: ...

    def report(self, error: VoiceError) -> None: ...


class Desk:
    def __init__(
        self,
        number: Number,
        network: Network,
        centers: Sequence[Address],
        *,
        codecs: Codecs,
        carried: Carried,
        log: Logger,
        deserted: Callable[["Desk"], None],
    ) -> None:
        """`deserted` is called when it has neither a page nor a patch left."""
        self.number = number
        self.codecs = codecs
        self.log = log.bind(desk=number)
        self.presence = Presence(self, network, centers, self._presence_changed)
        self.switchboard = Switchboard(number, self, self.presence)
        self.transmitter = Transmitter(self.switchboard, codecs)
        self.patches = Patches(self.transmitter, carried, self._report)
        self._deserted = deserted
        self._pages: list[Page] = []  # the newest first
        self._last_signer: Sign | None = None
        self._unattended = Timer(self._end_private_calls)

    @property
    def attended(self) -> bool:
        return bool(self._pages)

    @property
    def in_use(self) -> bool:
        return bool(self._pages or self.patches.all)

    def attach(self, page: Page) -> None:
        self._pages.insert(0, page)
        self._unattended.stop()
        self.presence.start()

    def detach(self, page: Page) -> None:
        self._pages.remove(page)
        self._last_signer = page.sign
        if not self._pages:
            self._unattended.start(LINGER_SECONDS)
        self.changed()

    def changed(self) -> None:
        for page in self._pages:
            page.refresh()
        if not self.in_use:
            self._deserted(self)

    async def close(self) -> None:
        self._unattended.close()
        self.patches.clear()
        await self.presence.leave()
        await self.switchboard.close()
        await self.transmitter.close()

    def _end_private_calls(self) -> None:
        """A patch keeps the desk going, but must not keep anyone overheard."""
        for line in self.switchboard.lines.values():
            if line.kind != CallKind.GROUP:
                self.switchboard.drop(line)

    # For its registration.

    async def sign(self, challenge: str, uri: str) -> str:
        """Pages may have different logins, of which some have ended."""
        signers = [page.sign for page in self._pages] or filter(None, [self._last_signer])
        refusal = ApiError(401, "the login has ended")
        for sign in signers:
            try:
                return await sign(challenge, uri)
            except ApiError as error:
                if error.status not in LOGIN_REFUSED:
                    raise
                refusal = error
        raise refusal

    def login_ended(self) -> None:
        self.patches.clear()
        self.changed()

    def forget_calls(self) -> None:
        self.switchboard.drop_all()

    def serve(self, connection: Connection, transaction: ServerTransaction) -> None:
        request = transaction.request
        order = Extension.of(request)
        if dialog := connection.socket.endpoint.dialog_of(request):
            dialog.handle(transaction)
        elif request.to.tag:
            raise Refusal(481, Cause.WRONG_STATE, "no such call")
        elif request.method == "INVITE":
            self.switchboard.invited(transaction, connection)
        elif Service.KICK_OFF in order:
            transaction.respond(200)
            self.presence.kicked_off(order.cause())
            if order.cause() is not Cause.REGISTER_AGAIN:
                self.patches.clear()
                self.changed()
        elif Service.PULL_POSITION in order or Service.REPORTING_RULE in order:
            raise Refusal(501, Cause.SERVICE_NOT_SUPPORTED, "a desk has no position")
        elif request.method in ("MESSAGE", "PUBLISH", "OPTIONS"):
            # The pages learn of messages, groups and stuns from the API.
            transaction.respond(200, *([ptt.header(order.service)] if order.service else []))
        else:
            raise Refusal(501, Cause.SERVICE_NOT_SUPPORTED, "a desk has no such service")

    # For its lines.

    def line_changed(self, line: Line) -> None:
        self.switchboard.line_changed(line)
        self.patches.line_changed(line)
        self.changed()

    def voice_arrived(self, line: Line, packet: Packet) -> None:
        self.patches.voice_arrived(line, packet)
        listeners = [page for page in self._pages if page.hears(line)]
        if listeners and line.audible:
            sound = line.sound_of(packet)
            for page in listeners:
                page.hear(line, sound)

    def _presence_changed(self) -> None:
        if self.presence.registered:
            self.log.info("desk registered")
        elif self.presence.trouble:
            self.log.warning("desk not registered", why=str(self.presence.trouble))
        self.changed()

    def _report(self, error: VoiceError) -> None:
        if not self._pages:
            self.log.info("burst not patched", why=str(error))
        for page in self._pages:
            page.report(error)
