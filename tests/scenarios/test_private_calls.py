"""Clause 9.2.3 e, and our extension of PU for it."""

import asyncio

import pytest

from epdt.store.directory import Permission, State
from epdt.wire import tbcp
from soft_terminal import Cause, FloorDenied, Refused
from tests.support.ue import NVOC, outcome, ptt, settle
from tests.support.world import (
    ANN,
    BO,
    CENTER,
    CHIEF,
    CY,
    FUSED,
    LOCAL,
    RADIO,
    RADIO_2,
    SITE,
    SWITCH,
    World,
)

HALF = "pttCall;CallType=1;duplex=0;PrioAttribute=0;e2ee=0"
FULL = HALF.replace("duplex=0", "duplex=1")
PAIRS = [(ANN, BO), (ANN, RADIO), (RADIO, ANN), (RADIO, RADIO_2)]
every_pair = pytest.mark.parametrize(("caller", "callee"), PAIRS, ids=["t-t", "t-r", "r-t", "r-r"])


async def stations(world, *numbers):
    return [world.site.radios.get(number) or await world.terminal(number) for number in numbers]


async def refusal(dialling):
    with pytest.raises(Refused) as refused:
        await dialling
    return refused.value.status, refused.value.cause


async def test_half_duplex_on_the_wire():
    async with World() as world:
        ann, bo = await world.registered(ANN, BO)
        bo.answers, began = False, asyncio.get_running_loop().time()
        dialling = asyncio.create_task(ann.dial(BO, terms=HALF))
        await settle()
        (invite,) = bo.received("INVITE")
        terms = {"CallType": "1", "duplex": "0", "PrioAttribute": "0", "e2ee": "0", "Priority": "2"}
        terms |= {"OnlineCallID": ptt(invite)["OnlineCallID"], "InactiveTime": "30"}
        assert ptt(invite) == {"service": "pttCall", **terms, "CallerMDN": ANN, "NAME": "张三"}
        assert (invite.sender.uri.user, invite.to.uri.user) == (ANN, BO)
        bo.reply(invite, 180)
        await asyncio.sleep(3)
        assert [message.status for message in ann.messages[-2:]] == [100, 180]
        bo.answer(invite)
        assert ptt(await dialling) == {"service": "pttAccept", **terms, "SpeakTime": "30"}
        assert ann.told() == [tbcp.Granted(30)]
        assert bo.told()[-1] == tbcp.Taken(tbcp.UNKNOWN_SSRC, ANN, "张三")
        await ann.speak(b"one")
        await bo.speak(b"out of turn")
        assert (bo.heard(), ann.heard()) == ([b"one"], [])
        assert (await bo.bye("pttRelease")).status == 200
        assert ptt(ann.received("BYE")[0]) == {"service": "pttRelease", "Cause": "0"}
        assert world.trunk(since=began) == []


async def test_full_duplex_has_no_floor_and_no_inactivity_timer():
    async with World() as world:
        ann, bo = await world.registered(ANN, BO)
        bo.answers = False
        dialling = asyncio.create_task(ann.dial(BO, terms=FULL))
        await settle()
        (invite,) = bo.received("INVITE")
        assert (ptt(invite)["duplex"], b"TBCP" in invite.body) == ("1", False)
        bo.answer(invite)
        accepted = await dialling
        assert (ptt(accepted)["service"], "SpeakTime" in ptt(accepted)) == ("pttCall", False)
        assert b"m=application 0 " in accepted.body
        await asyncio.sleep(60)
        await asyncio.gather(ann.speak(b"a1", b"a2"), bo.speak(b"b1", b"b2"))
        assert (ann.heard(), bo.heard()) == ([b"b1", b"b2"], [b"a1", b"a2"])
        assert ann.told() == bo.told() == []
        await ann.bye()
        assert bo.received("BYE")


async def test_across_the_trunk_on_the_wire():
    async with World() as world:
        (ann,), radio = await world.registered(ANN), world.radio()
        radio.auto_answer, began = False, asyncio.get_running_loop().time()
        dialling = asyncio.create_task(ann.dial(RADIO, terms=HALF))
        call = await radio.incoming()
        await asyncio.sleep(5)
        assert (call.ringing, ann.messages[-1].status) == (True, 180)
        await call.answer()
        assert ptt(await dialling)["service"] == "pttAccept"
        for peer in (CENTER, SITE):
            invite, *rest = world.trunk(since=began, peer=peer)
            assert (ptt(invite)["CallType"], invite.uri.user) == ("1", ptt(invite)["Called"])
            assert [message.status for message in rest[:3]] == [100, 180, 200]
        await ann.bye()
        assert call.ended is Cause.NORMAL


