"""Dialogs and sessions (RFC 3261 sections 9 and 12 to 15)."""

import pytest

from epdt.sip.session import Session
from epdt.wire.causes import Cause
from epdt.wire.ptt import Service
from tests.sip.bench import CAPPED, PEER, VIA, at, bench

ROUTE = ["<sip:near;lr>", "<sip:far;lr>"]
RECORD_ROUTE = f"Record-Route: {', '.join(ROUTE)}"
CONTACT = "Contact: <sip:ue@10.0.0.7>"


class Party:
    """Accepts whatever is asked in the dialog, and notes what it hears."""

    def __init__(self):
        self.heard = []
        self.session = None

    def proceeding(self, response):
        pass

    def answered(self, response):
        self.heard.append(response.status)

    def failed(self, refusal):
        self.heard.append((refusal.status, refusal.cause))

    def requested(self, transaction):
        self.heard.append(method := transaction.request.method)
        if method == "INVITE":
            self.session.accept_offer(transaction, body=b"answer")
        else:
            transaction.respond(200)
        if method == "BYE":
            self.session.close()

    def hang_up(self):
        self.session.hang_up(Service.RELEASE, Cause.RELEASED_BY_USER)


def calling(b):
    party, invite = Party(), b.new("INVITE")
    party.session = Session.invite(b.endpoint, b.flow, invite, party)
    return party, invite


def ringing(b, *lines, **instead):
    party = Party()
    b.peer_sends("INVITE", CONTACT, *lines, **instead)
    party.session = Session.invited(b.endpoint, b.served[0], "36179900", party)
    b.served[0].respond(180)
    return party, b.last().to.tag


def accepted(b, *lines, **instead):
    party, tag = ringing(b, *lines, **instead)
    party.session.accept(body=b"answer")
    return party, tag


def acknowledge(b, tag, cseq=1):
    b.peer_sends("ACK", to_tag=tag, cseq=cseq, Via=f"{VIA}ack{cseq}")


def part(b, party):
    party.hang_up()
    b.peer_answers(b.last("BYE"), 200)


async def test_every_copy_of_a_2xx_gets_the_same_ack_and_the_caller_hears_of_one():
    async with bench() as b:
        party, invite = calling(b)
        b.peer_answers(invite, 200, CONTACT)
        b.peer_answers(invite, 200, CONTACT)
        part(b, party)
    assert (b.kinds(), party.heard) == (["INVITE", "ACK", "ACK", "BYE"], [200])
    assert b.wire.sent[1].data == b.wire.sent[2].data
    assert b.last("ACK").via.branch != invite.via.branch
    assert (b.last("ACK").cseq.number, b.last("BYE").cseq.number) == (1, 2)
    assert b.last("BYE").get("Ptt-Extension") == "pttRelease;Cause=36"


async def test_a_caller_reverses_the_route_set_and_sends_to_where_the_peer_really_is():
    async with bench() as b:
        party, invite = calling(b)
        b.peer_answers(invite, 200, CONTACT, RECORD_ROUTE)
        part(b, party)
    for request in (b.last("ACK"), b.last("BYE")):
        assert (request.target, request.values("Route")) == ("sip:ue@10.0.0.7", ROUTE[::-1])
        assert (request.sender.tag, request.to.tag) == (invite.sender.tag, "theirs")
    assert {datagram.to for datagram in b.wire.sent} == {PEER}


async def test_a_callee_echoes_the_route_set_keeps_its_order_and_swaps_from_and_to():
    async with bench() as b:
        party, tag = accepted(b, RECORD_ROUTE)
        acknowledge(b, tag)
        party.session.request("INFO")
        part(b, party)
    bye = b.last("BYE")
    assert b.last(200).values("Record-Route") == bye.values("Route") == ROUTE
    assert b.last(200).get("Contact") == "<sip:36179900@192.0.2.1:5060>"
    assert (bye.sender.uri.user, bye.sender.tag) == ("36179900", tag)
    assert (bye.to.uri.user, bye.to.tag, bye.call_id) == ("36170200", "theirs", "call-1")
    assert bye.cseq.number == b.last("INFO").cseq.number + 1


