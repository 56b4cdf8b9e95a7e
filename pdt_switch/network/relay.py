"""Passing a request on to the next link, and its answer back."""

from collections.abc import Callable

from epdt.node.trunk.link import Link, one_hop_on
from epdt.sip.transactions import ServerTransaction
from epdt.wire import psip, ptt
from epdt.wire.causes import Refusal
from epdt.wire.ptt import Extension
from epdt.wire.sip import Header, Message, Response

_CARRIED = (ptt.HEADER, "Content-Type", "Event", "Expires", "Warning", "Retry-After")


def pass_on(
    transaction: ServerTransaction,
    link: Link,
    *,
    seconds: float | None = None,
    first: Callable[[Response], None] = lambda reply: None,
    **params: object,
) -> None:
    """`first` sees the answer before it goes back, and may raise Refusal in its place."""
    request = transaction.request
    hops = one_hop_on(Extension.of(request).integer("Hops", 0))
    about = psip.number_at(request.uri.user) if request.uri.user else None

    def replied(reply: Response | None) -> None:
        try:
            if reply is None:
                raise link.refusal_in(reply)
            first(reply)
        except Refusal as refusal:
            transaction.refuse(refusal)
        else:
            transaction.respond(reply.status, *_carried(reply), body=reply.body)

    # Of a parameter that is given twice, the later counts.
    headers = (*_carried(request), ptt.header(Hops=hops, **params))
    link.ask(link.request(request.method, about, *headers, body=request.body), replied, seconds)


def _carried(message: Message) -> list[Header]:
    return [(name, line) for name in _CARRIED for line in message.lines(name)]
