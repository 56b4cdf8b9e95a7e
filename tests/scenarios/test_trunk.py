"""The PT interface (9.2.3): calls across it, and life without it (6 a)."""

import asyncio
from dataclasses import replace

import pytest

from epdt.store.directory import Kind, Subscriber
from epdt.wire import tbcp
from epdt.wire.numbers import Number
from soft_terminal import Cause, FloorDenied, Refused
from tests.support.ue import NVOC, PASSWORD, outcome, ptt, settle
from tests.support.world import (
    ANN,
    BO,
    CENTER,
    CHIEF,
    CY,
    FUSED,
    IMSI,
    RADIO,
    RADIO_2,
    SECURE,
    SITE,
    SWITCH,
    World,
    roster,
)

TRUNK = frozenset((CENTER, SWITCH))


def now():
    return asyncio.get_running_loop().time()


async def cut(world):
    world.wire.cut(CENTER, SWITCH)
    await asyncio.sleep(3.6)
    assert not world.center.switch.up


async def mend(world):
    world.wire.mend()
    await asyncio.sleep(1)
    assert world.center.switch.up


async def test_a_terminal_talks_to_radios_and_they_answer():
    async with World() as world:
        (ann,) = await world.registered(ANN)
        await ann.dial(FUSED)
        await ann.speak(b"one", b"two")
        await ann.floor(tbcp.Release(2))
        calls = [await world.radio(number).incoming() for number in (RADIO, RADIO_2)]
        for call in calls:
            burst = await call.listen()
            assert (burst.talker, burst.name, burst.frames) == (ANN, "张三", [b"one", b"two"])
        await calls[0].request_floor()
        await calls[0].send([b"roger"])
        with pytest.raises(FloorDenied):
            await calls[1].request_floor()
        await ann.floor(tbcp.Request())
        *_, taken, denied = ann.told()
        assert (taken.cname, taken.name, denied) == (RADIO, "手台", tbcp.Deny(1))
        assert ann.heard() == [b"roger"]
        with pytest.raises(Refused):
            await calls[0].release()
        await ann.bye("pttRelease")
        assert [call.ended for call in calls] == [Cause.NORMAL] * 2


async def test_a_radio_calls_terminals_and_a_terminal_preempts_it():
    async with World() as world:
        ann, chief = await world.registered(ANN, CHIEF)
        call = await world.radio().call(FUSED)
        await call.send([b"calling"])
        await chief.floor(tbcp.Request())
        invite = ptt(ann.received("INVITE")[0])
        assert (invite["CallerMDN"], invite["OnlineCallID"]) == (RADIO, str(call.id))
        assert (ann.heard(), call.has_floor, call.talker) == ([b"calling"], False, CHIEF)
        await call.release()
        await settle()
        assert ann.received("BYE")


async def test_set_up_takes_one_round_trip_and_the_trunk_carries_one_stream():
    async with World() as world:
        ann, *_ = await world.registered(ANN, BO, CY, CHIEF)
        world.wire.delays[TRUNK] = 0.1
        await asyncio.sleep(10)
        start = now()
        assert ptt(await ann.dial(FUSED))["service"] == "pttAccept"
        assert now() - start == pytest.approx(0.21, abs=0.001)  # `dial` settles for 0.01
        assert [message.start_line.split()[0] for message in world.trunk(start)] == [
            *("INVITE", "SIP/2.0", "ACK")
        ]
        await ann.floor(tbcp.Release())
        await asyncio.sleep(0.3)
        call = await world.radio().incoming()
        await call.request_floor()
        await call.send([b"frame"] * 10)
        await settle()
        assert len([sent for sent in world.wire.sent if sent.to == (CENTER, 5083)]) == 10


@pytest.mark.parametrize("lost", [b"I s:", b"200\r\n"])
async def test_one_lost_packet_on_the_worst_link_keeps_set_up_inside_700_ms(lost):
    async with World() as world:
        (ann,) = await world.registered(ANN)
        world.wire.delays[TRUNK], world.wire.jitter = 0.1, 0.025
        await asyncio.sleep(20)
        dropped = []

        def drop_once(sent):
            on_trunk = {sent.source[0], sent.to[0]} == TRUNK
            if on_trunk and sent.data.startswith(lost) and b"q:1 I" in sent.data and not dropped:
                dropped.append(sent)
            return sent in dropped

        world.wire.drop = drop_once
        start = now()
        await ann.dial(FUSED)
        assert dropped
        assert now() - start < 0.7