async def test_a_refused_call_reports_the_peers_cause():
    async with bench() as b:
        party, invite = calling(b)
        b.peer_answers(invite, 486, "Ptt-Extension: pttCall;Cause=0x27")
    assert (b.kinds(), party.heard) == (["INVITE", "ACK"], [(486, Cause.USER_BUSY)])


async def test_an_unanswered_call_fails_with_timer_expired():
    async with bench() as b:
        party, _ = calling(b)
    assert party.heard == [(408, Cause.TIMER_EXPIRED)]


async def test_a_cancel_waits_for_a_provisional_response_and_is_sent_once():
    async with bench() as b:
        party, invite = calling(b)
        party.hang_up()
        await at(2)
        assert "CANCEL" not in b.kinds()
        b.peer_answers(invite, 100)
        b.peer_answers(invite, 180)
        b.peer_answers(cancel := b.last(), 200)
        b.peer_answers(invite, 487)
    assert (b.kinds(), party.heard) == (["INVITE", "CANCEL", "ACK"], [])
    assert (cancel.target, cancel.via, cancel.to) == (invite.target, invite.via, invite.to)
    assert cancel.cseq == (1, "CANCEL")


@pytest.mark.parametrize("rang", [False, True])
async def test_a_cancelled_invite_that_is_never_answered_is_forgotten_after_64_t1(rang):
    async with bench() as b:
        party, invite = calling(b)
        if rang:
            b.peer_answers(invite, 180)
        party.hang_up()
        await at(32.01)
        assert (b.endpoint.transactions, b.endpoint.dialogs, party.heard) == (0, {}, [])


async def test_an_answer_that_crosses_our_cancel_gets_an_ack_and_then_a_bye():
    async with bench() as b:
        party, invite = calling(b)
        b.peer_answers(invite, 180)
        party.hang_up()
        b.peer_answers(b.last(), 200)
        b.peer_answers(invite, 200)
        b.peer_answers(b.last(), 200)
    assert (b.kinds(), party.heard) == (["INVITE", "CANCEL", "ACK", "BYE"], [])


@pytest.mark.parametrize("via", [f"{VIA}1", "SIP/2.0/UDP 198.51.100.4:31000;branch=z9hG4bK1"])
async def test_a_cancel_gets_200_and_its_invite_487_even_with_another_via_address(via):
    async with bench() as b:
        party, tag = ringing(b)
        b.peer_sends("CANCEL", Via=via)
        party.session.accept(body=b"too late")
        b.peer_sends("ACK", to_tag=tag)
    assert (b.kinds(), party.heard) == ([180, 200, 487], [(487, Cause.CALLER_GAVE_UP)])
    assert (b.last(200).cseq.method, b.last(200).to.tag, b.last(487).to.tag) == ("CANCEL", tag, tag)


async def test_a_cancel_that_crosses_our_answer_changes_nothing():
    async with bench() as b:
        party, tag = accepted(b)
        b.peer_sends("CANCEL")
        acknowledge(b, tag)
        b.peer_sends("BYE", cseq=2, to_tag=tag)
    assert (b.kinds(), party.heard) == ([180, 200, 200, 200], ["BYE"])


@pytest.mark.parametrize("other", [{"cseq": 2}, {"source": ("198.51.100.4", 5062)}])
async def test_a_cancel_of_something_else_or_from_elsewhere_gets_481(other):
    async with bench() as b:
        party, tag = ringing(b)
        b.peer_sends("CANCEL", **other)
        party.hang_up()
        b.peer_sends("ACK", to_tag=tag)
    assert (b.kinds(), party.heard) == ([180, 481, 480], [])


async def test_a_bye_in_an_early_dialog_also_ends_the_invite():
    async with bench() as b:
        _, tag = ringing(b)
        b.peer_sends("BYE", cseq=2, to_tag=tag)
        b.peer_sends("ACK", to_tag=tag)
    assert b.kinds() == [180, 200, 487]


