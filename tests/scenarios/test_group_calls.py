"""Clause 9.1.6. Each flow runs on an eToC-only group and on a fused one."""

import asyncio
import gc

import pytest

from epdt.store.directory import State
from epdt.wire import tbcp
from tests.support.ue import CALL, NVOC, outcome, ptt, settle
from tests.support.world import (
    ANN,
    BO,
    CHIEF,
    CY,
    DISPATCHER,
    FUSED,
    LOCAL,
    OTHER,
    OUTSIDER,
    QUIET,
    SECURE,
    World,
)

both_homes = pytest.mark.parametrize("group", [LOCAL, FUSED], ids=["etoc", "fused"])
OURS = ("epdt", "etoc_core", "pdt_switch", "soft_terminal")
ANN_TALKS = tbcp.Taken(tbcp.UNKNOWN_SSRC, ANN, "张三")
EMERGENCY = CALL.replace("PrioAttribute=0", "PrioAttribute=2")
PREEMPTIVE = CALL.replace("PrioAttribute=0", "PrioAttribute=1")


@both_homes
async def test_set_up_with_the_implicit_floor_request(group):
    async with World() as world:
        ann, bo, outsider, quiet = await world.registered(ANN, BO, OUTSIDER, QUIET)
        accepted = await ann.dial(group)
        assert [message.status for message in ann.messages[-2:]] == [100, 200]
        terms = {"CallType": "3", "PrioAttribute": "0", "e2ee": "0", "Priority": "2"}
        terms |= {"OnlineCallID": ptt(accepted)["OnlineCallID"], "InactiveTime": "30"}
        assert ptt(accepted) == {"service": "pttAccept", **terms, "SpeakTime": "30"}
        (invite,) = bo.received("INVITE")
        assert ptt(invite) == {"service": "pttCall", **terms, "CallerMDN": ANN, "NAME": "张三"}
        assert (invite.sender.uri.user, invite.to.uri.user) == (group, BO)
        assert b"a=sendrecv" in invite.body
        assert bo.received("ACK")
        assert (ann.told(), bo.told()) == ([tbcp.Granted(30)], [ANN_TALKS])
        assert outsider.received("INVITE") == quiet.received("INVITE") == []
        await ann.speak(b"one", b"two")
        assert (bo.heard(), ann.heard()) == ([b"one", b"two"], [])
        assert world.logged("call started", call=int(terms["OnlineCallID"]), number=ANN)


@both_homes
async def test_set_up_without_a_floor_request(group):
    async with World() as world:
        ann, bo = await world.registered(ANN, BO)
        assert ptt(await ann.dial(group, floor=False))["service"] == "pttCall"
        assert ann.told() == bo.told() == [tbcp.Idle()]
        await ann.speak(b"no floor")
        assert bo.heard() == []


async def test_an_etoc_only_group_never_touches_the_trunk():
    async with World() as world:
        ann, _ = await world.registered(ANN, BO)
        before = len(world.trunk())
        await ann.dial(LOCAL)
        await ann.bye("pttRelease")
        assert len(world.trunk()) == before


@both_homes
async def test_the_caller_never_waits_for_a_member(group):
    async with World() as world:
        ann, bo = await world.registered(ANN, BO)
        bo.answers = False
        assert (await ann.dial(group)).status == 200
        await ann.speak(b"first", b"second")
        bo.answer(bo.received("INVITE")[0])
        await ann.speak(b"third")
        assert (bo.told(), bo.heard()) == ([ANN_TALKS], [b"first", b"second", b"third"])


@pytest.mark.parametrize(
    ("caller", "dialled", "terms", "expected"),
    [
        (ANN, "36179998", CALL, (404, 0x1C)),
        (OUTSIDER, FUSED, CALL, (403, 0x0F)),
        (ANN, BO, CALL, (488, 0x45)),
        (ANN, FUSED, "pttCall;CallType=0x0F", (501, 0x0C)),
        (ANN, FUSED, PREEMPTIVE, (403, 0xA3)),
        (ANN, FUSED, None, (488, 0x14)),
    ],
)
async def test_a_call_is_refused_with_its_cause(caller, dialled, terms, expected):
    async with World() as world:
        ue, bo = await world.registered(caller, BO)
        assert outcome(await ue.dial(dialled, terms=terms)) == expected
        assert not bo.received("INVITE")
        assert not world.center.exchange.calls


