"""The bridge and the DMR driver against the simulator, on the fake clock."""

import asyncio

import pytest

from epdt.media.codecs.coder import pieces
from epdt.store.directory import State
from epdt.wire.codecs import codec_named
from gateways.dmr.commands import Command, Event
from soft_terminal import Refused
from tests.support.dmr import DmrWorld
from tests.support.operators import client_of, operator
from tests.support.radio_gateway import (
    DONOR,
    FAR,
    FAR_2,
    FAR_2_ID,
    FAR_ID,
    GATEWAY,
    HIGH,
    LOW,
    coded,
    decoded,
    notes_in,
    tune,
    until,
)
from tests.support.world import ANN, BO, CHIEF, FUSED, LOCAL, SWITCH

NOTES = [LOW, HIGH]
TUNE = tune(*NOTES)
FRAMES = coded(TUNE)


async def talk(call, frames=FRAMES):
    await call.request_floor()
    await call.send(frames)
    await call.release_floor()


async def on_the_air(world, number=ANN):
    """A terminal that has the floor and goes on talking, once the transmitter is up."""
    call = await (await world.terminal(number)).call(FUSED)
    talking = asyncio.create_task(call.send(FRAMES * 20))
    await until(lambda: world.gateway.transmitter.state == "on")
    return call, talking


async def test_voice_waits_for_a_slow_transmitter_and_a_reply_comes_back_under_its_number():
    async with DmrWorld(piece=1) as world:
        world.module.key_up_seconds = 1.2  # it says that it transmits well before it can
        call = await (await world.terminal(ANN)).call(FUSED)
        await talk(call)
        await until(lambda: world.far.heard, 2)
        assert not world.module.transmitting
        assert (len(world.far.heard[0]), notes_in(world.far.heard[0])) == (len(TUNE), NOTES)
        for air_id, number in ((FAR_ID, FAR), (FAR_2_ID, FAR_2), (7, DONOR)):
            world.module.talk(air_id, tune(HIGH, LOW))
            burst = await call.listen()
            assert (burst.talker, len(burst.frames)) == (number, len(FRAMES))
            assert notes_in(decoded(burst)) == [HIGH, LOW]
            assert world.floor() is None
        assert len(world.far.heard) == 1  # no radio's voice went back on the air
        await talk(call)
        await until(lambda: len(world.far.heard) == 2, 2)
        assert not world.gateway.health.faults


async def test_a_burst_that_is_over_before_a_slow_trunk_has_answered_is_heard_whole():
    async with DmrWorld() as world:
        ann = await world.terminal(ANN)
        world.wire.delays[frozenset((GATEWAY, SWITCH))] = 0.25
        world.module.talk(FAR_ID, tune(HIGH, ms=200))
        burst = await (await ann.incoming()).listen()
        assert (burst.talker, len(burst.frames)) == (FAR, 10)


async def test_the_gateway_joins_a_call_in_another_codec_and_a_release_ends_its_burst():
    async with DmrWorld() as world:
        ann = await world.terminal(ANN, codecs=["PCMU"])
        encoder = world.kits["gateway"].codecs.encoder(codec_named("PCMU"), 20)
        call = await ann.call(FUSED)
        await talk(call, [encoder.encode(frame) for frame in pieces(TUNE, 320)])
        await until(lambda: world.far.heard, 2)
        assert notes_in(world.far.heard[0]) == NOTES
        world.module.talk(FAR_ID, TUNE * 2)
        await until(lambda: world.floor() == FAR)
        await asyncio.sleep(0.2)
        await call.release()
        assert len((await call.listen()).frames[0]) == 160
        await asyncio.sleep(1)
        assert not world.switch.exchange.calls  # the rest of that burst starts no other


async def test_an_analogue_channel_is_bridged_under_the_donors_number():
    async with DmrWorld(gateway={"module": {"channel": 9, "analogue": True}}) as world:
        ann = await world.terminal(ANN)
        world.module.talk(FAR_ID, TUNE)
        call = await ann.incoming()
        assert (await call.listen()).talker == DONOR
        await talk(call)
        await until(lambda: world.far.heard, 2)
        assert world.requests(Command.CALL)[-1].values == {"call_type": "analogue", "id": 0}
        with pytest.raises(Refused, match="only voice"):
            await ann.send_text(FAR, "hello")


async def test_no_lost_report_leaves_a_floor_held_or_a_burst_unsent():
    async with DmrWorld() as world:
        ann = await world.terminal(ANN)
        world.lose(*Event)
        world.module.talk(FAR_ID, TUNE * 2)
        await until(lambda: world.floor() == FAR, 0.6)
        assert await until(lambda: world.floor() is None) < 2.3
        assert world.faults("lost_report") == 2
        await talk(await ann.incoming())
        await until(lambda: world.far.heard, 3)
        assert len(world.far.heard[0]) == len(TUNE)