async def test_the_first_syllable_survives_a_slow_trunk():
    async with World() as world:
        (ann,) = await world.registered(ANN)
        world.wire.delays[TRUNK] = 0.1
        call = await world.radio().call(FUSED)
        frames = [bytes([n]) for n in range(30)]
        await call.send(frames)
        await asyncio.sleep(0.2)
        assert ann.heard() == frames
        arrivals = [sent.time for sent in world.wire.sent if sent.to == ann.voice_port.address]
        assert arrivals[0] - call._since == pytest.approx(0.12, abs=0.001)  # a frame, and one way


@pytest.mark.parametrize("lost", [b"I s:", b"200\r\n"])
async def test_voice_that_overtakes_a_lost_invite_or_answer_is_kept(lost):
    async with World() as world:
        (ann,) = await world.registered(ANN)
        world.wire.drop = lambda sent: (
            sent.data.startswith(lost) and CENTER in (sent.source[0], sent.to[0]) and now() < until
        )
        until, frames = now() + 0.1, [bytes([n]) for n in range(30)]
        await (await world.radio().call(FUSED)).send(frames)
        await settle()
        assert world.wire.lost
        assert ann.heard() == frames


async def test_registrations_that_come_together_share_requests_and_are_judged_one_by_one():
    async with World() as world:
        directory, start = world.kits["switch"].directory, now()
        directory.apply({Number(CY): replace(directory.subscribers[CY], password="other")})
        answers = await asyncio.gather(*(world.ue(n).register() for n in (ANN, BO, CY, CHIEF)))
        assert [answer.status for answer in answers] == [200, 200, 403, 200]
        assert world.switch.registered.keys() == {ANN, BO, CHIEF, RADIO, RADIO_2}
        assert len(world.trunk(start)) == 2 * 2


@pytest.mark.parametrize("head_start", [0, 0.05, 0.1, 0.15])
async def test_both_sides_dial_at_once_and_end_up_in_one_call(head_start):
    async with World() as world:
        ann, bo = await world.registered(ANN, BO)
        world.wire.delays[TRUNK] = 0.1
        dialling = asyncio.create_task(ann.dial(FUSED))
        await asyncio.sleep(head_start)
        call = await world.radio().call(FUSED)
        accepted = ptt(await dialling)
        await asyncio.sleep(1)
        assert accepted["OnlineCallID"] == str(call.id)
        assert call.has_floor != (accepted["service"] == "pttAccept")
        await asyncio.gather(call.send([b"radio"]), ann.speak(b"ann"), asyncio.sleep(0.2))
        assert bo.heard() == [b"radio" if call.has_floor else b"ann"]


async def test_the_center_enters_late_when_its_first_member_registers():
    async with World() as world:
        call = await world.radio().call(FUSED)
        assert not world.center.exchange.calls
        (ann,) = await world.registered(ANN)
        await call.send([b"late"])
        await settle()
        assert ann.heard() == [b"late"]


async def test_a_quick_tap_and_a_second_press_end_with_the_floor():
    async with World() as world:
        ann, bo = await world.registered(ANN, BO)
        await ann.dial(FUSED, floor=False)
        world.wire.delays[TRUNK] = 0.1
        for message in (tbcp.Request(), tbcp.Release(), tbcp.Request()):
            await ann.floor(message)
        await asyncio.sleep(0.3)
        await ann.speak(b"mine")
        assert (ann.told().count(tbcp.Granted(30)), bo.heard()) == (1, [b"mine"])


async def test_compression_is_a_setting_of_each_end():
    async with World(center={"trunk": {"compress": False}}) as world:
        (ann,) = await world.registered(ANN)
        await ann.dial(FUSED)
        starts = {sent.data[:4] for sent in world.wire.sent if sent.to[1] in (5080, 5082)}
        assert {b"INVI", b"I s:", b"200\r"} & starts == {b"INVI", b"200\r"}
        assert world.radio().current_call.talker == ANN


@pytest.mark.parametrize(
    ("center", "reason", "warning"),
    [
        (
            {"switch": {"address": f"{SWITCH}:5080", "secret": "x" * 16}},
            "forged_psip",
            "trunk message not sealed with this peer's secret",
        ),
        ({"trunk": {"port": 5090}}, "unknown_trunk_source", "trunk message from no peer's address"),
    ],
)
async def test_a_peer_needs_its_secret_and_its_address(center, reason, warning):
    async with World(center=center) as world:
        assert world.switch.readiness() == {"trunk:center": False, "trunk:site": True}
        assert world.metric("switch", "epdt_dropped_total", reason=reason) > 0
        assert len(world.logged(warning, node="switch")) == 1