async def test_the_homes_refusal_reaches_the_caller():
    async with World() as world:
        (ann,) = await world.registered(ANN)
        directory = world.kits["switch"].directory
        directory.apply({directory.groups[FUSED].number: None})
        assert outcome(await ann.dial(FUSED)) == (404, 0x1C)


async def test_a_stunned_user_neither_calls_nor_is_called():
    async with World() as world:
        world.change(BO, state=State.STUNNED)
        ann, bo = await world.registered(ANN, BO)
        assert outcome(await bo.dial(LOCAL)) == (403, 0xA8)
        await ann.dial(LOCAL)
        assert not bo.received("INVITE")


@both_homes
async def test_the_caller_releases_the_call_for_everyone(group):
    async with World() as world:
        ann, bo = await world.registered(ANN, BO)
        await ann.dial(group)
        assert (await ann.bye("pttRelease")).status == 200
        assert [bye.get("Ptt-Extension") for bye in bo.received("BYE")] == ["pttRelease;Cause=0"]
        assert not ann.received("BYE")
        assert not any(node.exchange.calls for node in (world.center, world.switch, world.site))


@both_homes
async def test_a_member_may_not_release_but_a_dispatcher_may(group):
    async with World() as world:
        ann, bo, dispatcher = await world.registered(ANN, BO, DISPATCHER)
        await ann.dial(group)
        assert outcome(await bo.bye("pttRelease")) == (403, 0x0F)
        await ann.speak(b"still on")
        assert bo.heard() == [b"still on"]
        await dispatcher.dial(group, floor=False)
        assert (await dispatcher.bye("pttRelease")).status == 200
        assert len(ann.received("BYE")) == len(bo.received("BYE")) == 1


@both_homes
async def test_the_center_releases_a_call_that_stays_idle(group):
    async with World() as world:
        ann, bo = await world.registered(ANN, BO)
        await ann.dial(group, floor=False)
        await asyncio.sleep(29.9)
        assert not bo.received("BYE")
        await asyncio.sleep(0.2)
        for ue in (ann, bo):
            assert [bye.get("Ptt-Extension") for bye in ue.received("BYE")] == [
                "pttRelease;Cause=9"
            ]


@both_homes
@pytest.mark.parametrize("how", ["pttExit", None])
async def test_one_who_leaves_is_not_invited_again_but_may_dial_back_in(group, how):
    async with World() as world:
        ann, bo, cy = await world.registered(ANN, BO, CY)
        started = ptt(await ann.dial(group, floor=False))
        assert (await bo.bye(how)).status == 200
        await bo.register()
        await asyncio.sleep(15)
        await ann.floor(tbcp.Request())
        await ann.speak(b"on")
        assert (len(bo.received("INVITE")), bo.heard(), cy.heard()) == (1, [], [b"on"])
        assert ptt(await bo.dial(group, floor=False))["OnlineCallID"] == started["OnlineCallID"]


@both_homes
async def test_a_talker_who_leaves_frees_the_floor(group):
    async with World() as world:
        ann, bo = await world.registered(ANN, BO)
        await ann.dial(group)
        await ann.bye("pttExit")
        assert bo.told() == [ANN_TALKS, tbcp.Idle()]
        assert not bo.received("BYE")


@pytest.mark.parametrize("group", [LOCAL, OTHER], ids=["etoc", "fused"])
@pytest.mark.parametrize("delay", [0, 0.1])
async def test_a_call_ends_with_its_last_member_and_the_next_is_a_new_one(group, delay):
    async with World() as world:
        world.wire.delays[frozenset(("127.0.1.1", "127.0.1.2"))] = delay
        ann, bo = await world.registered(ANN, BO)
        first = ptt(await ann.dial(group))
        await bo.bye()
        await ann.bye()
        second = ptt(await ann.dial(group))
        assert second["OnlineCallID"] != first["OnlineCallID"]
        await asyncio.sleep(1)
        assert (len(bo.received("INVITE")), bo.received("BYE")) == (2, [])


