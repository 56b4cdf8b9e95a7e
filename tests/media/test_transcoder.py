"""The transcoder, judged by the sound and the RTP that come out."""

import asyncio
import gc
import weakref
from dataclasses import replace

import numpy as np
import pytest

from epdt.media.codecs.amr_payload import unpack
from epdt.media.codecs.catalogue import Codecs
from epdt.media.transcoder import Transcoder
from epdt.wire.offer import Codec
from epdt.wire.rtp import Packet
from tests.media.sounds import (
    CODECS,
    NAMED,
    SSRC,
    WAVEFORM,
    decoded,
    encoded,
    level,
    likeness,
    named,
    purity,
    sine,
    speech,
    stream,
)

PCMA, PCMU, OPUS = NAMED["PCMA"], NAMED["PCMU"], NAMED["OPUS"]


class Listener:
    def __init__(self, codec):
        self.codec, self.packets, self.ages = codec, [], []

    def __call__(self, packet, age):
        self.packets.append(Packet.parse(packet))
        self.ages.append(age)

    @property
    def sound(self):
        return decoded(self.codec, [packet.payload for packet in self.packets])

    @property
    def times(self):
        """The ms at which each packet starts, once its numbering is seen to be unbroken."""
        first = self.packets[0]
        numbers = [(packet.sequence - first.sequence) % 2**16 for packet in self.packets]
        assert numbers == list(range(len(self.packets)))
        ticks = [(packet.timestamp - first.timestamp) % 2**32 for packet in self.packets]
        return [tick * 1000 / self.codec.rate for tick in ticks]

    @property
    def marked(self):
        return [at for at, packet in enumerate(self.packets) if packet.marker]


class Bench:
    def __init__(self, source=PCMA, targets=(PCMU,), ptime=20, codecs=CODECS):
        self.drops = []
        self.listeners = [Listener(codec) for codec in targets]
        self.heard = self.listeners[0]
        self.transcoder = Transcoder(codecs, source, ptime, self.drops.append)
        self.transcoder.aim({listener.codec: listener for listener in self.listeners})

    def feed(self, *packets, age=0.0):
        for packet in packets:
            self.transcoder.feed(bytes(packet), age)


def tone(count, codec=PCMA, **header):
    return stream(codec, encoded(codec, sine(330, 20 * count)), **header)


def steps(count, **header):
    """Packets that can be told apart after transcoding: see `order`."""
    samples = np.arange(count, dtype=np.int16).repeat(160) * 1000
    return stream(PCMA, encoded(PCMA, samples), **header)


def order(listener):
    return [round(sample / 1000) for sample in listener.sound[::160]]


@pytest.mark.parametrize("source", WAVEFORM)
async def test_a_tone_passes_between_every_pair(source):
    codec, spoken = named(source), sine(700, 600)
    bench = Bench(codec, [named(name) for name in WAVEFORM])
    bench.feed(*stream(codec, encoded(codec, spoken)))
    for listener in bench.listeners:
        assert purity(listener.sound[800:], 700) > 0.95, listener.codec
        assert level(listener.sound[800:]) == pytest.approx(level(spoken), abs=3), listener.codec
        assert listener.times == list(range(0, 600, 20))
        assert listener.marked == [0]
        headers = {(packet.payload_type, packet.ssrc) for packet in listener.packets}
        assert headers == {(listener.codec.payload_type, SSRC)}
    assert bench.drops == []


@pytest.mark.parametrize("source", NAMED)
async def test_speech_passes_between_every_pair(source):
    codec, spoken = named(source), speech()[:24000]
    bench = Bench(codec, [named(name) for name in NAMED], ptime=40)
    bench.feed(*stream(codec, encoded(codec, spoken, 60), 60))
    bench.transcoder.close()
    for listener in bench.listeners:
        assert likeness(spoken, listener.sound) > 0.8, listener.codec
        assert likeness(spoken[::-1], listener.sound) < 0.6
        assert level(listener.sound) == pytest.approx(level(spoken), abs=5), listener.codec


