"""The NVOC plug-in's seam, with a real shared library built against the shipped header."""

import ctypes
import subprocess
from pathlib import Path

import numpy as np
import pytest

from epdt.media.codecs import nvoc
from epdt.media.codecs.catalogue import Codecs
from epdt.media.transcoder import Transcoder
from epdt.wire.codecs import codec_named
from epdt.wire.errors import SetupError
from epdt.wire.rtp import Packet
from tests.media.sounds import decoded, encoded, level, purity, sine, stream
from tests.support.programs import program

NVOC, PCMA = codec_named("NVOC"), codec_named("PCMA")


def build(folder, *definitions):
    library, source = folder / "libtoy.so", Path(__file__).with_name("toy_vocoder.c")
    flags = ["-shared", "-fPIC", "-Wall", "-Werror", f"-I{Path(nvoc.__file__).parent}"]
    flags += [f"-D{definition}" for definition in definitions]
    subprocess.run([program("gcc"), *flags, "-o", library, source], check=True)
    return library


def transcode(codecs, source, target, packets):
    sent, drops = [], []
    transcoder = Transcoder(codecs, source, 20, drops.append)
    transcoder.aim({target: lambda packet, age: sent.append(Packet.parse(packet))})
    for packet in packets:
        transcoder.feed(bytes(packet), 0.0)
    transcoder.close()
    return sent, drops


@pytest.mark.parametrize(("frame", "packet"), [(80, 160), (180, 180), (480, 480)])
async def test_voice_goes_through_the_plug_in_and_back_at_any_frame_size(tmp_path, frame, packet):
    library = build(tmp_path, f"SAMPLES={frame}")
    codecs, spoken = Codecs(library), sine(710, 360)
    assert codecs.available[codecs.available.index(NVOC)].payload_type == 96
    there, drops = transcode(codecs, PCMA, NVOC, stream(PCMA, encoded(PCMA, spoken)))
    assert [each.timestamp for each in there] == list(range(0, len(spoken), packet))
    assert {len(each.payload) for each in there} == {packet + packet // frame}
    back, more_drops = transcode(codecs, NVOC, PCMA, there)
    heard = decoded(PCMA, [each.payload for each in back])
    assert np.abs(heard - spoken).max() < 600
    assert drops == more_drops == []
    assert ctypes.c_int.in_dll(ctypes.CDLL(library), "open_states").value == 0


def test_tones_and_the_meter_work_through_the_plug_in(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    codecs = Codecs(Path(build(tmp_path).name))
    payloads = codecs.tone(NVOC, ((600, 240),))
    assert purity(decoded(NVOC, payloads, codecs), 600) > 0.99
    assert codecs.meter(NVOC)(payloads[0]) == pytest.approx(level(sine(600, 60)), abs=1)


async def test_a_payload_that_the_plug_in_cannot_take_is_a_counted_drop(tmp_path):
    codecs = Codecs(build(tmp_path))
    (good,) = encoded(NVOC, sine(600, 60), codecs=codecs)
    payloads = [bytes(len(good)), good[:-1], good * 7, good]
    sent, drops = transcode(codecs, NVOC, PCMA, stream(NVOC, payloads, 60))
    assert (len(sent), drops) == (3, ["undecodable_voice"] * 3)


async def test_with_no_channel_free_packets_are_dropped_until_one_is(tmp_path):
    codecs, notes = Codecs(build(tmp_path, "CHANNELS=1")), ((600, 60),)
    packets = stream(PCMA, encoded(PCMA, sine(600, 60)))
    busy = codecs.encoder(NVOC, 60)
    busy.encode(bytes(960))
    assert transcode(codecs, PCMA, NVOC, packets) == ([], ["unencodable_voice"])
    assert codecs.tone(NVOC, notes) == ()
    del busy
    assert len(transcode(codecs, PCMA, NVOC, packets)[0]) == len(codecs.tone(NVOC, notes)) == 1


@pytest.mark.parametrize(
    ("definition", "why"),
    [
        ("NO_DECODER", "does not export epdt_vocoder_decode"),
        ("VERSION=2", "has interface version 2, not 1"),
        ("SAMPLES=0", "has frames of 0 samples"),
        ("SAMPLES=2000", "has frames of 2001 bytes"),
        ("CHANNELS=0", "returns NULL from epdt_vocoder_open"),
    ],
)
def test_an_unfit_library_stops_start_up_with_its_fault(tmp_path, definition, why):
    with pytest.raises(SetupError, match=f"media.vocoder: .*libtoy.so {why}"):
        Codecs(build(tmp_path, definition))


@pytest.mark.parametrize("name", ["absent.so", "notes.txt"])
def test_a_path_that_is_no_library_is_named(tmp_path, name):
    (tmp_path / "notes.txt").write_text("not a library")
    with pytest.raises(SetupError, match=f"media.vocoder: .*{name} cannot be loaded"):
        Codecs(tmp_path / name)
