"""A softphone's offers and answers, the stream that it is sent, and what is taken from it."""

import asyncio
import gc
import weakref
from itertools import pairwise
from math import inf

import pytest

from epdt.media.phone_stream import PhoneStream
from epdt.net.timer import now
from epdt.wire.causes import Refusal
from epdt.wire.offer import Codec
from epdt.wire.rtp import Packet
from tests.media.phone_rig import HOST, OPUS, PCMA, STUN, Rig

WIDE = (
    "RTP/AVPF 101 8 96 97 98\r\na=rtpmap:101 opus/48000/2\r\na=rtpmap:96 telephone-event/8000\r\n"
    "a=rtpmap:97 telephone-event/48000\r\na=rtpmap:98 CN/48000"
)


def steps(packets):
    return [
        ((b.sequence - a.sequence + 9) % 2**16 - 9, b.timestamp - a.timestamp, b.marker)
        for a, b in pairwise(packets)
    ]


async def test_an_answer_has_one_codec_its_event_the_profile_and_every_section():
    with Rig() as rig:
        phone = rig.phone()
        assert phone.dial("a=rtcp-mux", "m=video 9 RTP/AVP 31", media=WIDE, codec=OPUS)[5:] == [
            "m=audio 20000 RTP/AVPF 101 97",
            "a=rtpmap:101 opus/48000/2",
            "a=rtpmap:97 telephone-event/48000",
            "a=fmtp:97 0-15",
            "a=rtcp-mux",
            "a=ptime:20",
            "a=sendrecv",
            "m=video 0 RTP/AVP 31",
        ]
        again = phone.stream.offer([OPUS], behind_nat=False, secure=False).write(1).decode()
        assert again.splitlines() == phone.dial(
            "a=rtcp-mux", "m=video 9 RTP/AVP 31", media=WIDE, codec=OPUS
        )


async def test_an_offer_gives_each_format_a_number_of_its_own():
    with Rig() as rig:
        codecs = [OPUS, Codec.of(96, "NVOC/8000"), PCMA]
        offer = rig.phone().stream.offer(codecs, behind_nat=False, secure=False)
        assert [codec.payload_type for codec in offer.codecs] == [96, 97, 8]
        assert [(event.payload_type, event.rate) for event in offer.events] == [
            (101, 48000),
            (98, 8000),
        ]


async def test_each_side_sends_with_the_others_numbers_in_any_codec_that_both_have():
    with Rig() as rig:
        phone = rig.phone()
        phone.stream.offer([OPUS, PCMA], behind_nat=False, secure=False)
        phone.stream.accept(phone.sdp(media=WIDE), OPUS)
        await phone.speak(b"opus", payload_type=96)
        await phone.speak(b"pcma")
        await phone.speak(b"\x0a\x80\x01\x00", payload_type=101)
        await phone.play(b"back")
        assert [codec.name for codec, _ in phone.voices] == ["OPUS", "PCMA"]
        assert (phone.keys, phone.packets()[0].payload_type) == (["*"], 101)


async def test_a_refused_offer_says_what_to_enable_and_changes_nothing():
    with Rig() as rig:
        phone = rig.phone()
        phone.dial()
        with pytest.raises(Refusal, match="enable PCMA in the phone"):
            phone.dial("a=inactive", media="RTP/AVP 18")
        await phone.play(b"still")
        assert phone.heard() == [b"still"]


@pytest.mark.parametrize("hold", ["a=sendonly", "a=inactive", "c=IN IP4 0.0.0.0"])
async def test_a_hold_stops_the_voice_and_leaves_no_hole_in_the_sequence(hold):
    with Rig() as rig:
        phone = rig.phone()
        phone.dial()
        await phone.play(b"before", 0, 0, talker=1)
        assert phone.dial(hold)[-1] in ("a=recvonly", "a=inactive")
        assert not phone.stream.listening
        for n in range(1, 50):
            await phone.play(b"held", n, 160 * n, talker=1)
        phone.dial()
        await phone.play(b"after", 50, 8000, talker=1)
        assert steps(phone.packets()) == [(1, 8000, True)]