async def test_the_center_remembers_who_left_while_only_radios_stay():
    async with World() as world:
        ann, bo = await world.registered(ANN, BO)
        first = ptt(await ann.dial(FUSED))
        await bo.bye()
        await ann.bye()
        assert ptt(await ann.dial(FUSED))["OnlineCallID"] == first["OnlineCallID"]
        await asyncio.sleep(5)
        assert len(bo.received("INVITE")) == 1


@both_homes
async def test_the_center_puts_out_a_member_who_is_taken_off_the_group(group):
    async with World() as world:
        ann, bo, cy = await world.registered(ANN, BO, CY)
        await ann.dial(group)
        world.change(ANN, groups=())
        await settle()
        assert [bye.get("Ptt-Extension") for bye in ann.received("BYE")] == ["pttRelease;Cause=32"]
        assert bo.told()[-1] == tbcp.Idle()
        world.change(group)
        await settle()
        assert [ptt(bye)["Cause"] for bye in cy.received("BYE")] == ["28"]


@both_homes
async def test_joining_with_a_request_while_the_floor_is_idle(group):
    async with World() as world:
        ann, bo, quiet = await world.registered(ANN, BO, QUIET)
        await ann.dial(group, floor=False)
        assert ptt(await quiet.dial(group))["service"] == "pttAccept"
        assert quiet.told() == [tbcp.Granted(30)]
        assert ann.told()[1:] == bo.told()[1:] == [tbcp.Taken(tbcp.UNKNOWN_SSRC, QUIET, "Quiet")]


@both_homes
async def test_joining_with_a_request_while_another_talks(group):
    async with World() as world:
        ann, quiet = await world.registered(ANN, QUIET)
        await ann.dial(group)
        assert ptt(await quiet.dial(group))["service"] == "pttCall"
        assert quiet.told() == [tbcp.Deny(1), ANN_TALKS]


@both_homes
async def test_joining_with_a_preemptive_request(group):
    async with World() as world:
        ann, bo, chief = await world.registered(ANN, BO, CHIEF)
        await ann.dial(group)
        await chief.bye("pttExit")
        chief.told()
        assert ptt(await chief.dial(group))["service"] == "pttAccept"
        taken = tbcp.Taken(tbcp.UNKNOWN_SSRC, CHIEF, "Chief")
        assert chief.told() == [tbcp.Granted(30)]
        assert (ann.told()[1:], bo.told()[1:]) == ([tbcp.Revoke(4), taken], [taken])


@both_homes
@pytest.mark.parametrize(("talking", "state"), [(True, ANN_TALKS), (False, tbcp.Idle())])
async def test_joining_without_a_request(group, talking, state):
    async with World() as world:
        ann, quiet = await world.registered(ANN, QUIET)
        await ann.dial(group, floor=talking)
        await quiet.dial(group, floor=False)
        assert quiet.told() == [state]


@both_homes
async def test_a_member_who_registers_late_enters_the_running_call(group):
    async with World() as world:
        (ann,) = await world.registered(ANN)
        await ann.dial(group)
        await ann.speak(b"before")
        (bo,) = await world.registered(BO)
        await ann.speak(b"after")
        assert (bo.told(), bo.heard()) == ([ANN_TALKS], [b"after"])


async def test_a_busy_member_enters_late_once_it_is_free():
    async with World() as world:
        ann, bo = await world.registered(ANN, BO)
        await ann.dial(LOCAL)
        (quiet,) = await world.registered(QUIET)
        await quiet.dial(FUSED)
        assert [invite.sender.uri.user for invite in bo.received("INVITE")] == [LOCAL]
        await ann.bye("pttRelease")
        await quiet.speak(b"welcome")
        assert [invite.sender.uri.user for invite in bo.received("INVITE")] == [LOCAL, FUSED]
        assert ann.heard() == bo.heard() == [b"welcome"]


