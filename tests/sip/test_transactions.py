"""The four transaction machines (RFC 3261 section 17, RFC 6026), timed on the fake clock."""

import pytest

from epdt.net.timer import now
from tests.sip.bench import CAPPED, DOUBLING, at, bench


def start(b, method, *headers):
    request, heard = b.new(method, *headers), []
    b.endpoint.send(request, b.flow, lambda response: heard.append((now(), response.status)))
    return request, heard


async def ends_at(b, instant):
    await at(instant - 0.01)
    before = b.endpoint.transactions
    await at(instant + 0.01)
    return (before, b.endpoint.transactions) == (1, 0)


@pytest.mark.parametrize(("method", "instants"), [("INVITE", DOUBLING), ("OPTIONS", CAPPED)])
async def test_a_request_is_repeated_by_timer_a_or_e_until_b_or_f_gives_up(method, instants):
    async with bench() as b:
        _, heard = start(b, method)
    assert b.times(method) == instants
    assert len({datagram.data for datagram in b.wire.sent}) == 1
    assert heard == [(32, 408)]


@pytest.mark.parametrize("method", ["INVITE", "OPTIONS"])
async def test_a_reliable_transport_repeats_no_request_but_still_gives_up(method):
    async with bench(reliable=True) as b:
        _, heard = start(b, method)
    assert (b.times(method), heard) == ([0], [(32, 408)])


async def test_a_provisional_response_stops_an_invites_repeats_and_its_time_out():
    async with bench() as b:
        invite, heard = start(b, "INVITE")
        await at(1)
        b.peer_answers(invite, 180)
        await at(90)
        b.peer_answers(invite, 200)
    assert (b.times("INVITE"), heard) == ([0, 0.5], [(1, 180), (90, 200)])


async def test_a_provisional_response_slows_another_requests_repeats_to_t2():
    async with bench() as b:
        request, heard = start(b, "MESSAGE")
        await at(0.25)
        b.peer_answers(request, 100)
    assert b.times("MESSAGE") == [0, 0.5, 4.5, 8.5, 12.5, 16.5, 20.5, 24.5, 28.5]
    assert heard == [(0.25, 100), (32, 408)]


async def test_each_copy_of_a_failure_is_acknowledged_on_the_invites_branch_until_timer_d():
    async with bench() as b:
        invite, heard = start(b, "INVITE", ("Route", "<sip:hop;lr>"))
        b.peer_answers(invite, 486)
        await at(10)
        b.peer_answers(invite, 486)
        assert await ends_at(b, 32)
    ack = b.last()
    assert (b.kinds(), heard) == (["INVITE", "ACK", "ACK"], [(0, 486)])
    assert (ack.target, ack.via, ack.cseq) == (invite.target, invite.via, (1, "ACK"))
    assert (ack.to.tag, ack.get("Route")) == ("theirs", "<sip:hop;lr>")


async def test_each_copy_of_a_2xx_is_passed_up_until_timer_m_and_is_a_stray_after_it():
    async with bench() as b:
        invite, heard = start(b, "INVITE")
        for status in (200, 180, 486, 200):
            b.peer_answers(invite, status)
        assert await ends_at(b, 32)
        b.peer_answers(invite, 200)
    assert (b.kinds(), heard) == (["INVITE"], [(0, 200), (0, 200)])
    assert b.dropped == ["stray_response"]


@pytest.mark.parametrize("status", [200, 404])
async def test_copies_of_another_final_response_are_absorbed_until_timer_k(status):
    async with bench() as b:
        request, heard = start(b, "OPTIONS")
        b.peer_answers(request, status)
        b.peer_answers(request, status)
        assert await ends_at(b, 5)
    assert (b.kinds(), heard, b.dropped) == (["OPTIONS"], [(0, status)], [])


@pytest.mark.parametrize("method", ["INVITE", "OPTIONS"])
async def test_on_a_reliable_transport_timers_d_and_k_are_zero(method):
    async with bench(reliable=True) as b:
        b.peer_answers(start(b, method)[0], 404)
        await at(0.001)
        assert b.endpoint.transactions == 0


async def test_a_repeated_invite_gets_the_latest_provisional_response_again():
    async with bench(lambda invite: invite.respond(100)) as b:
        b.peer_sends("INVITE")
        b.peer_sends("INVITE")
        b.served[0].respond(180)
        b.peer_sends("INVITE")
        assert (b.kinds(), len(b.served)) == ([100, 100, 180, 180], 1)
        b.served[0].respond(486)


@pytest.mark.parametrize(("reliable", "instants"), [(False, CAPPED), (True, [0])])
async def test_an_invites_failure_is_repeated_by_timer_g_until_timer_h(reliable, instants):
    async with bench(lambda invite: invite.respond(486), reliable=reliable) as b:
        b.peer_sends("INVITE")
        assert await ends_at(b, 32)
    assert b.times(486) == instants


async def test_the_ack_of_a_failure_stops_its_repeats_and_timer_i_absorbs_stragglers():
    async with bench(lambda invite: invite.respond(486)) as b:
        b.peer_sends("INVITE")
        await at(1)
        b.peer_sends("INVITE")
        for method in ("ACK", "ACK", "INVITE"):
            b.peer_sends(method, to_tag=b.last().to.tag if method == "ACK" else None)
        assert await ends_at(b, 6)
    assert (b.times(486), len(b.served)) == ([0, 0.5, 1], 1)


async def test_copies_of_an_accepted_invite_are_absorbed_until_timer_l():
    async with bench(lambda invite: invite.respond(200)) as b:
        b.peer_sends("INVITE")
        await at(31)
        b.peer_sends("INVITE")
        assert await ends_at(b, 32)
    assert (b.kinds(), len(b.served)) == ([200], 1)


async def test_another_request_is_served_once_and_answered_alike_until_timer_j():
    async with bench() as b:
        b.peer_sends("MESSAGE")
        b.peer_sends("MESSAGE")
        assert b.kinds() == []
        b.served[0].respond(200)
        b.served[0].respond(500)
        await at(31)
        b.peer_sends("MESSAGE")
        assert await ends_at(b, 32)
    first, second = b.wire.sent
    assert (first.data, b.kinds(), len(b.served)) == (second.data, [200, 200], 1)


async def test_on_a_reliable_transport_timers_i_and_j_are_zero():
    async with bench(lambda request: request.respond(404), reliable=True) as b:
        b.peer_sends("INVITE")
        b.peer_sends("ACK", to_tag=b.last().to.tag)
        b.peer_sends("MESSAGE", cseq=2)
        await at(0.001)
        assert b.endpoint.transactions == 0
