"""A terminal's side of registration (9.1.3) and of the heartbeat (9.1.4)."""

import asyncio
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from importlib.metadata import version
from itertools import count

from epdt.sip.flow import token
from epdt.sip.responses import refusal_in
from epdt.ue.connection import Connection
from epdt.ue.errors import Refused
from epdt.wire import digest, ptt, two_way
from epdt.wire.causes import Cause, Refusal
from epdt.wire.errors import Malformed, integer
from epdt.wire.numbers import Number
from epdt.wire.ptt import AuthType, Extension, Service
from epdt.wire.sip import Header, Response

_MAX_CHALLENGES = 4  # a redirection counts as one
_VERSION = f"epdt-{version('epdt')}"

Sign = Callable[[str, str], Awaitable[str]]  # a challenge and a URI, to an Authorization value


@dataclass(frozen=True, slots=True)
class Identity:
    number: Number
    password: str | None = field(repr=False)
    card: two_way.Card | None
    imei: str
    imsi: str | None
    sign: Sign | None = None  # for one that does not know its password
    lines: int | None = None


class Registration:
    def __init__(self, connection: Connection, identity: Identity) -> None:
        self._connection = connection
        self._identity = identity
        self._call_id = token()
        self._cseqs = count(1)
        self._one_at_a_time = asyncio.Lock()

    async def register(self, expires: int, checksum: str | None = None) -> tuple[int, Extension]:
        """Returns the seconds granted, and the 200's header. An `expires` of 0 deregisters."""
        async with self._one_at_a_time:
            try:
                response = await self._answer_challenges(expires, checksum)
                if not response.ok:
                    raise refusal_in(response)
                granted = integer(response.get("Expires") or str(expires), "Expires", 2**32)
                self._check_confirmation(accepted := Extension.of(response))
                return granted, accepted
            except Malformed as error:
                raise Refused(Refusal(400, Cause.SEMANTIC_ERROR, str(error))) from None
            except Refusal as refusal:
                raise Refused(refusal) from None

    async def heartbeat(self) -> int | None:
        """Returns the seconds until the next, or None if the Center does not know us."""
        beat = ptt.header(Service.HEARTBEAT, IMSI=self._identity.imsi)
        response = await self._connection.ask(self._connection.request("OPTIONS", None, beat))
        try:
            return max(1, Extension.of(response).integer("LifeTime", 30)) if response.ok else None
        except Malformed:
            return None

    async def _answer_challenges(self, expires: int, checksum: str | None) -> Response:
        identity = self._identity
        headers: list[Header] = []
        params: dict[str, str] = {}
        for _ in range(_MAX_CHALLENGES):
            extension = ptt.header(
                Service.REGISTER,
                UEID=identity.imei,
                Version=_VERSION,
                IMSI=identity.imsi,
                GrpUpCkm=checksum,
                Lines=identity.lines,
                **params,
            )
            request = self._connection.request(
                "REGISTER",
                None,
                *(("Expires", str(expires)), extension, *headers),
                call_id=self._call_id,
                cseq=next(self._cseqs),
            )
            response = await self._connection.ask(request)
            if response.status == 302 and self._connection.socket.follow(response):
                headers, params = [], {}
                continue
            if response.status != 401:
                break
            asked = Extension.of(response)
            if asked.integer("AuthType", AuthType.DIGEST) == AuthType.TWO_WAY:
                params = self._two_way(asked)
            else:
                headers = [await self._digest(response, request.target)]
        return response

    def _two_way(self, asked: Extension) -> dict[str, str]:
        if self._identity.card is None:
            raise Refusal(401, Cause.AUTHENTICATION_REFUSED, "the Center asks for a two-way key")
        return self._identity.card.answer(two_way.Challenge.read(asked)).params()

    async def _digest(self, response: Response, uri: str) -> Header:
        if sign := self._identity.sign:
            return "Authorization", await sign(response.require("WWW-Authenticate"), uri)
        number, password = self._identity.number, self._identity.password
        if password is None:
            raise Refusal(401, Cause.AUTHENTICATION_REFUSED, "the Center asks for a password")
        challenge = digest.Challenge.parse(response.require("WWW-Authenticate"))
        return "Authorization", str(challenge.answer(number, password, "REGISTER", uri, token()))

    def _check_confirmation(self, accepted: Extension) -> None:
        """A Center that has lost its switch has no code to give (6 a)."""
        card = self._identity.card
        if card is None or accepted.text("TSConfCode") is None:
            return
        if not card.confirms(accepted.bits("TSConfCode", two_way.TS_CONF_BITS)):
            raise Refusal(403, Cause.AUTHENTICATION_REFUSED, "the network's TSConfCode is false")
