"""Learning where a phone behind NAT is. With one pair of ports, all its neighbours share them."""

import asyncio

import pytest

from epdt.wire.causes import Refusal
from tests.media.phone_rig import HOST, PCMA, STUN, Rig, Socket

THREE = (b"1", b"2", b"3")


async def talking(rig):
    phone = rig.phone(behind_nat=True)
    phone.dial()
    await phone.speak(*THREE)
    assert phone.spoken() == list(THREE)
    return phone


async def hears(phone):
    await asyncio.sleep(0.3)
    await phone.play(b"for %d" % phone.ssrc)
    return phone.heard() == [b"for %d" % phone.ssrc]


@pytest.mark.parametrize("keepalive", [b"", b"\r\n", STUN, b"\x80\x14" + bytes(10)])
async def test_nothing_is_sent_until_a_keep_alive_shows_where(keepalive):
    with Rig() as rig:
        phone = rig.phone(behind_nat=True)
        phone.dial("a=rtcp:9 IN IP4 127.9.9.9")
        await phone.play(b"lost")
        await asyncio.sleep(10)
        assert rig.wire.sent == []
        await phone.send(keepalive)
        assert await hears(phone)
        assert (phone.voices, rig.dropped) == ([], {})


async def test_a_keep_alive_may_overtake_the_answer():
    with Rig() as rig:
        phone = rig.phone(behind_nat=True)
        phone.stream.offer([PCMA], behind_nat=True, secure=False)
        await phone.send(STUN)
        phone.stream.accept(phone.sdp(), PCMA)
        phone.dial()
        assert await hears(phone)


async def test_a_public_address_with_the_wrong_port_is_corrected():
    with Rig() as rig:
        phone = rig.phone()
        phone.sdp_port = 7078
        phone.dial()
        await phone.speak(*THREE)
        assert await hears(phone)


async def test_the_same_stream_is_followed_to_a_new_port():
    with Rig() as rig:
        phone = await talking(rig)
        old, phone.rtp = phone.rtp, Socket(rig.wire)
        late = phone.packet(b"late")
        await phone.speak(*THREE, b"4")
        await old.send(late, phone.stream.local)
        assert phone.spoken() == [b"3", b"4"]
        assert await hears(phone)
        assert old.got == []


@pytest.mark.parametrize("how", ["few", "ssrc", "sequence", "repeated", "host", "stun", "rtcp"])
async def test_anything_less_moves_nothing(how):
    with Rig() as rig:
        phone = await talking(rig)
        stray = Socket(rig.wire, "127.0.2.2" if how == "host" else HOST)
        phone.ssrc += how == "ssrc"
        phone.sequence += 5000 * (how == "sequence")
        same = {"repeated": phone.packet(b"x"), "stun": STUN, "rtcp": phone.report()}.get(how)
        for _ in range(2 if how == "few" else 10):
            await stray.send(same or phone.packet(b"x"), phone.stream.local)
        assert await hears(phone)
        assert (phone.voices, stray.got) == ([], [])


async def test_a_copy_of_a_stream_that_is_still_alive_moves_nothing():
    with Rig() as rig:
        phone, stray = await talking(rig), Socket(rig.wire)
        for _ in range(10):
            await stray.send(phone.packet(b"copy"), phone.stream.local)
            await phone.speak(b"real")
        assert phone.spoken() == [b"real"] * 10


@pytest.mark.parametrize("real", ["voice", "keep-alives"])
@pytest.mark.parametrize("first", [b"", b"\x80\x08" + bytes(9) + b"\x07stray"])
async def test_a_stray_first_packet_does_not_keep_the_phone_out(first, real):
    with Rig() as rig:
        phone = rig.phone(behind_nat=True)
        phone.dial()
        await Socket(rig.wire).send(first, phone.stream.local)
        for _ in range(3):
            await phone.send(phone.packet(b"x") if real == "voice" else STUN)
        assert await hears(phone)


async def test_a_re_offer_moves_the_phone_though_its_old_socket_sends_a_little_longer():
    with Rig() as rig:
        phone = await talking(rig)
        phone.sdp_port += 2
        phone.dial()
        await phone.speak(*THREE, *THREE)
        phone.rtp, phone.ssrc = Socket(rig.wire), 5
        await phone.speak(*THREE)
        assert await hears(phone)


async def test_neighbours_get_ports_of_their_own_while_there_are_any():
    with Rig(pairs=4) as rig:
        phones = [await talking(rig) for _ in range(4)]
        assert len({phone.stream.local for phone in phones}) == 4


async def test_two_phones_cannot_wait_on_one_port():
    with Rig() as rig:
        rig.phone(behind_nat=True).dial()
        with pytest.raises(Refusal, match=r"raise media\.pairs"):
            rig.phone(behind_nat=True).dial()


@pytest.mark.parametrize("keepalive_first", [False, True])
async def test_a_phone_that_changes_port_is_not_taken_for_its_new_neighbour(keepalive_first):
    with Rig() as rig:
        ann, bo = await talking(rig), rig.phone(behind_nat=True)
        bo.dial()
        ann.rtp = Socket(rig.wire)
        if keepalive_first:
            await ann.send(STUN)
        await ann.speak(*THREE)
        await bo.play(b"for bo")
        await bo.speak(b"bo")
        assert (ann.spoken(), bo.spoken()) == ([b"3"], [b"bo"])
        assert (await hears(ann), await hears(bo)) == (True, True)


async def test_a_phone_whose_call_is_over_is_not_taken_for_its_neighbour():
    with Rig() as rig:
        ann, bo = await talking(rig), rig.phone(behind_nat=True)
        ann.stream.close()
        bo.dial()
        await ann.send(STUN)
        await ann.speak(*THREE)
        await bo.play(b"for bo")
        await bo.speak(b"bo")
        assert (ann.heard(), bo.spoken(), await hears(bo)) == ([], [b"bo"], True)


async def test_a_phone_may_call_again_from_the_same_socket():
    with Rig() as rig:
        first, again = await talking(rig), rig.phone(behind_nat=True)
        first.stream.close()
        again.rtp, again.sdp_host = first.rtp, first.sdp_host
        again.dial()
        await again.send(STUN)
        assert await hears(again)


async def test_neighbours_reports_are_told_apart_by_their_voice():
    with Rig() as rig:
        phones = [await talking(rig) for _ in range(3)]
        for phone in reversed(phones):
            await phone.rtcp.send(phone.report(), phone.control)
            await phone.play(b"voice")
        await asyncio.sleep(6)
        for phone in phones:
            assert {report[4:8] for report in phone.rtcp.got} == {phone.rtp.got[0][8:12]}