async def test_a_mute_reception_gives_the_floor_back_and_takes_it_again_with_the_next_sound():
    async with DmrWorld(gateway={"floor": {"silence": 1}, "bridge": {"max_reception": 3}}) as world:
        await world.terminal(ANN)
        world.module.talk(FAR_ID, TUNE + bytes(24000) + TUNE * 3)
        for holder, by in ((FAR, 0.1), (None, 2), (FAR, 0.5), (None, 0.9)):
            await until(lambda holder=holder: world.floor() == holder, by)
        assert world.faults("too_long") == 1


async def test_the_watchdog_follows_the_present_talker():
    async with DmrWorld(gateway={"bridge": {"max_transmission": 1.5}}) as world:
        ann, bo = await world.terminal(ANN), await world.terminal(BO)
        await talk(await ann.call(FUSED))
        await talk(reply := await bo.incoming())
        await until(lambda: world.far.heard, 2)
        assert notes_in(world.far.heard[0]) == NOTES * 2
        await talk(reply, FRAMES * 3)
        assert not world.module.transmitting
        assert world.faults("too_long") == 1


async def test_a_refused_key_up_is_tried_again_with_the_voice_kept():
    async with DmrWorld() as world:
        world.module.refuses = Event.REPEATER_SILENT
        call = await (await world.terminal(ANN)).call(FUSED)
        asyncio.get_running_loop().call_later(0.4, setattr, world.module, "refuses", None)
        await talk(call)
        await until(lambda: world.far.heard, 2)
        assert notes_in(world.far.heard[0]) == NOTES
        assert world.logged("radio fault", why="the repeater does not wake")


async def test_one_who_pre_empts_a_radio_goes_on_the_air_when_the_air_is_free():
    async with DmrWorld() as world:
        chief = await world.terminal(CHIEF)
        world.module.talk(FAR_ID, tune(LOW))
        await talk(await chief.incoming())
        await until(lambda: world.far.heard, 2)
        assert notes_in(world.far.heard[0]) == NOTES
        assert world.logged("radio not heard", number=FAR, why="revoked: preempted")


@pytest.mark.parametrize(("tunes", "heard", "faults"), [(3, [NOTES], 0), (10, [], 1)])
async def test_a_burst_that_ends_while_a_radio_talks_follows_it_or_is_counted(tunes, heard, faults):
    async with DmrWorld() as world:
        chief = await world.terminal(CHIEF)
        world.module.talk(FAR_ID, TUNE * tunes)
        await talk(await chief.incoming())
        await asyncio.sleep(10)
        assert list(map(notes_in, world.far.heard)) == heard
        assert (world.faults("not_transmitted"), world.module.transmitting) == (faults, False)


async def test_the_transmitter_is_unkeyed_though_the_first_stops_are_lost():
    async with DmrWorld() as world:
        call, talking = await on_the_air(world)
        stops = iter(range(4))
        world.cable.host.spoil = lambda data: (
            b"" if data[1:4] == b"\x06\x01\xff" and next(stops, None) is not None else data
        )
        await call.release_floor()
        await talking
        await until(lambda: not world.module.transmitting, 4)
        await asyncio.sleep(1)
        world.module.transmitting = True  # as with a PTT pin that has stuck
        await until(lambda: not world.module.transmitting, 3)
        assert world.faults("stuck_transmitter") == 1


@pytest.mark.parametrize("loss", ["trunk", "stop", "cable"])
async def test_no_loss_leaves_the_transmitter_keyed(loss):
    async with DmrWorld() as world:
        call, talking = await on_the_air(world)
        if loss == "trunk":
            world.wire.drop = lambda datagram: GATEWAY in (datagram.source[0], datagram.to[0])
        elif loss == "stop":
            world.stop_gateway()
        else:
            world.cable.unplug()
            await call.release_floor()
            world.cable.plug()
        await until(lambda: not world.module.transmitting, 4 if loss == "trunk" else 0.1)
        await call.release_floor()
        await talking


@pytest.mark.parametrize("loss", ["stop", "cable", "restart"])
async def test_no_loss_leaves_the_floor_held(loss):
    async with DmrWorld() as world:
        await world.terminal(ANN)
        world.module.talk(FAR_ID, TUNE * 20)
        await until(lambda: world.floor() == FAR)
        {"stop": world.stop_gateway, "cable": world.cable.unplug, "restart": world.module.restart}[
            loss
        ]()
        await until(lambda: world.floor() is None, 2.5 if loss == "restart" else 0.2)


