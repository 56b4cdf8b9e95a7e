"""A lane's share of the time, on a clock that each piece of work moves on."""

import asyncio

import pytest

from epdt.net import share
from epdt.net.share import Lane
from epdt.sip.triage import Addresses, too_busy
from epdt.wire import sip

FLOOD, NEWCOMER = ("127.0.0.2", 1), ("127.0.0.3", 1)


def slow_lane():
    """Each datagram takes 1 ms, and the lane has a quarter of the time."""
    loop, served, refused = asyncio.get_running_loop(), [], []

    def serve(data, source):
        loop._clock.now += 0.001
        served.append(data)

    return Lane(0.25, serve, lambda data, source: refused.append(data)), served, refused


async def test_a_flood_gets_its_share_and_a_newcomer_the_next_turn():
    lane, served, refused = slow_lane()
    for serial in range(10_000):
        lane.put(b"%d" % serial, FLOOD)
    at_once = len(served)
    assert (lane.waiting, len(refused)) == (share.MAX_WAITING / 2, 6000 - at_once)
    lane.put(b"new", NEWCOMER)
    lane.put(b"new", NEWCOMER)
    await asyncio.sleep(2)
    assert len(served) - at_once == pytest.approx(500, rel=0.02)
    assert (served.index(b"new"), served.count(b"new")) == (at_once + 1, 1)
    await asyncio.sleep(share.PATIENCE)
    assert (lane.waiting, len(served) + len(refused)) == (0, 10_001)
    assert not asyncio.get_running_loop().timers()


async def test_nobody_waits_for_a_stall_that_fell_within_a_datagrams_turn():
    loop, served = asyncio.get_running_loop(), []

    def serve(data, source):
        loop._clock.now += 0.001 if served else 10
        served.append(data)

    lane = Lane(0.12, serve, lambda data, source: pytest.fail("refused"))
    for _ in range(20):
        lane.put(bytes(600), NEWCOMER)
    assert (len(served), lane.waiting) == (20, 0)


@pytest.mark.parametrize(("size", "most"), [(100, share.MAX_WAITING), (32_768, 256)])
async def test_any_number_of_sources_take_bounded_memory(size, most):
    lane, _, _ = slow_lane()
    data = bytes(size)
    for port in range(10_000):
        lane.put(data, ("127.0.0.2", port))
    assert lane.waiting == most
    lane.close()


def test_an_address_is_known_until_the_last_user_leaves_it():
    known = Addresses()
    known.place("ann", FLOOD)
    known.place("bo", FLOOD)
    known.place("ann", NEWCOMER)
    assert set(known) == {FLOOD, NEWCOMER}
    known.place("bo", None)
    assert set(known) == {NEWCOMER}


HEAD = b"v: SIP/2.0/UDP h;branch=z9hG4bK1\r\nf: <sip:1@h>;tag=a\r\nt: <sip:1@h>\r\ni: x\r\n"


def test_the_unparsed_refusal_is_a_proper_response():
    answer = sip.parse(
        too_busy(b"REGISTER sip:h SIP/2.0\r\n%bCSeq: 7 REGISTER\r\n\r\nTo: x" % HEAD, 9)
    )
    assert (answer.status, answer.get("Retry-After"), answer.cseq.number) == (503, "9", 7)
    assert (answer.via.branch, answer.call_id, answer.to.tag) == ("z9hG4bK1", "x", "busy")


@pytest.mark.parametrize("start", [b"ACK sip:h SIP/2.0", b"SIP/2.0 503 Busy", b"\x00\x01"])
def test_only_a_request_that_wants_an_answer_gets_one(start):
    assert too_busy(b"%b\r\n%bCSeq: 1 ACK\r\n\r\n" % (start, HEAD), 1) is None