@pytest.mark.parametrize(
    ("setting", "sent", "shown"),
    [("by-direction", EMERGENCY, "1"), ("table-16", EMERGENCY, "2"), ("table-19", PREEMPTIVE, "1")],
)
async def test_a_call_of_higher_priority_takes_its_members(setting, sent, shown):
    async with World(center={"sip": {"prio_attribute": setting}}) as world:
        ann, bo, quiet = await world.registered(ANN, BO, QUIET)
        await ann.dial(LOCAL)
        await quiet.dial(FUSED, terms=sent)
        urgent = ptt(bo.received("INVITE")[-1])
        assert (urgent["PrioAttribute"], urgent["Priority"]) == (shown, "0")
        assert len(bo.received("BYE")) == 1
        await quiet.speak(b"help")
        assert ann.heard() == bo.heard() == [b"help"]


@both_homes
async def test_a_member_who_dials_while_being_invited_keeps_the_leg_it_dialled(group):
    async with World() as world:
        ann, bo = await world.registered(ANN, BO)
        bo.answers = False
        await ann.dial(group)
        bo.reply(invite := bo.received("INVITE")[0], 180)
        assert (await bo.dial(group, floor=False)).status == 200
        assert [cancel.call_id for cancel in bo.received("CANCEL")] == [invite.call_id]
        bo.reply(invite, 487)
        await ann.speak(b"once")
        assert bo.heard() == [b"once"]


async def test_dialling_another_group_leaves_the_first():
    async with World() as world:
        ann, bo = await world.registered(ANN, BO)
        await ann.dial(LOCAL)
        await ann.dial(FUSED)
        assert len(ann.received("BYE")) == 1
        assert bo.told()[-1] == tbcp.Idle()


@both_homes
async def test_a_member_of_an_emergency_call_who_dials_another_group_stays_there(group):
    async with World() as world:
        ann, bo = await world.registered(ANN, BO)
        await ann.dial(OTHER, terms=EMERGENCY)
        assert ptt(await bo.dial(group))["service"] == "pttAccept"
        await asyncio.sleep(5)
        assert (len(bo.received("INVITE")), len(bo.received("BYE"))) == (1, 1)


async def test_a_dial_that_the_home_refuses_changes_nothing():
    async with World() as world:
        ann, bo = await world.registered(ANN, BO)
        await ann.dial(FUSED)
        await bo.bye()
        await ann.dial(LOCAL)
        ann.codec = NVOC
        assert outcome(await ann.dial(FUSED)) == (488, 0x44)
        await bo.bye()
        await asyncio.sleep(5)
        assert world.center.exchange.users.call_of(ANN).terms.called == LOCAL
        assert [invite.sender.uri.user for invite in bo.received("INVITE")] == [FUSED, LOCAL]


async def test_a_terminal_that_restarts_on_the_same_port_enters_the_call_again():
    async with World() as world:
        ann, bo = await world.registered(ANN, BO)
        await ann.dial(LOCAL)
        await bo.register()
        assert (len(bo.received("OPTIONS")), len(bo.received("INVITE"))) == (1, 1)
        reply = bo.reply
        bo.reply = lambda asked, status, *lines, **more: reply(
            asked, 481 if asked.to.tag else status, *lines, **more
        )
        await bo.register()
        await ann.speak(b"again")
        assert (len(bo.received("INVITE")), bo.heard()) == (2, [b"again"])


