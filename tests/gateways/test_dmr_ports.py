"""Through a real pseudo-terminal and real pipes, on the real clock."""

import asyncio
import re
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from epdt.node.settings import load
from epdt.wire.errors import SetupError
from gateways.dmr.gateway import build
from gateways.dmr.keyboard import obey
from gateways.dmr.settings import DmrSettings
from gateways.dmr.simulator import Module
from gateways.radio import port
from gateways.radio.audio import pipes_in
from gateways.radio.card import CardLine
from gateways.radio.pipe import PipeLine
from tests.support.radio_gateway import (
    DONOR,
    FAR,
    FAR_ID,
    HIGH,
    LOW,
    RadioWorld,
    coded,
    decoded,
    notes_in,
    tune,
    until,
)
from tests.support.world import ANN, FUSED

SAMPLE = Path(__file__).parents[2] / "config" / "dmr.toml"
# A starved machine must not look like a lost peer or a mute talker.
PATIENT = {"trunk": {"dead_after": 60, "patience": 30}, "floor": {"silence": 30}}


def patient_world(**gateway):
    ports = {"center": 5082, "switch": 5080, "site": 5084, "gateway": 5086}
    nodes = {
        name: PATIENT | {"trunk": PATIENT["trunk"] | {"port": at, "voice_port": at + 1}}
        for name, at in ports.items()
    }
    nodes["gateway"] |= gateway
    nodes["site"]["radios"] = ["36120200"]
    return RadioWorld(DmrSettings, build, **nodes)


def test_a_terminal_talks_and_texts_with_a_radio_before_and_after_an_unplugging(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(port, "REOPEN_SECONDS", 0.05)

    async def scenario():
        terminal, (receive, transmit) = (
            port.PseudoTerminal(tmp_path / "tty"),
            pipes_in(tmp_path, "dmr"),
        )
        module = Module(terminal, PipeLine(transmit, receive))
        far, wiring = module.radio(FAR_ID), {"port": str(terminal.link)}
        settings = {"data_dir": tmp_path, "serial": wiring, "audio": {"kind": "pipe"}}
        async with asyncio.timeout(60), patient_world(**settings) as world:
            ann = await world.terminal(ANN)
            call = await ann.call(FUSED)
            await call.send(coded(tune(LOW, HIGH)))
            await call.release_floor()
            await until(lambda: far.heard)
            assert notes_in(far.heard[0]) == [LOW, HIGH]
            module.talk(FAR_ID, tune(HIGH, LOW))
            burst = await call.listen()
            assert (burst.talker, notes_in(decoded(burst))) == (FAR, [HIGH, LOW])

            assert obey("unplug", module, terminal) == "ok"
            await until(lambda: DONOR not in world.switch.registered)
            assert str(terminal.link) in world.alarms()["radio", "radio"]["why"]
            obey("plug", module, terminal)
            await until(lambda: FAR in world.switch.registered)
            await ann.send_text(FAR, "你好\r\n\x11\x13")  # what a terminal driver likes to eat
            assert list(far.texts) == ["你好\r\n\x11\x13"]
            assert obey(f"text {FAR_ID} 收到 over", module, terminal) == "ok"
            message = await ann.message()
            assert (message.sender, message.text) == (FAR, "收到 over")
            assert "limit is 200" in obey(f"text 5 {'长' * 101}", module, terminal)
            assert "'x' is not a number" in obey("talk x", module, terminal)
        module.close()

    asyncio.run(scenario())


def test_the_gateways_own_simulator_has_a_radio_that_echoes(tmp_path):
    async def scenario():
        async with asyncio.timeout(60), patient_world(data_dir=tmp_path, simulate=True) as world:
            assert (tmp_path / "dmr.tty").is_char_device()
            ann = await world.terminal(ANN)
            await ann.send_text(FAR, "回声")
            assert (await ann.message()).text == "回声"
            call = await ann.call(FUSED)
            await call.send(coded(tune(HIGH)))
            await call.release_floor()
            assert notes_in(decoded(await call.listen())) == [HIGH]
        assert not (tmp_path / "dmr.tty").is_symlink()

    asyncio.run(scenario())


def test_a_sound_card_without_its_package_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "sounddevice", None)
    with pytest.raises(SetupError, match=re.escape(".[sound]")):
        CardLine(None)


async def test_a_sound_card_that_stops_is_reported_and_opened_again(monkeypatch):
    cards, heard, troubles = [], [], []

    def stream(*_, callback, **__):
        cards.append(callback)
        return SimpleNamespace(start=list, close=list)

    names = {"_terminate": list, "_initialize": list, "PortAudioError": OSError}
    monkeypatch.setitem(sys.modules, "sounddevice", SimpleNamespace(RawStream=stream, **names))
    line, played = CardLine("USB"), bytearray(6)
    line.open(heard.append, troubles.append)
    line.play(b"abcd")
    cards[0](b"in", played)
    await asyncio.sleep(3.5)
    assert (heard, played, len(cards)) == ([b"in"], b"abcd\0\0", 2)
    cards[1](b"in", played)
    await asyncio.sleep(1)
    assert troubles == [None, "the sound card has stopped", None]
    line.close()


def test_the_sample_holds_the_defaults_and_names_the_gateways_settings():
    default = DmrSettings()
    assert load(DmrSettings, SAMPLE).model_dump() == default.model_dump()
    named = set(re.findall(r"^(?:# )?(\w+) = ", SAMPLE.read_text(), re.M))
    sections = (default.serial, default.audio, default.bridge, default.module)
    assert named >= {name for section in sections for name, _ in section}


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("[bridge]\ngroup = 36120280", "not a group's number"),
        ("[bridge]\nids = { 36120281 = 7, 36120282 = 7 }", "both have the ID 7"),
        ("[module]\nreceive_hz = 401025000", "set together"),
        ("[module]\nanalogue = true\ncolour_code = 1", "no colour_code"),
    ],
)
def test_a_bad_setting_is_named(tmp_path, text, named):
    (tmp_path / "dmr.toml").write_text(text)
    with pytest.raises(SetupError, match=named):
        load(DmrSettings, tmp_path / "dmr.toml")