async def test_recorded_trunk_traffic_cannot_be_played_again():
    async with World() as world:
        (ann,) = await world.registered(ANN)
        await ann.dial(FUSED)
        await ann.bye("pttRelease")
        await ann.register(expires=0)
        recorded = [sent for sent in world.wire.sent if sent.source == (CENTER, 5082)][:-1]
        for restart in (None, "center", "switch"):
            if restart:
                world.crash(restart)
                getattr(world, f"start_{restart}")()
            await asyncio.sleep(10)
            downs = len(world.logged("trunk down"))
            for sent in recorded:
                world.wire.send(sent.data, sent.source, sent.to)
            await settle()
            assert (ANN in world.switch.registered, world.switch.exchange.calls) == (False, {})
            assert len(world.logged("trunk down")) == downs


async def test_without_the_switch_the_center_registers_and_serves_its_own():
    async with World() as world:
        await cut(world)
        assert world.metric("center", "epdt_trunk_up", peer="switch") == 0
        assert (await world.ue(ANN).register("guess")).status == 403
        ann, bo = await world.registered(ANN, BO)
        assert ptt(await ann.dial(FUSED))["service"] == "pttAccept"
        await ann.speak(b"alone")
        assert bo.heard() == [b"alone"]
        await ann.floor(tbcp.Release())
        await mend(world)
        assert world.metric("center", "epdt_trunk_up", peer="switch") == 1
        assert {ANN, BO} <= world.switch.registered.keys()
        await bo.floor(tbcp.Request())
        assert world.radio().current_call.talker == BO
        assert not bo.received("BYE")


async def test_a_silent_switch_delays_nobody_past_the_patience():
    async with World() as world:
        (ann,) = await world.registered(ANN)
        world.wire.cut(CENTER, SWITCH)
        start = now()
        answers = await asyncio.gather(ann.dial(FUSED), world.ue(BO).register())
        assert [answer.status for answer in answers] == [200, 200]
        assert now() - start < 1.6
        world.wire.mend()  # before the link is declared down
        await asyncio.sleep(2)
        assert BO in world.switch.registered
        assert world.radio().current_call.talker == ANN


async def test_a_talker_keeps_the_floor_through_a_cut_and_the_merge():
    async with World() as world:
        ann, bo = await world.registered(ANN, BO)
        await ann.dial(FUSED)
        talking = asyncio.create_task(ann.speak(*[b"voice"] * 400))
        await cut(world)
        assert world.radio().current_call.talker is None
        await mend(world)
        await talking
        assert len(bo.heard()) == 400
        assert {type(message) for message in ann.told()} == {tbcp.Granted}
        assert world.radio().current_call.talker == ANN


async def test_a_queue_is_carried_over_to_a_home_that_knows_nothing_of_the_call():
    async with World() as world:
        await cut(world)
        ann, bo = await world.registered(ANN, BO)
        bo.queuing = True
        await ann.dial(FUSED)
        await bo.floor(tbcp.Request())
        ann.told(), bo.told()
        await mend(world)
        assert ann.told() == [tbcp.Granted(30)]
        assert tbcp.QueueStatus(1, 1) in bo.told()
        await ann.floor(tbcp.Release())
        assert bo.told() == [tbcp.Granted(30)]


async def test_a_call_released_during_a_cut_does_not_come_back():
    async with World() as world:
        ann, bo = await world.registered(ANN, BO)
        await ann.dial(FUSED)
        on_the_radio = world.radio().current_call
        await cut(world)
        await ann.bye("pttRelease")
        await mend(world)
        await asyncio.sleep(3)
        assert (len(bo.received("INVITE")), on_the_radio.ended) == (1, Cause.NORMAL)


async def test_whoever_gets_in_while_the_switch_is_only_slow_must_soon_authenticate():
    async with World() as world:
        await (await world.terminal(SECURE, imei="86001")).close()
        world.wire.cut(CENTER, SWITCH)
        accepted = await world.ue(SECURE).register(params="UEID=86001")
        world.wire.mend()
        assert (accepted.status, accepted.get("Expires")) == (200, "30")
        await asyncio.sleep(30)
        assert not world.logged("trunk down")
        assert SECURE not in world.switch.registered


async def test_a_cut_frees_a_floor_held_on_the_far_side():
    async with World() as world:
        (ann,) = await world.registered(ANN)
        ann.queuing = True
        call = await world.radio().call(FUSED)
        talking = asyncio.create_task(call.send([b"radio"] * 250))
        await settle()
        await ann.floor(tbcp.Request())
        await cut(world)
        assert ann.told()[1:] == [tbcp.QueueStatus(1, 1), tbcp.Granted(30)]
        await talking


async def test_when_two_floors_merge_one_talker_is_left():
    async with World() as world:
        ann, bo = await world.registered(ANN, BO)
        await cut(world)
        await ann.dial(FUSED)
        call = await world.radio().call(FUSED)
        await mend(world)
        _, revoked, taken = ann.told()
        assert (revoked, taken.cname) == (tbcp.Revoke(4), RADIO)
        await asyncio.gather(call.send([b"radio"]), ann.speak(b"ann", b"ann"))
        assert bo.heard() == [b"radio"]