async def test_registrations_and_calls_are_freed_without_the_garbage_collector():
    async with World() as world:
        gc.collect()
        gc.disable()
        try:
            ann, bo = await world.terminal(ANN), await world.terminal(SECURE)
            await world.ue(BO).register("guess")
            for caller, talker in ((ann, world.radio()), (world.radio(), bo)):
                call = await caller.call(FUSED, floor=False)
                await settle()
                await talker.current_call.request_floor()
                await talker.current_call.send([b"voice"])
                await call.release()
                await asyncio.sleep(40)
            gc.set_debug(gc.DEBUG_SAVEALL)
            gc.collect()
            kinds = {type(left) for left in gc.garbage}
            assert {kind for kind in kinds if kind.__module__.startswith(OURS)} == set()
        finally:
            gc.set_debug(0)
            gc.garbage.clear()
            gc.enable()


@pytest.mark.parametrize(("status", "invitations"), [(486, 2), (603, 1)])
async def test_a_busy_member_is_tried_again_and_one_who_declines_is_not(status, invitations):
    async with World() as world:
        ann, bo = await world.registered(ANN, BO)
        bo.answers = False
        await ann.dial(LOCAL)
        bo.reply(bo.received("INVITE")[0], status)
        await asyncio.sleep(13)
        assert len(bo.received("INVITE")) == invitations


async def test_an_invitation_that_only_rings_is_cancelled():
    async with World(center={"calls": {"ring_timeout": 5}}) as world:
        ann, bo = await world.registered(ANN, BO)
        bo.answers = False
        await ann.dial(LOCAL)
        bo.reply(bo.received("INVITE")[0], 180)
        await asyncio.sleep(5)
        assert [ptt(cancel)["Cause"] for cancel in bo.received("CANCEL")] == ["35"]


async def test_a_caller_cancels_while_the_home_is_deciding():
    async with World() as world:
        ann, bo = await world.registered(ANN, BO)
        world.wire.delays[frozenset(("127.0.1.1", "127.0.1.2"))] = 0.1
        invite = ann.invite(OTHER)
        ann.send(invite)
        await settle()
        head = invite.replace("INVITE", "CANCEL").partition("Contact")[0]
        assert (await ann.ask(f"{head}\r\n")).status == 200
        assert outcome(ann.messages[-1]) == (487, 0xA4)
        await asyncio.sleep(1)
        assert not world.switch.exchange.calls
        assert not bo.received("INVITE")


@both_homes
async def test_only_the_caller_talks_in_a_broadcast(group):
    async with World() as world:
        ann, bo = await world.registered(ANN, BO)
        await ann.dial(group, terms=f"{CALL};CallAttribute=1")
        assert ptt(bo.received("INVITE")[0])["CallAttribute"] == "1"
        await ann.floor(tbcp.Release())
        await bo.floor(tbcp.Request())
        assert bo.told()[-1] == tbcp.Deny(5)


@both_homes
async def test_a_joiner_who_cannot_take_part_is_refused_and_disturbs_nobody(group):
    async with World() as world:
        ann, chief = await world.registered(ANN, CHIEF)
        await ann.dial(group)
        await chief.bye()
        encrypted = await chief.dial(group, terms=CALL.replace("e2ee=0", "e2ee=1"))
        assert outcome(encrypted) == (488, 0x45)
        chief.codec = NVOC
        assert outcome(await chief.dial(group)) == (488, 0x44)
        assert ann.told() == [tbcp.Granted(30)]


@both_homes
async def test_a_hostile_name_stays_a_name_and_the_invite_stays_small(group):
    name = '张;e2ee=1\r\nX: <"三">' + "；" * 44
    async with World() as world:
        world.change(ANN, name=name)
        ann, bo = await world.registered(ANN, BO)
        await ann.dial(group)
        (invite,) = bo.received("INVITE")
        assert (ptt(invite)["e2ee"], invite.get("X")) == ("0", None)
        assert bo.told()[0].name.startswith('张;e2ee=1\r\nX: <"三">')
        assert max(len(sent.data) for sent in world.wire.sent) < 1300


async def test_a_stopping_center_releases_its_calls():
    async with World() as world:
        ann, bo = await world.registered(ANN, BO)
        await ann.dial(FUSED)
        world.center.close()
        world.center = None
        await settle()
        assert [ptt(bye)["Cause"] for bye in bo.received("BYE")] == ["3"]
        assert world.radio().current_call.talker is None
