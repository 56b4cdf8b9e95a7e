"""Short and status messages (8.4), both ways."""

import asyncio
import re

from epdt.wire.causes import Cause, Refusal
from epdt.wire.errors import Malformed
from epdt.wire.numbers import names_a_group
from gateways.pei.channel import Answer, Channel
from gateways.pei.settings import NOBODY, StationSettings
from gateways.pei.wire import parameters, user_data
from gateways.pei.wire.commands import MessageSetup, Send
from gateways.pei.wire.reports import Location, Received, Sent
from gateways.pei.wire.values import Delivery, IdType, Service, in_words
from gateways.radio.donor import Body, Listener, OnResult, Place

MAX_WAITING = 32
# For a turn. A user's message must be answered in 10 s; nobody waits for a group's.
USER_WAIT_SECONDS, GROUP_WAIT_SECONDS = 3.0, 150.0

_BREAKS = re.compile(r"\r\n|[\r\n\t]")


class Outbox:
    """A message waits while the transmitter is keyed, or its answer would delay the unkeying."""

    def __init__(self, channel: Channel, settings: StationSettings, talkgroup: str) -> None:
        self.unkeyed = asyncio.Event()
        self._channel = channel
        self._settings = settings
        self._talkgroup = talkgroup
        self._turn = asyncio.Lock()
        self._sending: dict[asyncio.Task[None], OnResult] = {}

    def send(self, to: int | None, body: Body, then: OnResult) -> None:
        if len(self._sending) >= MAX_WAITING:
            then(Refusal(503, Cause.CONGESTION, f"{MAX_WAITING} messages wait for the donor"))
            return
        try:
            setup, parts = self._commands(to, body)
        except Malformed as fault:
            then(Refusal(400, Cause.SEMANTIC_ERROR, str(fault)))
            return
        patience = GROUP_WAIT_SECONDS if to is None else USER_WAIT_SECONDS
        self._sending[asyncio.create_task(self._see_through(setup, parts, patience))] = then

    def give_up(self, why: str) -> None:
        sending, self._sending = self._sending, {}
        for task, then in sending.items():
            task.cancel()
            then(Refusal(503, Cause.NETWORK_FAILURE, why))

    def _commands(self, to: int | None, body: Body) -> tuple[MessageSetup, list[Send]]:
        settings, alphabet = self._settings, self._settings.alphabet
        if isinstance(body, int):
            service, contents = Service.STATUS, [user_data.write_status(body)]
        else:
            text = body if alphabet is user_data.Alphabet.UTF_16_HEX else _BREAKS.sub(" ", body)
            service, contents = Service.SHORT_DATA, list(map(alphabet.write, alphabet.parts(text)))
        for _, data in contents:
            user_data.check_harmless(data)
        called = self._talkgroup if to is None else settings.written(to)
        setup = MessageSetup(service, IdType.TSI, encrypted=settings.encrypted)
        return setup, [Send(called, *content) for content in contents]

    async def _see_through(self, setup: MessageSetup, parts: list[Send], patience: float) -> None:
        try:
            async with asyncio.timeout(patience) as waiting, self._turn:
                for part in parts:
                    if refusal := await self._send(setup, part, waiting):
                        break
        except TimeoutError:
            refusal = Refusal(486, Cause.USER_BUSY, "the donor radio is busy")
        if task := asyncio.current_task():
            self._sending.pop(task)(refusal)

    async def _send(
        self, setup: MessageSetup, part: Send, waiting: asyncio.Timeout
    ) -> Refusal | None:
        """Once a part has left, the outcome is the station's to tell, however long that takes."""
        while True:
            await self.unkeyed.wait()
            if not (answer := await self._channel.ask(setup)).ok:
                return _refusal(answer, part)
            if self.unkeyed.is_set():
                waiting.reschedule(None)
                return _refusal(await self._channel.ask(part), part)


def _refusal(answer: Answer, message: Send) -> Refusal | None:
    if sent := answer.line(Sent):
        failed = Refusal(480, Cause.CALLEE_NOT_ANSWERING, f"{message.called} has not received it")
        return None if sent.delivery is Delivery.SENT else failed
    if not answer.end:
        return Refusal(504, Cause.TIMER_EXPIRED, str(answer))
    return None if answer.ok else Refusal(503, Cause.NO_RESOURCES, str(answer))


def pass_on(
    message: Received, settings: StationSettings, talkgroup: str, listener: Listener
) -> None:
    """Tell the bridge of a message that the donor has received."""
    sender = NOBODY if message.calling_type else settings.air_id(message.calling)
    to_group = message.called == talkgroup
    if not to_group and settings.identities == "number" and names_a_group(message.called):
        listener.fault("declined_message", f"a message to group {message.called}")
    elif message.service is Service.STATUS:
        try:
            status = user_data.read_status(message.data)
        except Malformed as fault:
            listener.fault("malformed", f"from {message.calling}: {fault}")
        else:
            listener.message_received(sender, status, to_group=to_group)
    elif message.service is not Service.SHORT_DATA:
        listener.fault("declined_message", f"a message of the service {in_words(message.service)}")
    else:
        try:
            text = settings.alphabet.read(message.data)
        except Malformed as fault:
            listener.fault("wrong_alphabet", f"from {message.calling}: {fault}")
            text = user_data.likely_text(message.data)
        if sender != NOBODY and not to_group and (place := _place_in(text)):
            listener.position_received(sender, place)
        else:
            listener.message_received(sender, text, to_group=to_group)


def _place_in(text: str) -> Place | None:
    """Clause 8 reads only the donor's own position. Others may text theirs in the same form."""
    try:
        found = parameters.read(Location, text)
    except Malformed:
        return None
    return Place(found.longitude, found.latitude)