async def test_each_fault_of_the_module_is_an_alarm_until_it_is_over(tmp_path):
    async with DmrWorld(tmp_path, gateway={"module": {"channel": 3}}) as world:
        ann, api, module = await world.terminal(ANN), client_of(world, "gateway"), world.module

        def mute(on):
            world.cable.device.spoil = lambda data: b"" if on else data

        for begin, end, why in (
            (world.cable.unplug, world.cable.plug, "unplugged"),
            (lambda: setattr(module, "killed", 1), lambda: setattr(module, "killed", 0), "killed"),
            (lambda: mute(True), lambda: mute(False), "does not answer"),
            (module.restart, lambda: None, ""),
        ):
            begin()
            await until(lambda: DONOR not in world.switch.registered, 3)
            if module.memory.number == 3:  # a restart is over too soon to be looked at
                (alarm,) = (await api.get("/status")).json()["alarms"]
                assert (alarm["kind"], why in alarm["detail"]["why"]) == ("radio", True)
                assert (await api.get("http://node/readyz")).status_code == 503
                assert not (await api.get("/radio")).json()["up"]
                assert world.metric("gateway", "epdt_radio_up") == 0
                with pytest.raises(Refused, match="not registered"):
                    await ann.send_text(FAR, "hello")
            end()
            await until(lambda: DONOR in world.switch.registered and not world.alarms(), 5)
            assert module.memory.number == 3
        await ann.send_text(FAR, "hello")
        alarms = (await client_of(world).get("/alarms")).json()
        assert {(alarm["kind"], alarm["node"]) for alarm in alarms} == {("radio", "dmr")}


async def test_noise_and_damage_in_either_direction_are_counted_and_cost_no_text():
    async with DmrWorld() as world:
        ann = await world.terminal(ANN)
        once = iter([True])
        world.cable.host.spoil = lambda data: (
            data[:-2] + b"?\x10" if data[1] == Command.SEND_TEXT and next(once, False) else data
        )
        await ann.send_text(FAR, "one")
        assert (list(world.far.texts), world.faults("damaged_frame")) == (["one"], 1)
        world.cable.device.inject(b"hello\r\n" + bytes.fromhex("68 07 02 70 12 34 00 40"))
        world.module.text(FAR_ID, "two")
        assert (await ann.message()).text == "two"
        assert (world.faults("noise"), world.faults("damaged_frame")) == (1, 2)


async def test_texts_go_both_ways_with_their_results():
    async with DmrWorld(gateway={"module": {"text_order": "big"}}) as world:
        ann, bo = await world.terminal(ANN), await world.terminal(BO)

        async def read_by(terminal):
            message = await terminal.message()
            return message.sender, message.group, message.text

        world.module.text(FAR_ID, "大家好")
        assert await read_by(ann) == await read_by(bo) == (FAR, FUSED, "大家好")
        await ann.send_text(FAR, "到哪了\x10h\r\n")
        world.module.text(FAR_ID, "门口")
        assert await read_by(ann) == (FAR, None, "门口")
        world.module.text(FAR_ID, f"@{BO} " + "长" * 22 + "😀尾")
        assert [(await read_by(bo))[2] for _ in range(2)] == ["长" * 22, "😀尾"]
        for address in (f"@{BO}", "＠３６１７０２０１　", f" @{BO}："):
            world.module.text(FAR_ID, f"{address}到了")
            assert await read_by(bo) == (FAR, None, "到了")
        await ann.send_text(FUSED, "集合")
        await asyncio.sleep(1)
        assert list(world.far.texts) == ["到哪了\x10h\r\n", "集合"]
        assert list(world.far_2.texts) == ["集合"]

        world.module.text(FAR_2_ID, "@36170299 anyone?")
        await until(lambda: world.far_2.texts[-1] == "未送达 Not sent 36170299", 2)
        world.far.on = False
        with pytest.raises(Refused, match="does not answer"):
            await ann.send_text(FAR, "hello")
        with pytest.raises(Refused, match="no status"):
            await ann.send_status(FAR_2, 5)
        with pytest.raises(Refused, match="is a gateway"):
            await ann.send_text(DONOR, "hello")


async def test_a_text_waits_for_the_air_but_not_for_ever():
    async with DmrWorld() as world:
        ann = await world.terminal(ANN)
        world.module.talk(FAR_ID, TUNE * 8, call_type="individual")
        with pytest.raises(Refused, match="busy"):
            await ann.send_text(FAR_2, "one")
        await ann.send_text(FAR_2, "two")
        assert list(world.far_2.texts) == ["two"]
        assert ann.current_call is None  # and a private call is not for the group's ears