async def test_talkers_become_one_stream_with_the_true_gaps():
    with Rig() as rig:
        phone = rig.phone()
        phone.dial()
        await phone.play(b"a", 65535, 2**32 - 160, talker=1)
        await phone.play(b"a", 0, 0, talker=1)
        await phone.play(b"b", 500, 77, talker=2)
        await asyncio.sleep(1)
        await phone.play(b"b", 501, 237, talker=2)  # its clock stood still between bursts
        await phone.play(b"b", 9000, 397, talker=2)
        await phone.play(b"b", 9001, 10**9, talker=2)
        packets = phone.packets()
        assert len({(packet.ssrc, packet.payload_type) for packet in packets}) == 1
        assert packets[0].marker
        assert steps(packets) == [
            (1, 160, False),
            (1, 160, True),
            (1, 8160, True),
            (1, 160, True),
            (1, 160, True),
        ]


async def test_a_talkers_losses_and_reordering_are_kept_but_reuse_no_number():
    with Rig() as rig:
        phone = rig.phone()
        phone.dial()
        for n in (10, 9, 12, 11, 12, 15):
            await phone.play(b"a", n, 160 * n, talker=1)
        await phone.play(b"b")
        assert steps(phone.packets()) == [
            (2, 320, False),
            (-1, -160, False),
            (4, 640, False),
            (1, 160, True),
        ]


async def test_voice_sent_ahead_of_time_is_not_overlapped_and_the_lead_does_not_last():
    with Rig() as rig:
        phone = rig.phone()
        phone.dial()
        for n in range(5):
            phone.stream.send(bytes(Packet(8, n, 480 * n, 1, b"early")))
        await phone.play(b"next")
        await asyncio.sleep(1.98)
        await phone.play(b"later")
        packets = phone.packets()
        assert steps(packets)[4] == (1, 480, True)
        assert packets[-1].timestamp - packets[0].timestamp == 16000


async def test_noise_keep_alives_and_reports_are_neither_voice_nor_errors():
    with Rig() as rig:
        phone = rig.phone()
        phone.dial(media=WIDE)
        assert phone.stream.heard_at == -inf
        harmless = [phone.packet(b"", 20), phone.packet(b"n", 13), phone.packet(b"n", 98)]
        for data in (b"", STUN, phone.report(), *harmless):
            await phone.send(data)
            assert phone.stream.heard_at == pytest.approx(now() - 0.02)
        assert (phone.voices, rig.dropped) == ([], {})


async def test_bad_packets_and_floods_are_counted():
    with Rig() as rig:
        phone = rig.phone()
        phone.dial()
        for data in (b"rubbish", phone.packet(b"x", 101), phone.packet(b"x", 0)):
            await phone.send(data)
        await phone.speak(bytes(1400))
        await phone.rtcp.send(b"rubbish", phone.control)
        await asyncio.gather(*(phone.speak(b"\1\x80\0\1", payload_type=101) for _ in range(25)))
        await asyncio.sleep(1)
        await asyncio.gather(*(phone.speak(b"flood") for _ in range(2100)))
        assert (len(phone.voices), len(phone.keys)) == (2000, 20)
        assert rig.dropped == {
            "malformed_rtp": 2,
            "wrong_payload_type": 1,
            "oversized_rtp": 1,
            "malformed_rtcp": 1,
            "too_many_keys": 5,
            "too_much_voice": 100,
        }


@pytest.mark.parametrize("where", ["next port", "a=rtcp", "a=rtcp-mux"])
async def test_reports_go_on_through_silence_and_hold(where):
    with Rig() as rig:
        phone = rig.phone()
        socket = phone.rtp if where == "a=rtcp-mux" else rig.phone().rtp
        if where == "next port":
            socket, where = phone.rtcp, "a=x"
        line = f"a=rtcp:{socket.port.address[1]}" if where == "a=rtcp" else where
        phone.dial(line)
        await phone.play(b"voice")
        phone.dial(line, "a=inactive")
        await asyncio.sleep(90)
        voice, *reports = rig.wire.sent
        assert {report.to for report in reports} == {socket.port.address}
        assert max(b.time - a.time for a, b in pairwise(rig.wire.sent)) <= 6
        assert 15 <= len(reports) <= 23
        assert (reports[0].data[1], reports[-1].data[1]) == (200, 201)
        assert {report.data[4:8] for report in reports} == {voice.data[8:12]}


async def test_a_closed_stream_is_freed_without_the_collector():
    with Rig() as rig:
        stream = PhoneStream(rig.pool, HOST, print, print)
        stream.offer([PCMA], behind_nat=True, secure=False)
        stream.accept(rig.phone().sdp(), PCMA)
        gc.disable()
        try:
            stream.close()
            stream.close()
            stream.send(bytes(Packet(8, 0, 0, 1, b"late")))
            stream = weakref.ref(stream)
            assert (stream(), rig.wire.sent) == (None, [])
        finally:
            gc.enable()