async def test_packet_lengths_may_change_without_notice():
    bench, spoken = Bench(ptime=40), b"".join(encoded(PCMA, sine(330, 300)))[:2330]
    edges = [0, 160, 240, 480, 481, 1441, 1600, 2330]
    for number, start in enumerate(edges[:-1]):
        bench.feed(Packet(8, number, start, SSRC, spoken[start : edges[number + 1]]))
    assert len(bench.heard.packets) == 7
    bench.transcoder.close()
    assert bench.heard.times == list(range(0, 320, 40))
    assert np.abs(bench.heard.sound[:2330] - sine(330, 300)[:2330]).max() < 400
    assert not bench.heard.sound[2330:].any()


async def test_packets_in_order_pass_at_once_across_both_wraps():
    bench = Bench(OPUS, [PCMU, OPUS])
    for count, packet in enumerate(tone(6, OPUS, sequence=65533, timestamp=2**32 - 2000), 1):
        bench.feed(packet, age=0.25)
        assert bench.heard.ages == [0.25] * count
    for listener in bench.listeners:
        assert (listener.times, listener.marked) == ([0, 20, 40, 60, 80, 100], [0])


async def test_packets_are_put_in_order_and_doubles_dropped():
    bench, packets = Bench(), steps(6, sequence=65534)
    bench.feed(*(packets[at] for at in (0, 0, 3, 2, 3)))
    await asyncio.sleep(0.05)
    bench.feed(*(packets[at] for at in (1, 2, 4, 5)))
    assert order(bench.heard) == [0, 1, 2, 3, 4, 5]
    assert bench.heard.ages == pytest.approx([0, 0, 0.05, 0.05, 0, 0])
    assert bench.drops == ["late_voice"] * 3


async def test_a_short_loss_is_waited_for_and_then_concealed():
    bench, packets = Bench(), tone(6)
    bench.feed(*packets[:3], packets[4])
    await asyncio.sleep(0.059)
    bench.feed(packets[5])
    assert len(bench.heard.packets) == 3
    await asyncio.sleep(0.002)
    bench.feed(packets[3])
    assert (bench.heard.times, bench.heard.marked) == ([0, 20, 40, 60, 80, 100], [0])
    assert np.corrcoef(bench.heard.sound[480:640], sine(330, 120)[480:640])[0, 1] > 0.9
    assert bench.drops == ["late_voice"]


async def test_each_hole_has_its_own_wait():
    bench, packets = Bench(), tone(5)
    bench.feed(packets[0], packets[2])
    await asyncio.sleep(0.04)
    bench.feed(packets[4])
    await asyncio.sleep(0.03)
    assert len(bench.heard.packets) == 3
    await asyncio.sleep(0.031)
    assert len(bench.heard.packets) == 5
    assert max(bench.heard.ages) == pytest.approx(0.06)


async def test_only_so_many_packets_wait():
    bench, packets = Bench(), tone(40)
    bench.feed(packets[0], *packets[2:])
    assert len(bench.heard.packets) == 40


async def test_a_long_loss_is_a_true_gap():
    bench, packets = Bench(targets=[OPUS]), tone(12)
    bench.feed(*packets[:2], *packets[10:])
    await asyncio.sleep(0.07)
    assert (bench.heard.times, bench.heard.marked) == ([0, 20, 200, 220], [0, 2])


@pytest.mark.parametrize(
    ("pause", "times", "marked"),
    [(20, [0, 60], [0]), (40, [0, 60], [0, 1]), (1000, [0, 1020], [0, 1])],
)
async def test_a_pause_keeps_its_length_even_inside_a_packet(pause, times, marked):
    bench = Bench(ptime=60)
    bench.feed(*tone(1), *tone(2, sequence=1, timestamp=(20 + pause) * 8))
    bench.transcoder.close()
    assert (bench.heard.times, bench.heard.marked) == (times, marked)
    assert not bench.heard.sound[160:320].any()


@pytest.mark.parametrize(
    ("header", "lost"),
    [
        ({"sequence": 20000, "timestamp": 10**9}, 0),
        ({"sequence": 1002, "timestamp": 10**9}, 0),
        ({"sequence": 1002, "timestamp": 0}, 0),
        ({"sequence": 990, "timestamp": 10**9}, 0),
        ({"sequence": 5, "timestamp": 0}, 1),
        ({"sequence": 1000, "timestamp": 50000, "ssrc": 7}, 0),
    ],
)
async def test_after_a_jump_the_gap_is_taken_from_the_clock(header, lost):
    bench = Bench()
    bench.feed(*steps(2, sequence=1000, timestamp=50000))
    await asyncio.sleep(0.5)
    bench.feed(*steps(3 + lost, **header))
    await asyncio.sleep(0.07)
    assert order(bench.heard) == [0, 1, *range(lost, 3 + lost)]
    assert (bench.heard.times, bench.heard.marked) == ([0, 20, 520, 540, 560], [0, 2])
    assert bench.heard.packets[-1].ssrc == header.get("ssrc", SSRC)


