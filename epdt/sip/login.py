"""Answering a peer's digest challenge to a request of ours (RFC 3261 22.2, 22.3)."""

from contextlib import suppress
from dataclasses import dataclass, field

from epdt.sip.flow import token
from epdt.wire.digest import Challenge
from epdt.wire.errors import Malformed
from epdt.wire.sip import Header, Request, Response

_NAMES = {
    401: ("WWW-Authenticate", "Authorization"),
    407: ("Proxy-Authenticate", "Proxy-Authorization"),
}


@dataclass(frozen=True, slots=True)
class Login:
    user: str
    password: str = field(repr=False)

    def again(self, request: Request, response: Response, cseq: int) -> Request | None:
        """The request with our credentials, if the response asks and they have not been tried."""
        if response.status not in _NAMES:
            return None
        asked, given = _NAMES[response.status]
        for line in () if request.get(given) else response.lines(asked):
            with suppress(Malformed):  # RFC 8760 2.4: the first that we know
                proof = Challenge.parse(line).answer(
                    self.user, self.password, request.method, request.target, token()
                )
                return _repeated(request, cseq, (given, str(proof)))
        return None


def credentials_in(request: Request) -> list[Header]:
    return [(name, line) for _, name in _NAMES.values() for line in request.lines(name)]


def _repeated(request: Request, cseq: int, credentials: Header) -> Request:
    via = request.require("Via").replace(request.via.branch or "", f"z9hG4bK{token()}")
    fresh = {"Via": via, "CSeq": f"{cseq} {request.method}"}
    headers = [(name, fresh.get(name, value)) for name, value in request.headers()]
    return Request(request.method, request.target, [*headers, credentials], request.body)
