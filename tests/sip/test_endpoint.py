"""Matching, responses (RFC 3261 8.2.6, RFC 3581), refusals, and what else arrives on the port."""

import asyncio

import pytest

from epdt.sip import endpoint
from epdt.sip.responses import refusal_in
from epdt.wire.causes import Cause, Refusal
from epdt.wire.errors import Malformed
from tests.sip.bench import PEER, VIA, at, bench

BRANCHLESS = "SIP/2.0/UDP 192.0.2.7:5062"
OUTSIDE = ("198.51.100.4", 31000)


def agree(transaction):
    transaction.respond(200)


def raising(error):
    def handler(transaction):
        raise error

    return handler


@pytest.mark.parametrize("via", [BRANCHLESS, f"{VIA}same"], ids=["no branch", "one branch for all"])
async def test_requests_are_told_apart_without_the_help_of_a_branch(via):
    async with bench(agree) as b:
        for differing in ({}, {"cseq": 2}, {"i": "call-2"}, {"From": "<sip:36170200@h>;tag=2"}):
            b.peer_sends("OPTIONS", Via=via, **differing)
            b.peer_sends("OPTIONS", Via=via, **differing)
    assert (len(b.served), b.kinds()) == (4, [200] * 8)


async def test_a_branchless_ack_finds_its_invite():
    async with bench(lambda invite: invite.respond(404)) as b:
        b.peer_sends("INVITE", Via=BRANCHLESS)
        b.peer_sends("ACK", Via=BRANCHLESS, to_tag=b.last().to.tag)
    assert b.kinds() == [404]


async def test_two_terminals_behind_one_address_may_use_the_same_identifiers():
    async with bench(agree) as b:
        for port, user in [(1000, "36170200"), (1001, "36170201")]:
            b.peer_sends("REGISTER", From=f"<sip:{user}@h>;tag=1", source=(OUTSIDE[0], port))
    assert [datagram.to[1] for datagram in b.wire.sent] == [1000, 1001]


@pytest.mark.parametrize(
    ("source", "sent", "returned"),
    [
        (PEER, f"{VIA}1", f"{VIA}1"),
        (OUTSIDE, f"{VIA}1", f"{VIA}1;received=198.51.100.4"),
        (OUTSIDE, f"{VIA}1;rport", f"{VIA}1;rport=31000;received=198.51.100.4"),
        (PEER, f"{VIA}1;rport", f"{VIA}1;rport=5062;received=192.0.2.7"),
        (PEER, f'{VIA}a/b@c;X="y"', f'{VIA}a/b@c;X="y"'),
    ],
)
async def test_a_response_goes_to_the_real_source_with_received_and_rport(source, sent, returned):
    async with bench(agree) as b:
        b.peer_sends("OPTIONS", Via=sent, source=source)
    assert (b.wire.sent[0].to, b.last().get("Via")) == (source, returned)


async def test_a_response_keeps_every_via_in_order_and_has_one_tag_from_180_on():
    async with bench() as b:
        b.peer_sends("INVITE", "v: SIP/2.0/UDP c", Via=f"{VIA}1, SIP/2.0/UDP b", To="<sip:9@h>;")
        for status in (100, 180, 486):
            b.served[0].respond(status)
    assert b.last().values("Via") == [f"{VIA}1", "SIP/2.0/UDP b", "SIP/2.0/UDP c"]
    assert b.last(100).to.tag is None
    assert b.last(180).get("To") == b.last(486).get("To") == f"<sip:9@h>;tag={b.served[0].tag}"


async def test_a_new_request_has_a_fresh_branch_and_a_tag_whatever_the_senders_name():
    async with bench() as b:
        first, second = b.new("MESSAGE", sender='"a;tag=b" <sip:1@h>'), b.new("MESSAGE")
        assert b.new("BYE", sender="<sip:1@h>;tag=own").get("From") == "<sip:1@h>;tag=own"
    assert first.sender.tag not in (None, second.sender.tag)
    assert first.via.branch.startswith("z9hG4bK")
    assert first.via.branch != second.via.branch
    assert (first.get("Max-Forwards"), len(first.call_id)) == ("70", 8)


async def test_a_refusal_carries_its_cause_and_its_reason_and_can_be_read_back():
    refusal = Refusal(403, Cause.ILLEGAL_USER, 'no "7"\r\nhere', ("Retry-After", "9"))
    async with bench(raising(refusal)) as b:
        b.peer_sends("REGISTER")
    assert b.last().get("Ptt-Extension") == "pttRegister;Cause=11"
    assert b.last().get("Retry-After") == "9"
    back = refusal_in(b.last())
    assert (back.status, back.cause, str(back)) == (403, Cause.ILLEGAL_USER, 'no "7"  here')


@pytest.mark.parametrize(
    ("lines", "instead", "why"),
    [
        (["Content-Length: 9"], {}, b"Content-Length is 9"),
        (["not a header"], {}, b"not a header"),
        ([], {"CSeq": "one INVITE"}, b"CSeq 'one'"),
        ([], {"Via": "nonsense"}, b"Via 'nonsense'"),
    ],
)
async def test_a_malformed_request_gets_one_400_that_says_why(lines, instead, why):
    async with bench() as b:
        b.peer_sends("INVITE", *lines, **instead)
        assert b.endpoint.transactions == 0
    [answer] = b.wire.sent
    assert answer.data.startswith(b"SIP/2.0 400 ")
    assert why in answer.data
    assert (b.served, b.dropped) == ([], ["malformed_sip"])


async def test_a_fault_that_only_the_handler_finds_gets_a_400_too():
    async with bench(raising(Malformed("no CallType"))) as b:
        b.peer_sends("INVITE")
    assert (b.kinds(), str(refusal_in(b.last()))) == ([400], "no CallType")


async def test_a_bad_ack_a_bad_response_and_noise_are_counted_and_never_answered():
    async with bench() as b:
        b.peer_sends("ACK", "Content-Length: 9")
        b.peer_sends("INVITE", Via=None)
        b.peer_answers(b.new("OPTIONS"), 200, "Content-Length: 9")
        b.deliver(bytes(range(200)))
    assert (b.wire.sent, b.dropped) == ([], ["malformed_sip"] * 4)


async def test_keepalives_and_stun_are_not_errors():
    async with bench() as b:
        for data in (
            b"",
            b"\r\n",
            b"\r\n" * 2,
            b"\r\n" * 4,
            b"\0\1\0\0\x21\x12\xa4\x42" + bytes(12),
        ):
            b.deliver(data)
    assert (b.served, b.dropped) == ([], [])


async def test_a_handler_that_crashes_costs_its_request_a_500_and_is_not_hidden():
    async with bench(raising(KeyError("secret"))) as b:
        with pytest.raises(KeyError):
            b.peer_sends("OPTIONS")
    assert b.kinds() == [500]
    assert b"secret" not in b.wire.sent[0].data


async def test_a_full_table_answers_503_and_keeps_nothing(monkeypatch):
    monkeypatch.setattr(endpoint, "MAX_TRANSACTIONS", 1)
    async with bench(agree) as b:
        b.peer_sends("OPTIONS")
        b.peer_sends("OPTIONS", cseq=2)
        assert (b.kinds(), b.endpoint.transactions) == ([200, 503], 1)


async def test_closing_the_endpoint_stops_every_timer():
    async with bench(lambda invite: invite.respond(486)) as b:
        b.peer_sends("INVITE")
        b.endpoint.send(b.new("OPTIONS"), b.flow)
        await at(0.25)
        b.endpoint.close()
        assert asyncio.get_running_loop().timers() == []
    assert b.kinds() == [486, "OPTIONS"]