async def test_no_packet_holds_the_voice_of_two_sources():
    bench = Bench(ptime=60)
    bench.feed(*tone(1), *tone(3, ssrc=7))
    assert [packet.ssrc for packet in bench.heard.packets] == [SSRC, 7]
    assert (bench.heard.times, bench.heard.marked) == ([0, 60], [0, 1])


async def test_one_very_late_packet_moves_nothing():
    bench, packets = Bench(), tone(102)
    bench.feed(*packets[:100], packets[3], packets[100], packets[4], packets[101])
    assert bench.heard.times == list(range(0, 2040, 20))
    assert bench.drops == ["late_voice"] * 2


@pytest.mark.parametrize("payload", [b"", bytes(7), bytes(6 * 21)])
async def test_an_undecodable_or_overlong_payload_is_a_counted_loss(payload):
    bench, packets = Bench(NAMED["CODEC2"]), tone(3, NAMED["CODEC2"])
    bench.feed(packets[0], replace(packets[1], payload=payload), b"\x80", packets[2])
    assert bench.drops == ["undecodable_voice", "malformed_rtp"]
    assert bench.heard.times == [0, 20, 40]


async def test_a_codec_that_stays_is_untouched_by_a_new_aim():
    steady, changing, packets = Bench(targets=[OPUS]), Bench(targets=[OPUS, PCMU]), tone(10)
    steady.feed(*packets)
    changing.feed(*packets[:5])
    late = Listener(NAMED["G722"])
    changing.transcoder.aim({replace(OPUS, payload_type=120): changing.heard, late.codec: late})
    changing.feed(*packets[5:])
    retyped = [replace(packet, payload_type=120) for packet in steady.heard.packets[5:]]
    assert changing.heard.packets == steady.heard.packets[:5] + retyped
    assert len(changing.listeners[1].packets) == 5
    assert (late.times, late.marked) == ([0, 20, 40, 60, 80], [0])


async def test_a_new_aim_may_lower_the_amr_mode():
    bench, packets = Bench(targets=[Codec.of(100, named("AMR").rtpmap)]), tone(2)
    bench.feed(packets[0])
    bench.transcoder.aim({Codec.of(100, "AMR/8000", "max-kbps=4.75"): bench.heard})
    bench.feed(packets[1])
    assert [unpack(packet.payload, False)[0].kind for packet in bench.heard.packets] == [7, 0]
    assert bench.heard.times == [0, 20]


async def test_a_packet_is_decoded_once_for_any_number_of_targets(monkeypatch):
    codecs, decoder, payloads = Codecs(), CODECS.decoder(PCMA), []
    decode = decoder.decode
    monkeypatch.setattr(decoder, "decode", lambda data: payloads.append(data) or decode(data))
    monkeypatch.setattr(codecs, "decoder", lambda codec: decoder)
    Bench(targets=codecs.available, codecs=codecs).feed(*tone(4))
    assert len(payloads) == 4


async def test_a_delivery_may_close_the_transcoder():
    bench, packets = Bench(ptime=10), tone(4)

    def hang_up(packet, age):
        bench.heard(packet, age)
        if len(bench.heard.packets) == 3:
            bench.transcoder.close()

    bench.transcoder.aim({PCMU: hang_up})
    bench.feed(packets[0], packets[2], packets[1], packets[3])
    await asyncio.sleep(0.1)
    assert bench.heard.times == [0, 10, 20, 30, 40, 50]


async def test_closing_sends_what_waits_and_frees_all_without_the_collector():
    bench, packets = Bench(targets=CODECS.available, ptime=40), tone(4)
    bench.feed(packets[0], packets[2])
    gc.disable()
    try:
        bench.transcoder.close()
        bench.transcoder.close()
        bench.feed(packets[3])
        freed = weakref.ref(bench.transcoder)
        del bench.transcoder
        assert freed() is None
    finally:
        gc.enable()
    await asyncio.sleep(1)
    assert [listener.times for listener in bench.listeners] == [[0, 40]] * len(bench.listeners)
