"""Each codec alone, and against an outsider where there is one."""

import math
import subprocess
import sys

import av
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from epdt.media.codecs import amr
from epdt.media.codecs.amr_payload import BITS, NO_DATA, SID, Frame, mode_for, pack, unpack
from epdt.media.codecs.catalogue import Codecs
from epdt.media.codecs.coder import MAX_PACKET_SAMPLES, MAX_PAYLOAD_BYTES
from epdt.media.codecs.resampling import Down
from epdt.wire.codecs import codec_named
from epdt.wire.errors import Malformed
from epdt.wire.offer import Codec
from tests.media.sounds import (
    CODECS,
    NAMED,
    WAVEFORM,
    decoded,
    encoded,
    level,
    named,
    pitch,
    purity,
    sine,
    speech,
)


def ffmpeg_decodes(name, payloads, rate=8000):
    context = av.CodecContext.create(name, "r")
    context.sample_rate, context.layout = rate, "mono"
    frames = [frame for payload in payloads for frame in context.decode(av.Packet(payload))]
    return np.concatenate([frame.to_ndarray()[0] for frame in frames])


def from_bits(text):
    bits = text.replace(" ", "")
    assert len(bits) % 8 == 0
    return int(bits, 2).to_bytes(len(bits) // 8)


def test_the_offer_is_complete_and_its_payload_types_differ():
    named("AMR")
    assert set(CODECS.available) == set(NAMED.values())
    types = [codec.payload_type for codec in CODECS.available]
    assert len({*types, 101, codec_named("NVOC").payload_type}) == len(types) + 2
    for codec in CODECS.available:
        assert codec in CODECS
        assert Codec.of(codec.payload_type, codec.rtpmap, codec.fmtp) == codec


@pytest.mark.parametrize(
    ("rtpmap", "fmtp"),
    [
        ("NVOC/8000", ""),
        ("G729/8000", ""),
        ("PCMA/16000", ""),
        ("CODEC2/8000", "mode=3200"),
        ("AMR-WB/16000", ""),
        ("AMR/8000/2", ""),
        ("AMR/8000", "octet-align=1; crc=1"),
        ("AMR/8000", "octet-align=1; robust-sorting=1"),
        ("AMR/8000", "octet-align=1; interleaving=4"),
        ("AMR/8000", "mode-set=9"),
    ],
)
def test_a_format_that_we_lack_is_refused_by_name(rtpmap, fmtp):
    codec = Codec.of(100, rtpmap, fmtp)
    assert codec not in CODECS
    with pytest.raises(Malformed, match=rtpmap):
        CODECS.decoder(codec)
    with pytest.raises(Malformed, match=rtpmap):
        CODECS.encoder(codec, 20)


def test_amr_is_not_offered_without_its_library(monkeypatch):
    monkeypatch.setattr(amr, "load", lambda: None)
    codecs = Codecs()
    assert codec_named("AMR") not in codecs
    assert [codec.name for codec in codecs.available] == ["PCMA", "PCMU", "G722", "OPUS", "CODEC2"]


def test_nothing_heavy_loads_until_it_is_asked_for():
    script = """
import sys, threading
from epdt.media.transcoder import Codecs
from epdt.wire.codecs import codec_named

def report():
    for thread in set(threading.enumerate()) - {threading.main_thread()}:
        thread.join()
    print(*sorted({"av", "numpy", "pycodec2"} & set(sys.modules)))

codecs = Codecs()
assert all(codec in codecs for codec in codecs.available)
report()
codecs.warm_up(codec_named("PCMA"))
report()
codecs.warm_up()
report()
"""
    printed = subprocess.check_output([sys.executable, "-c", script], text=True, timeout=60)
    assert printed.splitlines() == ["", "numpy", "av numpy pycodec2"]


@pytest.mark.parametrize(("name", "theirs"), [("PCMA", "pcm_alaw"), ("PCMU", "pcm_mulaw")])
def test_g711_agrees_with_ffmpeg_on_every_code_and_sample(name, theirs):
    codes = bytes(range(256))
    levels = ffmpeg_decodes(theirs, [codes])
    assert np.array_equal(decoded(named(name), [codes]), levels)
    samples = np.arange(-32768, 32768).astype(np.int16)
    heard = ffmpeg_decodes(theirs, encoded(named(name), samples))[: len(samples)]
    least = np.min([np.abs(samples.astype(int) - value) for value in levels], axis=0)
    assert np.array_equal(np.abs(heard.astype(int) - samples), least)


@pytest.mark.parametrize(("name", "rate"), [("G722", 16000), ("OPUS", 48000)])
def test_ffmpeg_hears_the_wideband_codecs_at_the_true_pitch(name, rate):
    heard = ffmpeg_decodes(name.lower(), encoded(named(name), sine(1000, 1000)), rate)
    assert pitch(heard, rate) == pytest.approx(1000, abs=3)
    assert len(heard) == pytest.approx(rate, rel=0.01)


@pytest.mark.parametrize("ms", [2.5, 10, 20, 60, 120])
def test_stereo_opus_of_any_length_is_decoded(ms):
    context = av.CodecContext.create("libopus", "w")
    context.sample_rate, context.layout, context.format = 48000, "stereo", "s16"
    context.options = {"frame_duration": str(ms)}
    frame = av.AudioFrame.from_ndarray(sine(700, 600, 48000).repeat(2)[None], "s16", "stereo")
    frame.sample_rate = 48000
    payloads = [bytes(packet) for packet in context.encode(frame)]
    heard = decoded(named("OPUS"), payloads)
    assert len(heard) == len(payloads) * ms * 8
    assert pitch(heard) == pytest.approx(700, abs=3)
    assert level(heard) == pytest.approx(level(sine(700, 600)), abs=1)


@pytest.mark.parametrize("factor", [2, 6])
def test_sound_above_the_band_does_not_fold_into_it(factor):
    def through(hertz):
        return np.frombuffer(Down(factor).convert(sine(hertz, 500, 8000 * factor).data), np.int16)

    assert level(through(3200)) == pytest.approx(level(sine(3200, 500)), abs=0.5)
    assert level(through(5000)[50:]) < level(through(3200)) - 55


def test_the_bandwidth_efficient_layout_of_rfc_4867():
    """Section 4.3.5.1: one frame at 7.4 kbit/s. Then speech, SID and NO_DATA together."""
    speech_bits, sid_bits = "1101" * 37, "101" * 13
    frame = Frame(4, from_bits(speech_bits + "0000"))
    single = from_bits(f"1111 0 0100 1 {speech_bits} 00")
    assert (pack([frame], False), unpack(single, False)) == (single, [frame])
    frames = [frame, Frame(SID, from_bits(sid_bits + "0")), Frame(NO_DATA, b"")]
    several = from_bits(f"1111 1 0100 1 1 1000 1 0 1111 1 {speech_bits} {sid_bits} 0000000")
    assert (pack(frames, False), unpack(several, False)) == (several, frames)


def test_the_octet_aligned_layout_of_rfc_4867():
    """Section 4.4.5.1: two frames at 7.95 kbit/s, with a request for mode 6."""
    first, second = from_bits("110" * 53 + "0"), from_bits("011" * 53 + "0")
    rest = from_bits("1 0101 1 00 0 0101 1 00") + first + second
    frames = [Frame(5, first), Frame(5, second)]
    assert unpack(from_bits("0110 0000") + rest, True) == frames
    assert pack(frames, True) == from_bits("1111 0000") + rest


@pytest.mark.parametrize("aligned", [False, True])
@pytest.mark.parametrize("mode", range(8))
def test_ffmpeg_decodes_our_amr_in_each_mode(mode, aligned):
    named("AMR")
    codec = Codec.of(100, "AMR/8000", f"mode-set={mode}; octet-align={aligned:d}")
    payloads = encoded(codec, speech()[:16000], ptime=80)
    frames = [frame for payload in payloads for frame in unpack(payload, aligned)]
    assert [frame.kind for frame in frames] == [mode] * 4 * len(payloads)
    theirs = ffmpeg_decodes("amrnb", [bytes([mode << 3 | 4]) + frame.speech for frame in frames])
    assert np.corrcoef(theirs, decoded(codec, payloads))[0, 1] > 0.9


@pytest.mark.parametrize(
    ("fmtp", "mode"),
    [
        ("", 7),
        ("max-kbps=4.75; octet-align=0", 0),
        ("max-kbps=12.2", 7),
        ("max-kbps=7", 3),
        ("Mode-Set=0, 2,5", 5),
        ("mode-set=0,2,5,7;max-kbps=7.4", 2),
        ("mode-set=5,7;max-kbps=4.75", 5),
        ("max-kbps=fast", 0),
        ("crc=0; robust-sorting=0", 7),
    ],
)
def test_the_amr_mode_is_the_best_that_the_peer_allows(fmtp, mode):
    assert mode_for(Codec.of(100, "AMR/8000/1", fmtp)) == mode


@pytest.mark.parametrize("name", ["AMR", "AMR-aligned"])
def test_sid_no_data_and_damaged_amr_frames_keep_their_time_and_are_quiet(name):
    codec = named(name)
    damaged = Frame(7, b"\xa5" * 30 + b"\xa0", good=False)
    frames = [damaged, Frame(SID, bytes(5)), Frame(NO_DATA, b""), Frame(NO_DATA, b"")]
    heard = decoded(codec, [pack(frames, codec.variant == "1")])
    assert len(heard) == 4 * 160
    assert np.abs(heard).max() < 300


@pytest.mark.parametrize(
    ("payload", "why"),
    [
        (b"", "shorter"),
        (b"\xf0\x3c" + bytes(30), "shorter"),
        (b"\xf0\x3c" + bytes(32), "longer"),
        (b"\xf0\x64", "type 12"),
        (b"\xf0" + b"\xfc" * 1000 + b"\x7c", "more than 400 ms"),
    ],
)
def test_a_bad_amr_payload_is_refused_with_its_fault(payload, why):
    with pytest.raises(Malformed, match=why):
        unpack(payload, True)


@given(st.lists(st.sampled_from(list(BITS)), min_size=1, max_size=20), st.booleans())
def test_any_run_of_amr_frames_comes_back(kinds, aligned):
    frames = [Frame(kind, b"\x80" * ((BITS[kind] + 7) // 8)) for kind in kinds]
    assert unpack(pack(frames, aligned), aligned) == frames


@pytest.mark.parametrize("name", NAMED)
def test_garbage_is_refused_or_gives_bounded_sound_and_the_decoder_lives(name):
    codec, random = named(name), np.random.default_rng(1)
    decoder, refused = CODECS.decoder(codec), 0
    for size in [*range(70), 126, 1386, 3201]:
        try:
            assert 0 < len(decoder.decode(random.bytes(size))) <= 2 * MAX_PACKET_SAMPLES
        except Malformed:
            refused += 1
    assert refused >= 2
    assert len(decoder.decode(encoded(codec, sine(400, 20))[0])) == 320


@pytest.mark.parametrize("name", NAMED)
@pytest.mark.parametrize("ptime", [0, 10, 25, 30, 80, 160, 1000])
def test_any_ptime_gives_packets_that_fit(name, ptime):
    codec = named(name)
    samples = CODECS.encoder(codec, ptime).samples
    assert samples <= max(ptime, 20) * 8
    for payload in encoded(codec, sine(400, 400), ptime):
        assert len(payload) <= MAX_PAYLOAD_BYTES
        assert len(decoded(codec, [payload])) == samples


@pytest.mark.parametrize("name", NAMED)
def test_the_meter_tells_speech_from_silence_with_an_offset(name):
    codec = named(name)
    assert max(map(CODECS.meter(codec), encoded(codec, speech()))) > -25
    quiet = list(map(CODECS.meter(codec), encoded(codec, np.full(8000, 1000, np.int16))))
    assert max(quiet[15:]) < -45
    assert CODECS.meter(codec)(b"") == -math.inf


def test_the_meter_reads_in_dbfs():
    meter = CODECS.meter(named("PCMA"))
    assert meter(encoded(named("PCMA"), sine(1000, 20))[0]) == pytest.approx(-15.3, abs=0.2)
    assert meter(b"\xd5" * 160) == meter(b"\xaa" * 160) == -math.inf


@pytest.mark.parametrize("name", WAVEFORM)
def test_a_tone_has_its_notes_and_pauses(name):
    codec, notes = named(name), ((600, 200), (0, 100), (900, 190))
    payloads = CODECS.tone(codec, notes)
    assert CODECS.tone(codec, notes) is payloads
    assert len(payloads) == 25
    heard = decoded(codec, payloads)
    assert purity(heard[200:1600], 600) > 0.9
    assert np.abs(heard[2000:2400]).max() < 400
    assert purity(heard[2600:3900], 900) > 0.9


@pytest.mark.parametrize("hertz", [400, 425, 600, 800, 1000, 1200])
def test_a_tone_in_codec_2_is_loud_and_two_octaves_down(hertz):
    codec = named("CODEC2")
    heard = decoded(codec, CODECS.tone(codec, ((hertz, 400), (0, 200))))
    assert level(heard[800:3200]) > -25
    assert level(heard[4000:]) < -50
    overtone = pitch(heard[800:3200]) / (hertz / 4)
    assert overtone == pytest.approx(round(overtone), rel=0.03)


def test_a_tone_keeps_to_each_peers_amr_mode():
    for fmtp, mode in [("", 7), ("max-kbps=4.75", 0)]:
        codec = Codec.of(100, named("AMR").rtpmap, fmtp)
        assert unpack(CODECS.tone(codec, ((600, 20),))[0], False)[0].kind == mode