@pytest.mark.parametrize("reliable", [False, True])
async def test_a_2xx_is_repeated_on_any_transport_and_a_missing_ack_brings_a_bye(reliable):
    async with bench(reliable=reliable) as b:
        party, _ = accepted(b)
    assert (b.times(200), b.times("BYE")[0]) == (CAPPED, 32)
    assert party.heard == [(408, Cause.TIMER_EXPIRED)]


@pytest.mark.parametrize("via", [f"{VIA}1", "SIP/2.0/UDP 192.0.2.7"], ids=["same", "none"])
async def test_an_ack_on_the_invites_branch_or_with_none_stops_the_2xx_too(via):
    async with bench() as b:
        party, tag = accepted(b, Via=via)
        await at(1)
        b.peer_sends("ACK", to_tag=tag, Via=via)
        await at(40)
        part(b, party)
    assert b.times(200) == [0, 0.5]


async def test_a_callees_bye_is_held_until_the_ack_with_the_invites_cseq():
    async with bench() as b:
        party, tag = accepted(b)
        party.hang_up()
        acknowledge(b, tag, cseq=7)
        await at(2)
        acknowledge(b, tag)
        b.peer_answers(b.last("BYE"), 200)
    assert (b.times(200), b.times("BYE")) == ([0, 0.5, 1.5], [2])


async def test_a_bye_that_overtakes_the_ack_ends_the_call_and_the_repeats():
    async with bench() as b:
        party, tag = accepted(b)
        party.hang_up()
        b.peer_sends("INFO", cseq=2, to_tag=tag)
        b.peer_sends("BYE", cseq=3, to_tag=tag)
    assert (b.kinds(), party.heard) == ([180, 200, 481, 200], [])


async def test_a_dialog_refuses_an_old_cseq_and_a_strangers_tag_but_lets_info_be_overtaken():
    async with bench() as b:
        party, tag = accepted(b)
        acknowledge(b, tag)
        b.peer_sends("UPDATE", cseq=9, to_tag=tag)
        b.peer_sends("INFO", cseq=7, to_tag=tag)
        b.peer_sends("BYE", cseq=8, to_tag=tag)
        b.peer_sends("BYE", cseq=99, to_tag=tag, From="<sip:36170200@example.com>;tag=other")
        b.peer_sends("BYE", cseq=10, to_tag=tag)
    assert (b.kinds()[2:], party.heard) == ([200, 200, 500, 481, 200], ["UPDATE", "INFO", "BYE"])


async def test_a_re_invite_moves_the_target_and_its_2xx_awaits_an_ack_of_its_own():
    async with bench() as b:
        party, tag = accepted(b, RECORD_ROUTE)
        acknowledge(b, tag)
        b.peer_sends("INVITE", "m: <sip:moved@h>", "Record-Route: <sip:new>", cseq=2, to_tag=tag)
        acknowledge(b, tag)
        await at(1)
        acknowledge(b, tag, cseq=2)
        part(b, party)
    assert b.times(200) == [0, 0, 0.5]
    assert (b.last("BYE").target, b.last("BYE").values("Route")) == ("sip:moved@h", ROUTE)


async def test_the_answer_to_our_re_invite_moves_the_target():
    async with bench() as b:
        party, invite = calling(b)
        b.peer_answers(invite, 200, CONTACT)
        party.session.request("INVITE", body=b"offer")
        b.peer_answers(b.last(), 200, "Contact: <sip:moved@h>")
        part(b, party)
    assert (b.last("ACK").cseq.number, b.last("BYE").cseq.number) == (2, 3)
    assert b.last("ACK").target == b.last("BYE").target == "sip:moved@h"


async def test_an_answer_with_a_bad_contact_and_route_still_makes_a_call():
    async with bench() as b:
        party, invite = calling(b)
        b.peer_answers(invite, 200, "Contact: <sip:open", 'Record-Route: "open')
        part(b, party)
    assert (party.heard, b.last("BYE").target) == ([200], invite.target)