async def test_a_text_to_the_group_outlasts_a_long_burst_and_its_loss_is_counted():
    async with DmrWorld() as world:
        bo = await world.terminal(BO)
        world.module.talk(FAR_ID, TUNE * 20, call_type="individual")
        await bo.send_text(FUSED, "集合")
        with pytest.raises(Refused, match="busy"):
            await bo.send_text(FAR_2, "one")
        await until(lambda: list(world.far_2.texts) == ["集合"], 12)
        world.module.talk(FAR_ID, TUNE, call_type="individual")
        await bo.send_text(FUSED, "解散")
        await asyncio.sleep(0.2)
        world.cable.unplug()
        await until(lambda: world.faults("undelivered") == 1, 1)


async def test_what_a_gateway_does_not_carry_is_refused_in_plain_words(tmp_path):
    async with DmrWorld(tmp_path) as world:
        for service in ("otap/query", "locate", "authenticate"):
            reply = await world.api().post(f"/subscribers/{FAR}/{service}")
            assert (reply.status_code, "behind a gateway" in reply.text) == (409, True)
        assert "as id:1001" in (await world.api("gateway").post("/radios/1001/check")).text


async def test_an_alarm_is_our_alarm_and_makes_the_next_call_an_emergency(tmp_path):
    async with DmrWorld(tmp_path) as world:
        ann = await world.terminal(ANN)
        world.module.alarm(FAR_2_ID)
        world.module.alarm(FAR_2_ID)
        await asyncio.sleep(1)
        assert world.alarms() == {("emergency", FUSED): {"caller": FAR_2, "radio_id": FAR_2_ID}}
        assert (await client_of(world).get("/alarms")).text.count('"emergency"') == 1
        world.module.talk(FAR_2_ID, TUNE)
        assert (await ann.incoming()).priority == "emergency"
        await until(lambda: not world.alarms(), 40)


async def test_check_kill_and_revive_need_a_role_and_are_audited(tmp_path):
    async with DmrWorld(tmp_path) as world:
        api, logins = client_of(world, "gateway"), {}
        for function, radio, status, killed in (
            ("check", FAR_2, 200, False),
            ("kill", FAR_2, 200, True),
            ("check", FAR_2, 409, True),
            ("revive", f"id:{FAR_2_ID}", 200, False),
            ("check", "id:0", 422, False),
            ("kill", ANN, 404, False),
        ):
            reply = await api.post(f"/radios/{radio}/{function}")
            assert (reply.status_code, world.far_2.killed) == (status, killed), reply.text
        for role, group, radio, status in (
            ("monitor", FUSED, FAR, 403),
            ("dispatcher", LOCAL, FAR, 404),
            ("dispatcher", FUSED, "id:5", 403),
            ("dispatcher", FUSED, FAR, 200),
        ):
            if (name := f"{role}{group}") not in logins:
                logins[name] = await operator(world, name, role, groups=[group])
                await asyncio.sleep(1.5)
            assert not world.far.killed
            reply = await client_of(world, "gateway", logins[name]).post(f"/radios/{radio}/kill")
            assert reply.status_code == status, reply.text
        await asyncio.sleep(2)
        records = (await client_of(world).get("/records", params={"kind": "action"})).text
        assert (records.count("dmr_kill"), records.count("dmr_check")) == (3, 3)


async def test_the_switchs_stun_reaches_the_radio_and_bars_it_at_once(tmp_path):
    async with DmrWorld(tmp_path) as world:
        ann, api = await world.terminal(ANN), client_of(world)
        assert (await api.post(f"/subscribers/{FAR}/stun")).json()["confirmed"]
        assert world.far.killed
        world.far.killed = False  # as one that does not obey
        world.module.talk(FAR_ID, TUNE)
        await asyncio.sleep(1)
        assert (ann.current_call, world.faults("refused")) == (None, 1)
        assert (await api.post(f"/subscribers/{FAR}/revive")).json()["confirmed"]
        assert world.kits["gateway"].directory.subscribers[FAR].state is State.ACTIVE


async def test_a_wrong_roster_or_channel_is_named():
    async with DmrWorld() as world:
        world.change(DONOR, state=State.STUNNED)
        assert "is stunned" in world.alarms()["radio", "directory"]["why"]
        world.change(DONOR, state=State.ACTIVE)
        assert not world.alarms()
        world.change(DONOR, groups=())
        assert "does not stand by" in world.alarms()["radio", "directory"]["why"]
        world.module.memory.channels[1] = world.module.memory.channels[9]
        world.module.restart()
        await asyncio.sleep(6)
        assert "module.analogue" in world.alarms()["radio", "radio"]["why"]
        assert world.gateway.readiness() == {
            "trunk": True,
            "radio": False,
            "audio": True,
            "directory": False,
        }