@every_pair
async def test_both_take_turns_in_half_duplex(caller, callee):
    async with World() as world:
        a, b = await stations(world, caller, callee)
        out = await a.call(callee)
        back = await b.incoming()
        assert (back.kind, back.group, back.caller, back.id) == (
            "half-duplex",
            caller,
            caller,
            out.id,
        )
        with pytest.raises(FloorDenied):
            await back.request_floor()
        await out._talk([b"ask"])
        assert (await back.listen()).frames == [b"ask"]
        await back._talk([b"tell"])
        burst = await out.listen()
        assert (burst.talker, burst.frames) == (callee, [b"tell"])
        assert await out.wait_ended() is await back.wait_ended() is Cause.TIMER_EXPIRED


@every_pair
async def test_both_talk_at_once_in_full_duplex(caller, callee):
    async with World() as world:
        a, b = await stations(world, caller, callee)
        out = await a.call(callee, duplex=True, e2ee=True)
        back = await b.incoming()
        await settle()
        await asyncio.gather(out.send([b"\x00\xff", b"a2"]), back.send([b"b1", b"b2"]))
        assert (await back.listen()).frames == [b"\x00\xff", b"a2"]
        assert (await out.listen()).frames == [b"b1", b"b2"]
        await back.leave()
        assert await out.wait_ended() is Cause.NORMAL


@every_pair
async def test_busy_declined_unanswered_and_cancelled(caller, callee):
    async with World() as world:
        a, b = await stations(world, caller, callee)
        b.auto_answer = False
        assert await refusal(a.call(callee)) == (480, Cause.CALLEE_NOT_ANSWERING)
        assert await (await b.incoming()).wait_ended() is not None

        dialling = asyncio.create_task(a.call(callee))
        await (await b.incoming()).leave()
        assert await refusal(dialling) == (603, Cause.RELEASED_BY_USER)

        dialling = asyncio.create_task(a.call(callee))
        ringing = await b.incoming()
        await settle()
        dialling.cancel()
        assert await ringing.wait_ended() is Cause.CALLER_GAVE_UP

        other = await world.terminal(CY)
        await b.call(other.number)
        assert await refusal(a.call(callee)) == (486, Cause.USER_BUSY)


@every_pair
async def test_an_emergency_call_takes_the_callee_out_of_its_call(caller, callee):
    async with World() as world:
        a, b, other = await stations(world, caller, callee, CY)
        lesser = await b.call(other.number)
        urgent = await a.call(callee, priority="emergency")
        assert lesser.ended is Cause.FLOOR_PREEMPTED
        assert await (await other.incoming()).wait_ended() is Cause.FLOOR_PREEMPTED
        taken = await b.incoming()
        assert (taken.id, taken.priority) == (urgent.id, "emergency")


@pytest.mark.parametrize(
    ("dialled", "terms", "expected"),
    [
        (CY, HALF, (480, 0x22)),
        ("36170299", HALF, (404, 0x1E)),
        (ANN, HALF, (486, 0x27)),
        (FUSED, HALF, (488, 0x45)),
        (BO, HALF + ";CallAttribute=1", (488, 0x45)),
        (BO, HALF.replace("duplex=0", "duplex=2"), (400, 0x13)),
        (BO, HALF.replace("PrioAttribute=0", "PrioAttribute=1"), (403, 0xA3)),
        (CHIEF, HALF, (403, 0xA8)),
    ],
)
async def test_a_private_call_is_refused_with_its_cause(dialled, terms, expected):
    async with World() as world:
        ann, bo, chief = await world.registered(ANN, BO, CHIEF)
        world.change(CHIEF, state=State.STUNNED)
        assert outcome(await ann.dial(dialled, terms=terms)) == expected
        assert bo.received("INVITE") == chief.received("INVITE") == []


@pytest.mark.parametrize(
    ("status", "expected"),
    [(486, (486, 0x27)), (603, (603, 0x24)), (488, (488, 0x44)), (401, (480, 3)), (302, (480, 3))],
)
async def test_a_callees_bare_refusal_is_given_a_cause(status, expected):
    async with World() as world:
        ann, bo = await world.registered(ANN, BO)
        bo.answers = False
        dialling = asyncio.create_task(ann.dial(BO, terms=HALF))
        await settle()
        for _ in range(2):  # after a 488 it is offered a choice of codecs, once
            bo.reply(bo.received("INVITE")[-1], status)
            await settle()
        assert outcome(await dialling) == expected


