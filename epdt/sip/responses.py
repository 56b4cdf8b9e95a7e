"""Building a response from its request (RFC 3261 8.2.6), and saying why one is a refusal."""

import re
from collections.abc import Iterable

from epdt.net.ports import Address
from epdt.wire import ptt
from epdt.wire.causes import Cause, Refusal
from epdt.wire.fields import quoted, split, unquoted
from epdt.wire.ptt import Extension, Service
from epdt.wire.sip import BadRequest, Header, Request, Response

_MAX_WHY = 200
_RETRY_AFTER = re.compile(r"[0-9]{1,9}")
_SERVICES = {
    "REGISTER": Service.REGISTER,
    "OPTIONS": Service.HEARTBEAT,
    "INVITE": Service.CALL,
    "BYE": Service.RELEASE,
    "PUBLISH": Service.KICK_OFF,
    "MESSAGE": Service.MESSAGE,
}
_IMPLIED_CAUSES = {  # for a peer that names none
    408: Cause.TIMER_EXPIRED,
    480: Cause.CALLEE_NOT_ANSWERING,
    603: Cause.RELEASED_BY_USER,
    **dict.fromkeys((486, 600), Cause.USER_BUSY),
    **dict.fromkeys((415, 488, 606), Cause.UNSUPPORTED_MEDIA),
    **dict.fromkeys((405, 406, 501), Cause.SERVICE_NOT_SUPPORTED),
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
    if request.method in ("MESSAGE", "PUBLISH"):  # each carries several services
        asked = Extension.of(request)
        service = [known for known in Service if known in asked][:1] or service
    return [
        ptt.header(*service, **refusal.params, Cause=refusal.cause),
        ("Warning", f"399 epdt {quoted(str(refusal)[:_MAX_WHY])}"),
        *refusal.headers,
    ]


def complaint_about(error: BadRequest) -> Response:
    refusal = Refusal(error.status, Cause.SEMANTIC_ERROR, str(error))
    return error.response(*explanation(error.request, refusal))


def refusal_in(response: Response) -> Refusal:
    """The reverse: a peer's failure response, as the refusal that it stands for."""
    warning = (response.get("Warning") or "").split(maxsplit=2)
    why = unquoted(warning[2]) if len(warning) == 3 else response.reason
    implied = _IMPLIED_CAUSES.get(response.status, Cause.NETWORK_FAILURE)
    retry = _RETRY_AFTER.match(response.get("Retry-After") or "")
    headers = [("Retry-After", retry[0])] if retry else []
    return Refusal(response.status, Extension.of(response).cause(implied), why, *headers)


def retry_after(refusal: Refusal) -> int | None:
    """The seconds for which the refusal asks its receiver to stay away."""
    return next((int(value) for name, value in refusal.headers if name == "Retry-After"), None)


def passed_back(response: Response) -> Refusal:
    """A user's failure response, for whoever wrote to it. Silence is the user's, not ours."""
    refusal = refusal_in(response)
    if response.status == 408:
        return Refusal(408, Cause.CALLEE_NOT_ANSWERING, "the recipient has not answered")
    if response.status < 400 or response.status in (401, 407):  # these would mislead
        return Refusal(480, refusal.cause, f"the recipient says {response.status} {refusal}")
    return refusal