async def test_calls_in_different_codecs_stay_apart_and_each_still_ends():
    async with World() as world:
        ann, bo = await world.registered(ANN, BO)
        ann.codec = bo.codec = NVOC
        await cut(world)
        await ann.dial(FUSED)
        await world.radio().call(FUSED)
        await mend(world)
        await ann.speak(b"nvoc")
        assert bo.heard() == [b"nvoc"]
        await asyncio.sleep(45)
        assert bo.received("BYE")


@pytest.mark.parametrize("gracefully", [True, False])
async def test_a_call_outlives_a_restart_of_the_switch(gracefully):
    async with World() as world:
        ann, bo = await world.registered(ANN, BO)
        await ann.dial(FUSED, floor=False)
        call = world.radio().current_call
        world.switch.close() if gracefully else world.crash("switch")
        await settle()
        assert world.center.switch.up != gracefully
        world.start_switch()
        await asyncio.sleep(1)
        assert {ANN, BO, RADIO} <= world.switch.registered.keys()
        await call.request_floor()
        await call.send([b"back"])
        await settle()
        assert (bo.heard(), bo.received("BYE")) == ([b"back"], [])


async def test_a_cut_in_one_direction_resets_both_ends():
    async with World() as world:
        ann, _ = await world.registered(ANN, BO)
        await ann.dial(FUSED, floor=False)
        world.wire.drop = lambda sent: (sent.source[0], sent.to[0]) == (SWITCH, CENTER)
        await asyncio.sleep(4)
        world.wire.drop = lambda sent: False
        await asyncio.sleep(1)
        await ann.floor(tbcp.Request())
        assert world.radio().current_call.talker == ANN


async def test_a_site_that_is_cut_off_serves_its_own_radios_and_rejoins():
    async with World() as world:
        (ann,) = await world.registered(ANN)
        world.wire.cut(SITE, SWITCH)
        await asyncio.sleep(4)
        assert RADIO not in world.switch.registered
        call = await world.radio().call(FUSED)
        assert world.radio(RADIO_2).current_call.talker == RADIO
        await mend(world)
        await call.send([b"again"])
        await settle()
        assert ann.heard() == [b"again"]


@pytest.mark.parametrize(
    ("fallback", "same_device", "other_device", "wrong_password"),
    [("known", 200, 503, 403), ("closed", 503, 503, 403), ("open", 200, 200, 200)],
)
async def test_the_fallback_setting(fallback, same_device, other_device, wrong_password):
    async with World(center={"registration": {"fallback": fallback}}) as world:
        await (await world.terminal(SECURE, imei="86001", imsi=IMSI)).close()
        await cut(world)
        answers = [
            await world.ue(SECURE).register(params=f"UEID=86001;IMSI={IMSI}"),
            await world.ue(SECURE).register(params=f"UEID=86002;IMSI={IMSI}"),
            await world.ue(ANN).register("guess"),
        ]
        assert [answer.status for answer in answers] == [same_device, other_device, wrong_password]
        assert all(not entry.authenticated for entry in world.center.registrations.values())


async def test_a_terminal_that_never_authenticated_is_not_known():
    async with World() as world:
        await cut(world)
        assert outcome(await world.ue(SECURE).register()) == (503, 0x03)


async def test_whoever_came_in_unchecked_authenticates_when_the_link_returns():
    async with World() as world:
        terminal = await world.terminal(SECURE)
        await cut(world)
        await terminal.register()
        assert not world.center.registrations[SECURE].authenticated
        call = await terminal.call(FUSED, floor=False)
        await mend(world)
        assert world.switch.registered[SECURE].authenticated
        assert call.ended is None


async def test_whoever_came_in_unchecked_and_does_not_authenticate_is_dropped():
    async with World(center={"registration": {"fallback": "open"}}) as world:
        await cut(world)
        (ue,) = await world.registered(SECURE)
        await mend(world)
        assert [ptt(order)["Cause"] for order in ue.received("PUBLISH")] == ["26"]
        assert not world.switch.registered[SECURE].authenticated
        await asyncio.sleep(30)
        assert SECURE not in world.switch.registered


async def test_the_switch_relearns_a_thousand_users_in_a_few_messages():
    numbers = [Number(f"361{20 + n // 500}{300 + n % 500}") for n in range(1000)]
    crowd = [Subscriber(number, Kind.TERMINAL, password=PASSWORD) for number in numbers]
    async with World(entries=roster() + crowd) as world:
        await asyncio.gather(*(world.ue(number).register() for number in numbers))
        await cut(world)
        assert len(world.switch.registered) == 2
        start = now()
        await mend(world)
        assert len(world.switch.registered) == 1002
        assert len(world.trunk(start)) == 2 * 13
