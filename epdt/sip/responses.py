"""Building a response from its request (RFC 3261 8.2.6), and saying why one is a refusal."""

from collections.abc import Iterable

from epdt.net.ports import Address
from epdt.wire import ptt
from epdt.wire.causes import Cause, Refusal
from epdt.wire.fields import quoted, split, unquoted
from epdt.wire.ptt import Extension, Service
from epdt.wire.sip import Header, Request, Response

_MAX_WHY = 200
_SERVICES = {
    "REGISTER": Service.REGISTER,
    "OPTIONS": Service.HEARTBEAT,
    "INVITE": Service.CALL,
    "BYE": Service.RELEASE,
    "PUBLISH": Service.KICK_OFF,
}


def response_to(
    request: Request,
    source: Address,
    status: int,
    tag: str,
    headers: Iterable[Header] = (),
    body: bytes = b"",
) -> Response:
    first, *later = request.lines("Via")
    echoed = [("Via", request.via.seen_from(*source))]
    if later or "," in first:
        echoed += [("Via", via) for via in (*split(first, ",")[1:], *later)]
    to = request.require("To")
    if request.to.tag is None and status > 100:
        to = f"{to.rstrip('; ')};tag={tag}"
    echoed += [
        ("From", request.require("From")),
        ("To", to),
        ("Call-ID", request.call_id),
        ("CSeq", f"{request.cseq.number} {request.method}"),
    ]
    echoed += headers
    return Response(status, echoed, body)


def explanation(request: Request, refusal: Refusal) -> list[Header]:
    """The Cause for the terminal, and a Warning for whoever reads the trace."""
    service = [_SERVICES[request.method]] if request.method in _SERVICES else []
    return [
        ptt.header(*service, **refusal.params, Cause=refusal.cause),
        ("Warning", f"399 epdt {quoted(str(refusal)[:_MAX_WHY])}"),
        *refusal.headers,
    ]


def refusal_in(response: Response) -> Refusal:
    """The reverse: a peer's failure response, as the refusal that it stands for."""
    warning = (response.get("Warning") or "").split(maxsplit=2)
    why = unquoted(warning[2]) if len(warning) == 3 else response.reason
    silent = response.status == 408
    cause = Extension.of(response).cause(Cause.TIMER_EXPIRED if silent else Cause.NETWORK_FAILURE)
    return Refusal(response.status, cause, why)
