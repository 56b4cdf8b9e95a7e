"""The whole gateway: on the fake clock, and through a real pseudo-terminal and real pipes."""

import asyncio
import re
from pathlib import Path

import pytest

from epdt.node.settings import load
from gateways.pei.gateway import assemble, build, simulator_for
from gateways.pei.settings import PeiSettings
from gateways.pei.simulator.keyboard import obey
from gateways.pei.simulator.radios import Message
from gateways.radio import port
from gateways.radio.audio import pipes_in
from gateways.radio.line import cord
from gateways.radio.pipe import PipeLine
from soft_terminal import Refused
from tests.support.cable import Cable
from tests.support.radio_gateway import (
    DONOR,
    FAR,
    HIGH,
    LOW,
    RadioWorld,
    coded,
    decoded,
    notes_in,
    tune,
    until,
)
from tests.support.world import ANN, BO, FUSED, RADIO

SAMPLE = Path(__file__).parents[2] / "config" / "pei.toml"
TUNE = tune(LOW, HIGH)
FRAMES = coded(TUNE)


class PeiWorld(RadioWorld):
    def __init__(self, folder=None, **options):
        super().__init__(PeiSettings, self._assemble, folder, **options)

    def _assemble(self, kit, settings):
        self.cable, (ours, its) = Cable(piece=16), cord()
        self.simulator = simulator_for(settings, self.cable.device, its)
        self.air, self.far = self.simulator.air, self.simulator.radio(FAR)
        return assemble(kit, settings, self.cable.host, ours, [self.simulator])


def patient_world(**gateway):
    """A starved machine must not look like a lost peer or a mute talker."""
    trunk = {"dead_after": 60, "patience": 30}
    nodes = {
        name: {"trunk": trunk | {"port": at, "voice_port": at + 1}, "floor": {"silence": 30}}
        for name, at in {"center": 5082, "switch": 5080, "site": 5084, "gateway": 5088}.items()
    }
    nodes["gateway"] |= gateway
    nodes["site"]["radios"] = [RADIO]
    return RadioWorld(PeiSettings, build, **nodes)


async def talk(call):
    await call.request_floor()
    await call.send(FRAMES)
    await call.release_floor()


async def test_voice_waits_for_the_call_on_the_air_and_a_reply_comes_under_its_number():
    async with PeiWorld() as world:
        call = await (await world.terminal(ANN)).call(FUSED)
        for _ in ("dialled", "demanded"):
            await talk(call)
            heard = await world.far.bursts.get()
            assert (len(heard), notes_in(heard), world.air.clipped) == (len(TUNE), [LOW, HIGH], 0)
            for identity, number in ((FAR, FAR), ("32820201", DONOR)):
                await world.simulator.radio(identity).talk(tune(HIGH, LOW))
                burst = await call.listen()
                assert (burst.talker, notes_in(decoded(burst))) == (number, [HIGH, LOW])
        assert (world.floor(), world.far.bursts.qsize()) == (None, 0)
        assert not world.gateway.health.faults


async def test_a_lost_end_of_burst_leaves_no_floor_held():
    async with PeiWorld(gateway={"floor": {"silence": 1}}) as world:
        ann = await world.terminal(ANN)
        world.cable.device.spoil = lambda data: b"" if b"+CDTXC" in data else data
        await world.far.talk(TUNE)
        assert world.floor() == FAR
        await until(lambda: world.floor() is None, 1.5)
        await talk(await ann.incoming())
        assert len(await world.far.bursts.get()) == len(TUNE)


async def test_an_unplugging_frees_the_floor_and_raises_an_alarm():
    async with PeiWorld() as world:
        await world.terminal(ANN)
        world.far.begin_talking(TUNE * 10)
        await until(lambda: world.floor() == FAR, 1)
        world.cable.unplug()
        await until(lambda: world.floor() is None, 0.5)
        assert "unplugged" in world.alarms()["radio", "radio"]["why"]
        world.cable.plug()
        await until(lambda: world.floor() == FAR, 2)  # by late entry
        assert not world.alarms()


async def test_an_emergency_crosses_both_ways():
    async with PeiWorld() as world:
        ann = await world.terminal(ANN)
        await world.far.talk(TUNE, emergency=True)
        assert world.switch.exchange.calls[FUSED].terms.priority.name == "EMERGENCY"
        await until(lambda: not (world.switch.exchange.calls or world.air.call), 120)
        await talk(await ann.call(FUSED, priority="emergency"))
        assert world.air.call.priority.name == "EMERGENCY"