async def test_a_radio_that_is_off_or_lacks_the_codec_or_is_cut_off():
    async with World() as world:
        (ann,) = await world.registered(ANN)
        world.site.power(world.radio(RADIO_2), on=False)
        await settle()
        assert outcome(await ann.dial(RADIO_2, terms=HALF)) == (480, 0x22)
        ann.codec = NVOC
        assert outcome(await ann.dial(RADIO, terms=HALF)) == (488, 0x44)
        world.wire.cut(CENTER, SWITCH)
        assert outcome(await ann.dial(RADIO, terms=HALF))[0] in (408, 503)
        await asyncio.sleep(5)
        assert outcome(await ann.dial(RADIO, terms=HALF)) == (503, 3)


@pytest.mark.parametrize("peer", [CENTER, SITE])
async def test_a_cut_trunk_ends_the_call_at_both_users(peer):
    async with World() as world:
        ann, radio = await stations(world, ANN, RADIO)
        out = await ann.call(RADIO, duplex=True)
        back = await radio.incoming()
        world.wire.cut(peer, SWITCH)
        assert await out.wait_ended() is await back.wait_ended() is Cause.NETWORK_FAILURE


async def test_a_site_that_is_cut_off_connects_its_own_radios():
    async with World() as world:
        world.wire.cut(SITE, SWITCH)
        await asyncio.sleep(5)
        await (await world.radio().call(RADIO_2))._talk([b"local"])
        assert (await (await world.radio(RADIO_2).incoming()).listen()).frames == [b"local"]


async def test_a_group_call_waits_for_the_private_call_to_end_unless_it_is_an_emergency():
    async with World() as world:
        ann, bo, cy = await stations(world, ANN, BO, CY)
        private = await ann.call(BO, duplex=True)
        await cy.call(LOCAL)
        await asyncio.sleep(5)
        assert ann.current_call is private
        await private.leave()
        await settle()
        assert ann.current_call.group == bo.current_call.group == LOCAL
        await cy.current_call.release()
        bo.auto_answer = False
        dialling = asyncio.create_task(ann.call(BO))
        await settle()
        await cy.call(LOCAL, priority="emergency")
        assert await refusal(dialling) == (480, Cause.FLOOR_PREEMPTED)
        await settle()
        assert ann.current_call.group == bo.current_call.group == LOCAL


@every_pair
async def test_stunning_a_user_ends_its_private_call(caller, callee):
    async with World() as world:
        a, b = await stations(world, caller, callee)
        out = await a.call(callee, duplex=True)
        world.change(b.number, state=State.STUNNED)
        assert await out.wait_ended() is Cause.USER_BARRED


@pytest.mark.parametrize("number", [ANN, RADIO])
@pytest.mark.parametrize(
    ("permission", "whom", "options"),
    [
        (Permission.GROUP_CALL, FUSED, {}),
        (Permission.PRIVATE_CALL, BO, {}),
        (Permission.BROADCAST, FUSED, {"broadcast": True}),
        (Permission.EMERGENCY, FUSED, {"priority": "emergency"}),
    ],
)
async def test_each_kind_of_call_needs_its_permission(number, permission, whom, options):
    async with World() as world:
        station, _ = await stations(world, number, BO)
        world.change(number, denied=frozenset([permission]))
        assert await refusal(station.call(whom, **options)) == (403, Cause.SERVICE_NOT_SUBSCRIBED)
        world.change(number, denied=frozenset())
        assert (await station.call(whom, **options)).id


@pytest.mark.parametrize("seed", range(8))
async def test_private_calls_on_a_bad_trunk_leave_nothing_behind(seed):
    async with World(seed=seed) as world:
        ann, radio = await stations(world, ANN, RADIO)
        world.wire.delays[frozenset((CENTER, SWITCH))] = 0.1
        world.wire.loss, world.wire.jitter, world.wire.duplication = 0.1, 0.025, 0.05
        for caller, callee in ((ann, radio), (radio, ann)) * 2:
            out = await caller.call(callee.number)
            back = await callee.incoming()
            await out._talk([b"x"] * 20)
            assert (await back.listen()).frames
            await back.leave()
            assert await out.wait_ended() is Cause.NORMAL
            await asyncio.sleep(5)


async def test_a_terminal_that_stops_waiting_for_the_answer_to_its_bye_has_still_left():
    async with World() as world:
        ann, _ = await stations(world, ANN, BO)
        call = await ann.call(BO, duplex=True)
        leaving = asyncio.create_task(call.leave())
        await asyncio.sleep(0)
        leaving.cancel()
        await settle()
        assert call.ended is Cause.NORMAL
