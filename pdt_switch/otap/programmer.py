"""The system's side of configuring a radio (GA/T 1366 7.2.3.1) and of querying it (7.2.3.2)."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager, suppress
from typing import NoReturn, TypeVar

from epdt.node.kit import Kit
from epdt.store.directory import Subscriber
from epdt.wire.causes import Cause, Refusal
from epdt.wire.errors import Malformed
from epdt.wire.numbers import Number
from epdt.wire.otap import messages
from epdt.wire.otap.messages import (
    MAX_COUNT,
    Configure,
    Configured,
    Message,
    Notice,
    Query,
    Report,
    ResultQuery,
)
from epdt.wire.otap.queries import Finding, ListLength, Question
from epdt.wire.otap.units import Setting
from epdt.wire.otap.values import Hash, Result, in_words
from epdt.wire.packet_data import OTAP_PORT, SITE_SECONDS, Datagram
from pdt_switch.otap.profile import Profile, Session, name_of
from pdt_switch.otap.search import Search
from pdt_switch.packet_data import PacketData

M = TypeVar("M", bound=Message)

MAX_SESSIONS = 32
REPLY_SECONDS = SITE_SECONDS + 1
_PAGE = 200  # entries of a list in one question, so that no report runs out of parts


class Dialogue:
    """With one radio."""

    def __init__(self, data: PacketData, user: Subscriber, session: Session) -> None:
        self.number = user.number
        self.restarting = False
        self.heard: asyncio.Queue[Message] = asyncio.Queue(MAX_COUNT)
        self._data = data
        self._user = user
        self._coding = session.text_coding

    async def say(self, message: Message) -> None:
        await self._data.send(self._user, OTAP_PORT, messages.write(message, self._coding))

    async def configure(self, hashed: Hash, request: Configure) -> None:
        await self.say(request)
        reply = await self._outcome(hashed) or await self.result(hashed)
        if reply.result != Result.OK:
            what, why = _unit_named(request, reply.failed_unit), in_words(Result, reply.result)
            raise Refusal(409, Cause.UPDATE_FAILED, f"{self.number} refused {what}: {why}")

    async def result(self, hashed: Hash) -> Configured:
        """Figure 6."""
        await self.say(ResultQuery(hashed))
        return await self._outcome(hashed) or self._silent()

    async def ask(self, questions: Sequence[Question]) -> list[Finding]:
        """The parts of a report may come in any order."""
        await self.say(Query(tuple(questions)))
        asked = {question.parameter for question in questions}
        parts: dict[int, Report] = {}
        while True:
            report = await self._hear(
                Report, lambda it: asked.issuperset(each.parameter for each in it.findings)
            )
            if not (report := report or self._silent()).parts:
                why = f"{self.number} does not support queries"
                raise Refusal(501, Cause.SERVICE_NOT_SUPPORTED, why)
            parts[report.part] = report
            if parts.keys() >= set(order := range(1, report.parts + 1)):
                return [finding for part in order for finding in parts[part].findings]

    async def _outcome(self, hashed: Hash) -> Configured | None:
        """A radio that could not read the request cannot name its hash."""
        return await self._hear(Configured, lambda it: it.hash in (hashed, None))

    async def _hear(self, kind: type[M], fits: Callable[[M], bool]) -> M | None:
        with suppress(TimeoutError):
            async with asyncio.timeout(REPLY_SECONDS):
                while True:
                    if isinstance(message := await self.heard.get(), kind) and fits(message):
                        return message
        return None

    def _silent(self) -> NoReturn:
        why = f"{self.number} has not answered in {REPLY_SECONDS:g} s"
        raise Refusal(504, Cause.TIMER_EXPIRED, why)


class Programmer:
    def __init__(self, kit: Kit, data: PacketData) -> None:
        self._data = data
        self._dropped = kit.metrics.dropped
        self._dialogues: dict[Number, Dialogue] = {}
        data.on_otap = self._heard

    async def configure(self, user: Subscriber, profile: Profile) -> list[Hash]:
        """It stops at the first request that fails. Raises Refusal."""
        requests, done = profile.requests(time.gmtime()[:6]), list[Hash]()
        try:
            async with self._dialogue(user, profile) as radio:
                for hashed, request in requests:
                    await radio.configure(hashed, request)
                    done.append(hashed)
                radio.restarting = profile.reboot
        except Refusal as refusal:
            progress = f"it has confirmed {len(done)} of {len(requests)} requests"
            raise Refusal(refusal.status, refusal.cause, f"{refusal}; {progress}") from None
        return done

    async def query(self, user: Subscriber, search: Search) -> list[Finding]:
        questions = search.questions()
        messages.write(Query(tuple(questions)), search.text_coding)  # before the radio is troubled
        async with self._dialogue(user, search) as radio:
            findings = await radio.ask(questions)
            for listed in [it for it in findings if isinstance(it, ListLength)]:
                for first in range(1, listed.length + 1, _PAGE):
                    span = (first, min(first + _PAGE - 1, listed.length))
                    findings += await radio.ask([Question(listed.parameter, span)])
            return findings

    async def result(self, user: Subscriber, hashed: Hash) -> Configured:
        async with self._alone_with(user, Session()) as radio:
            return await radio.result(hashed)

    @asynccontextmanager
    async def _dialogue(self, user: Subscriber, session: Session) -> AsyncIterator[Dialogue]:
        """Between the two notices of figure 5, and within its timer."""
        async with self._alone_with(user, session) as radio:
            begun = False
            try:
                async with asyncio.timeout(session.seconds):
                    await radio.say(Notice(ended=False, text=session.notice))
                    begun = True
                    yield radio
            except TimeoutError:
                why = f"{user.number} has not finished in {session.seconds} s"
                raise Refusal(504, Cause.TIMER_EXPIRED, why) from None
            except asyncio.CancelledError:
                begun = False  # the switch is stopping, and cannot wait for the radio
                raise
            finally:
                if begun and not radio.restarting:
                    with suppress(Refusal):  # the outcome stands without it
                        await radio.say(Notice(ended=True))

    @asynccontextmanager
    async def _alone_with(self, user: Subscriber, session: Session) -> AsyncIterator[Dialogue]:
        """A report does not say which query it answers."""
        if user.number in self._dialogues:
            raise Refusal(486, Cause.USER_BUSY, f"{user.number} is being programmed already")
        if len(self._dialogues) >= MAX_SESSIONS:
            why = f"{MAX_SESSIONS} radios are being programmed already"
            raise Refusal(503, Cause.CONGESTION, why)
        self._dialogues[user.number] = radio = Dialogue(self._data, user, session)
        try:
            yield radio
        finally:
            del self._dialogues[user.number]

    def _heard(self, datagram: Datagram) -> None:
        try:
            message = messages.read(datagram.data)
        except Malformed:
            self._dropped("malformed_otap")
            return
        radio = self._dialogues.get(datagram.radio)
        if radio is None or radio.heard.full():
            self._dropped("stray_otap")
        else:
            radio.heard.put_nowait(message)


def _unit_named(request: Configure, ordinal: int) -> str:
    unit = request.units[ordinal - 1] if 0 < ordinal <= len(request.units) else None
    return name_of(unit.parameter) if isinstance(unit, Setting) else "the request"