async def test_an_emergency_that_cuts_into_a_transmission_is_dialled_as_one():
    async with PeiWorld() as world:
        ann, bo = await world.terminal(ANN), await world.terminal(BO)
        call = await ann.call(FUSED)
        await call.send(FRAMES * 2)
        await (await bo.incoming()).leave()
        assert (world.gateway.transmitter.state, world.air.call.priority.name) == ("on", "NORMAL")
        await talk(await bo.call(FUSED, priority="emergency"))
        assert world.air.call.priority.name == "EMERGENCY"
        await world.far.bursts.get()
        assert notes_in((await world.far.bursts.get())[-len(TUNE) :]) == [LOW, HIGH]


async def test_text_status_and_position_reach_the_other_side():
    async with PeiWorld() as world:
        ann = await world.terminal(ANN)
        await ann.send_status(FAR, 2)
        await ann.send_text(FUSED, "集合")
        assert await world.far.messages.get() == Message(2, to_group=False)
        assert await world.far.messages.get() == Message("集合", to_group=True)
        world.far.send(3)
        world.far.send("a" * 46, to_group=True)
        heard = [await ann.message() for _ in range(3)]
        assert [(m.sender, m.text or m.status) for m in heard] == [
            *((FAR, 3), (FAR, "a" * 23), (FAR, "a" * 23))
        ]
        with pytest.raises(Refused, match="control character 0x1a"):
            await ann.send_text(FAR, "\x1aATH")
        world.far.on = False
        with pytest.raises(Refused, match="has not received it"):
            await ann.send_text(FAR, "hello")

        world.far.report_position(121.5, 31.2)
        await asyncio.sleep(1)
        for number, place in ((FAR, (121.5, 31.2)), (DONOR, (116.391, 39.907))):
            position = (await world.api().get(f"/subscribers/{number}")).json()["position"]
            assert (position["longitude"], position["latitude"]) == place


async def test_an_administrator_runs_the_bit_error_test(tmp_path):
    async with PeiWorld(tmp_path) as world:
        api, path = world.api("gateway"), "/radio/bit-error-test"
        assert (await api.put(path, json={"on": True, "superframes": 1})).status_code == 200
        await asyncio.sleep(0.5)
        assert (await api.get("/radio")).json()["facts"]["bit_error_percent"] == 0.2
        world.cable.unplug()
        assert (await api.put(path, json={"on": False})).status_code == 503


def test_a_terminal_talks_and_texts_with_a_radio_through_a_pseudo_terminal(tmp_path, monkeypatch):
    monkeypatch.setattr(port, "REOPEN_SECONDS", 0.05)

    async def scenario():
        terminal = port.PseudoTerminal(tmp_path / "tty")
        wiring = {"serial": {"port": str(terminal.link)}, "audio": {"kind": "pipe"}}
        world = patient_world(data_dir=tmp_path, **wiring)
        receive, transmit = pipes_in(tmp_path, "pei")
        simulator = simulator_for(world.settings, terminal, PipeLine(transmit, receive))
        far = simulator.radio(FAR)
        async with asyncio.timeout(60), world:
            ann = await world.terminal(ANN)
            await talk(call := await ann.call(FUSED))
            assert notes_in(await far.bursts.get()) == [LOW, HIGH]
            far.begin_talking(tune(HIGH, LOW))
            burst = await call.listen()
            assert (burst.talker, notes_in(decoded(burst))) == (FAR, [HIGH, LOW])

            assert obey("unplug", simulator, terminal) == "ok"
            await until(lambda: DONOR not in world.switch.registered)
            obey("plug", simulator, terminal)
            await until(lambda: FAR in world.switch.registered)
            await ann.send_text(FAR, "你好\r\nATH")
            assert await far.messages.get() == Message("你好 ATH", to_group=False)
            assert obey(f"text {FAR} 收到 over", simulator, terminal) == "ok"
            message = await ann.message()
            assert (message.sender, message.text) == (FAR, "收到 over")
            assert "48 bytes" in obey(f"text {FAR} {'长' * 24}", simulator, terminal)
            assert "no place on earth" in obey(f"position {FAR} 1 nan", simulator, terminal)
        simulator.close()

    asyncio.run(scenario())


def test_the_gateways_own_simulator_has_a_radio_that_echoes(tmp_path):
    async def scenario():
        async with asyncio.timeout(60), patient_world(data_dir=tmp_path, simulate=True) as world:
            assert (tmp_path / "pei.tty").is_char_device()
            ann = await world.terminal(ANN)
            await ann.send_text(FAR, "回声")
            assert (await ann.message()).text == "回声"
            await talk(call := await ann.call(FUSED))
            assert notes_in(decoded(await call.listen())) == [LOW, HIGH]

    asyncio.run(scenario())


def test_the_sample_holds_the_defaults_and_names_the_gateways_settings():
    default = PeiSettings()
    assert load(PeiSettings, SAMPLE).model_dump() == default.model_dump()
    named = set(re.findall(r"^(?:# )?(\w+) = ", SAMPLE.read_text(), re.M))
    sections = (default.serial, default.audio, default.bridge, default.station)
    assert named >= {name for section in sections for name, _ in section}
