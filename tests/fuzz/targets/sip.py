"""SIP from terminals and phones: datagrams, streams, each header's value, and the trace's view."""

from epdt.net.tap import Entry
from epdt.node.trace import reading
from epdt.sip.framing import PING, Framer
from epdt.sip.responses import complaint_about, explanation, refusal_in, response_to
from epdt.sip.session_timer import SessionTimer
from epdt.wire import digest, ptt, sip, two_way
from epdt.wire.causes import Cause, Refusal
from epdt.wire.fields import NameAddress, Uri, Via, quoted
from epdt.wire.masking import masked
from epdt.wire.numbers import Number
from epdt.wire.ptt import Extension
from epdt.wire.service_orders import ServiceOrder
from tests.fuzz.harness import Parser, accepts, as_text, reads_back, round_trip, same_in_pieces

SOURCE = ("192.0.2.200", 9)
USER = Number("36170200")
CHALLENGE = digest.Challenge("example.com", "n0nce", opaque="o", algorithm=digest.SHA_256)
CREDENTIALS = CHALLENGE.answer(USER, "secret", "INVITE", "sip:example.com", "c")
VIA = "SIP/2.0/UDP 192.0.2.7:5062;branch=z9hG4bKone;rport"
CONTACT = quoted('张, "B') + " <sip:36170200:pw@[2001:db8::1]:5060;lr>;expires=60"
EXTENSION = ptt.write(
    "pttCall", Cause=15, NAME="a;张", Action="forward", **two_way.Challenge(1, 2, 3).params()
)


def request(method, *headers, body=b"", user=USER):
    usual = [
        ("Via", VIA),
        ("From", f"<sip:{user}@example.com>;tag=left"),
        ("To", f"<sip:{user}@example.com>"),
        ("Call-ID", "call-1"),
        ("CSeq", f"4 {method}"),
    ]
    return sip.Request(method, f"sip:{user}@example.com", [*usual, *headers], body)


def refused(message):
    why = explanation(message, Refusal(403, Cause.ILLEGAL_USER, message.sender.name))
    return response_to(message, SOURCE, 403, "ours", why)


def parts(message):
    return sip.join(message.start_line, [], b""), message.headers(), message.body


def assert_one_head(data):
    assert data.index(b"\r\n\r\n") == len(data) - 4
    assert data.count(b"\r") == data.count(b"\n") == data.count(b"\r\n")


def datagram(data):
    try:
        message = sip.parse(data)
    except sip.BadRequest as error:
        assert_one_head(bytes(complaint_about(error)))
        raise
    accepts(lambda: message.contact)
    accepts(message.values, "Via")
    if len(bytes(message)) <= sip.MAX_MESSAGE_BYTES and len(message.headers()) < 256:
        reads_back(parts(message), lambda _: bytes(message), lambda it: parts(sip.parse(it)))
    if isinstance(message, sip.Response):
        assert refusal_in(message).status == message.status
        return
    accepts(SessionTimer.check, message)
    accepts(ServiceOrder.from_terminal, message, USER)
    answer = refused(message)
    assert_one_head(bytes(answer))
    reads_back(parts(answer), lambda _: bytes(answer), lambda it: parts(answer.written_as(it)))


def new_feed():
    def feed(data):
        framer.feed(data)
        return (frame for frame in iter(framer.take, None) if frame != PING)

    framer = Framer()
    return feed


def address(data):
    accepts(Uri.parse, as_text(data))
    value = NameAddress.parse(as_text(data))
    reads_back(value.uri, lambda _: value.target, Uri.parse)


def via(data):
    value = Via.parse(as_text(data))
    reads_back(value.branch, lambda _: value.seen_from(*SOURCE), lambda it: Via.parse(it).branch)


def challenge(data):
    round_trip(digest.Challenge.parse, str, tidies=True)(as_text(data))
    answer = digest.Challenge.parse(as_text(data)).answer("u", "p", "M", "sip:h", "c")
    assert answer.proves("p", "M")


def credentials(data):
    value = digest.Credentials.parse(as_text(data))
    assert not value.proves("not the password", "INVITE", b"body")
    assert 0 <= value.count < 2**32


def extension(data):
    fields = Extension.parse(as_text(data))
    fields.cause()
    for read in (ptt.read_kind, two_way.Challenge.read, two_way.Answer.read):
        accepts(read, fields)
    if (name := fields.text("NAME")) and len(name) <= ptt.MAX_VALUE_BYTES // 9:
        reads_back(name, lambda it: ptt.write(NAME=it), lambda it: Extension.parse(it).text("NAME"))


def traced(data):
    assert len(masked(data)) == len(data)
    carrier = ("UDP", "TCP", "pSIP", "TBCP")[len(data) % 4]
    read = reading.read(Entry(0.0, carrier, False, SOURCE, SOURCE, data, ""), refused=True)
    f"{read.summary}{read.text}{read.party}{read.fault}".encode()


INVITE = request(
    "INVITE",
    ("Contact", CONTACT),
    ("Authorization", str(CREDENTIALS)),
    ("Session-Expires", "90;refresher=uac"),
    (ptt.HEADER, EXTENSION),
)
TEXT = request("MESSAGE", ("Content-Type", "text/plain;charset=GBK"), body=b"hello")
MESSAGES = [bytes(INVITE), bytes(TEXT), bytes(refused(INVITE))]

PARSERS = {
    "datagram": Parser(datagram, MESSAGES),
    "stream": Parser(lambda data: same_in_pieces(new_feed, data), [PING.join(MESSAGES[1:])]),
    "address": Parser(address, [CONTACT.encode(), INVITE.require("From").encode()]),
    "via": Parser(via, [VIA.encode(), INVITE.via.seen_from(*SOURCE).encode()]),
    "challenge": Parser(challenge, [str(CHALLENGE).encode()]),
    "credentials": Parser(credentials, [str(CREDENTIALS).encode()]),
    "extension": Parser(extension, [EXTENSION.encode()]),
    "trace": Parser(traced, MESSAGES),
}
