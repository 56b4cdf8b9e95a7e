"""Whatever bytes arrive, a parser gives a value, or raises Malformed or Refusal."""

import random
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from epdt.sip.responses import explanation, refusal_in, response_to
from epdt.wire import digest, psip, rtp, sip, tbcp, two_way
from epdt.wire.causes import Cause, Refusal
from epdt.wire.errors import Malformed
from epdt.wire.numbers import Number
from epdt.wire.offer import Offer
from epdt.wire.ptt import Extension
from tests.wire.samples import written

SDP = (
    b"v=0\r\no=- 1 1 IN IP4 h\r\nc=IN IP4 192.0.2.7\r\nm=audio 4000 RTP/AVP 8 96\r\n"
    b"a=rtpmap:96 AMR/8000\r\na=fmtp:96 octet-align=1\r\na=ptime:20\r\na=channel:5\r\n"
    b"m=application 4002 udp TBCP\r\na=fmtp:TBCP queuing=1; tb_priority=2\r\n"
)
LINES = (
    'Via: SIP/2.0/UDP [2001:db8::1]:5060;rport;x="y", SIP/2.0/TCP b',
    'Contact: "A, \\"B" <sip:i1048577@h:5060;lr>;expires=60',
    'Authorization: Digest username="1", nonce="n", uri="sip:h", response="r", qop=auth, nc=01',
    'Ptt-Extension: pttCall;Cause=0x0F;NAME="a;b";Rand=1f;SEQL=2;TSAuthCode=3;MSAuthCode=4',
    'Warning: 399 h "why"',
)
REQUEST = written(*LINES, without=["Via"], body=SDP)
RESPONSE = written(*LINES, start="SIP/2.0 488 No", without=["Via"])
VOICE = rtp.to_trunk(bytes(rtp.Packet(8, 1, 2, 3, b"voice")), 4, 5)
FLOOR = (
    tbcp.Request(1, 2),
    tbcp.Taken(1, "2", "张", 3),
    tbcp.Deny(1, "no"),
    tbcp.Connect(1, 0, "a"),
)
SPLINTERS = [
    *(bytes([byte]) for byte in b'\x00\xff\x80\r\n \t"\\<>[]:;,=@%/0-'),
    *(text.encode() for text in ("", "\r\n", "\r\n ", "：", "\x85", "²", "ſ", "9" * 5000)),
]


def mutated(data, dice):
    for _ in range(dice.randint(1, 4)):
        at = dice.randrange(len(data) + 1)
        splinter = dice.choice([*SPLINTERS, dice.randbytes(1), data[at // 2 : at // 2 + 9]])
        data = data[:at] + splinter + data[at + dice.choice((0, 1, 1, 4, 30)) :]
    return data


def read_every_part(message):
    extension, authorization = Extension.of(message), message.get("Authorization") or ""
    for read in (
        lambda: psip.number_at(message.contact.uri.user) if message.contact else None,
        lambda: Number(message.sender.uri.user),
        lambda: message.values("Via"),
        lambda: answer_offer(message.body),
        lambda: Offer.of(message),
        lambda: digest.Challenge.parse(authorization).answer("u", "p", "M", "sip:h", "c"),
        lambda: digest.Credentials.parse(authorization).proves("p", "M", message.body),
        lambda: digest.Credentials.parse(authorization).count,
        lambda: extension.integer("Cause"),
        lambda: two_way.Challenge.read(extension),
        lambda: two_way.Answer.read(extension),
        lambda: psip.compress(message),
    ):
        with suppress(Malformed, Refusal):
            read()


def answer_offer(body):
    offer = Offer.parse(body)
    answer = Offer("192.0.2.1", 2, offer.codecs[:1], floor_port=4).write(1, answering=offer)
    assert answer.count(b"\r\nm=") == len(offer.sections)


def answer_message(data, parse=sip.parse):
    try:
        message = parse(data)
    except sip.BadRequest as error:
        why = explanation(error.request, Refusal(400, Cause.SEMANTIC_ERROR, str(error)))
        answer = bytes(error.response(*why))
        assert answer.count(b"\r\n\r\n") == 1
        raise
    read_every_part(message)
    if isinstance(message, sip.Response):
        assert refusal_in(message).status == message.status
        return
    why = explanation(message, Refusal(403, Cause.ILLEGAL_USER, message.sender.name))
    answer = bytes(response_to(message, ("192.0.2.200", 9), 403, "ours", why))
    assert answer.index(b"\r\n\r\n") == len(answer) - 4
    assert answer.count(b"\r") == answer.count(b"\n") == answer.count(b"\r\n")


CASES = {
    "SIP request": (answer_message, REQUEST),
    "SIP response": (answer_message, RESPONSE),
    "pSIP": (lambda data: answer_message(data, psip.parse), psip.compress(sip.parse(REQUEST))),
    "SDP": (answer_offer, SDP),
    "RTP": (rtp.Packet.parse, VOICE),
    "trunk RTP": (rtp.from_trunk, VOICE),
    "TBCP": (tbcp.parse, b"".join(message.encode(7) for message in FLOOR)),
}


def is_accepted(parse, data):
    try:
        parse(data)
    except (Malformed, Refusal) as error:
        why = str(error)
    else:
        return True
    assert why, "a refusal names its cause"
    assert why.isprintable()
    return False


@pytest.mark.parametrize("kind", CASES)
def test_a_mutated_message_is_read_and_answered_or_else_refused(kind):
    (parse, sample), dice = CASES[kind], random.Random(kind)
    assert is_accepted(parse, sample)
    assert {is_accepted(parse, mutated(sample, dice)) for _ in range(1500)} == {True, False}


@given(st.binary(max_size=60))
def test_arbitrary_bytes_are_never_a_message_and_break_no_parser(data):
    accepted = {kind for kind, (parse, _) in CASES.items() if is_accepted(parse, data)}
    assert accepted <= {"RTP", "trunk RTP", "TBCP"}
    assert not (rtp.is_rtcp(data) and rtp.is_keepalive(data))
