"""Call forwarding and do-not-disturb (GA/T 1056 5.2.1.35; GA/T 1366 B.2.7.7, B.2.7.13)."""

import asyncio

import pytest

from epdt.store.directory import Kind, Subscriber
from epdt.wire.numbers import Number
from soft_terminal import Cause
from tests.scenarios.test_dual_mode import ETOC, PDT, dual_world
from tests.scenarios.test_telephones import BOTH, MOBILE, Exchange, trunks
from tests.support import nation as n
from tests.support.phone import tone
from tests.support.services import (
    FRAMES,
    bar,
    granting,
    records,
    refused,
    set_forward,
    stations,
    talk,
)
from tests.support.world import (
    ANN,
    BO,
    CENTER,
    CHIEF,
    CY,
    DISPATCHER,
    FUSED,
    RADIO,
    RADIO_2,
    SENIOR,
    SWITCH,
    World,
    roster,
)

TRIOS = [(ANN, BO, CY), (ANN, RADIO, BO), (RADIO, BO, RADIO_2)]


async def converse(caller, dialled, callee):
    """The call reaches that station, and voice goes both ways."""
    call = await caller.call(dialled)
    answered = await callee.incoming()
    await talk(call)
    assert (await answered.listen()).frames == FRAMES
    await talk(answered)
    assert (await call.listen()).frames == FRAMES
    assert answered.caller == caller.number
    await call.release()
    await answered.wait_ended()
    return answered


async def test_users_forward_and_cancel_for_themselves(tmp_path):
    async with World(tmp_path) as world:
        ann, bo, cy, radio = await stations(world, ANN, BO, CY, RADIO)
        await bo.forward(CY)
        assert (await converse(ann, BO, cy)).forwarded_by == BO
        await radio.forward(BO, traffic="data")
        await ann.send_text(RADIO, "两次")
        assert ((message := await cy.message()).sender, message.text) == (ANN, "两次")
        await converse(ann, RADIO, radio)

        await bo.cancel_forward(traffic="voice")
        await converse(ann, BO, bo)
        await cy.cancel_forwards_to_me()
        await ann.send_text(RADIO, "一次")
        assert (await bo.message()).text == "一次"

        await asyncio.sleep(2)
        (call,) = await records(world, "call", target=CY)
        assert (call["source"], call["forwarded_by"]) == (ANN, [BO])
        assert await records(world, "action", action="forward", source=BO, to=CY, result=200)


@pytest.mark.parametrize("when", ["busy", "no_answer", "unreachable"])
async def test_a_conditional_forward_waits_for_its_condition(when):
    async with World() as world:
        everyone = (ANN, BO, CY, CHIEF, RADIO, RADIO_2)
        users = dict(zip(everyone, await stations(world, *everyone), strict=True))
        for numbers in TRIOS:
            caller, callee, deputy = map(users.get, numbers)
            set_forward(world, callee.number, deputy.number, when)
            await converse(caller, callee.number, callee)
            if when == "busy":
                other = await callee.call(CHIEF)
            elif when == "no_answer":
                callee.auto_answer = False
            elif callee.number == RADIO:
                world.site.power(callee, on=False)
            else:
                await callee.deregister()
            await asyncio.sleep(1)
            await converse(caller, callee.number, deputy)
            if when == "busy":
                await other.release()
            elif when == "no_answer":
                assert (await callee.incoming()).ended is not None  # it rings no longer
                callee.auto_answer = True
            elif callee.number == RADIO:
                world.site.power(callee, on=True)
            else:
                await callee.register()
            await asyncio.sleep(1)


async def test_a_message_is_forwarded_from_a_user_who_is_away():
    async with World() as world:
        ann, radio = await stations(world, ANN, RADIO)
        set_forward(world, BO, RADIO, "unreachable")
        await ann.send_status(BO, 7)
        assert (await radio.message()).status == 7
        assert (await refused(ann.send_text(BO, "长" * 24)))[0] == 413


async def test_the_deputy_still_reaches_the_user_and_a_loop_ends():
    async with World() as world:
        ann, bo, cy = await stations(world, ANN, BO, CY)
        set_forward(world, BO, CY)
        await converse(cy, BO, bo)
        set_forward(world, CY, SENIOR)
        set_forward(world, SENIOR, BO, "unreachable")
        for attempt in (ann.call(BO), ann.send_text(BO, "hello")):
            status, _, why = await refused(attempt)
            assert status == 483
            assert f"lead back to {BO}" in why


async def test_a_chain_has_five_links_at_most():
    chain = [Number(f"361703{index:02}") for index in range(6)]
    entries = [*roster(), *(Subscriber(number, Kind.TERMINAL) for number in chain)]
    async with World(entries=entries) as world:
        ann, radio = await stations(world, ANN, RADIO)
        for number, to in zip(chain, [*chain[1:], RADIO], strict=True):
            set_forward(world, number, to)
        await converse(ann, chain[1], radio)
        assert "forwarded 5 times" in (await refused(ann.call(chain[0])))[2]


async def test_a_center_that_is_cut_off_forwards_by_itself_but_stores_nothing():
    async with World() as world:
        ann, bo, cy = await stations(world, ANN, BO, CY)
        set_forward(world, BO, CY)
        world.wire.cut(CENTER, SWITCH)
        await asyncio.sleep(5)
        await converse(ann, BO, cy)
        assert (await refused(bo.cancel_forward()))[:2] == (503, Cause.NETWORK_FAILURE)
        world.wire.mend()


async def test_a_third_party_needs_the_permission_and_each_refusal_names_its_rule(tmp_path):
    async with World(tmp_path, entries=granting({CHIEF: "forward", CY: "pstn"})) as world:
        ann, chief, cy = await stations(world, ANN, CHIEF, CY)
        await chief.forward(RADIO, whose=BO)
        await cy.forward("0112345678")
        for attempt, cause, words in [
            (ann.forward(ANN, whose=BO), Cause.CALLER_NOT_PERMITTED, "permission 'forward'"),
            (ann.cancel_forward(whose=BO), Cause.CALLER_NOT_PERMITTED, "permission 'forward'"),
            (ann.forward(ANN), Cause.SEMANTIC_ERROR, "to itself"),
            (world.radio().forward(BO), Cause.SEMANTIC_ERROR, "a loop"),
            (ann.forward(FUSED), Cause.CALL_TYPE_MISMATCH, "is a group"),
            (ann.forward("36170299"), Cause.NO_SUCH_CALLEE, "no user"),
            (ann.forward("0112345678"), Cause.SERVICE_NOT_SUBSCRIBED, "permission 'pstn'"),
            (cy.forward("0112345678", traffic="data"), Cause.CALL_TYPE_MISMATCH, "no messages"),
            (ann.forward(BO, when="no_answer", traffic="data"), Cause.CALL_TYPE_MISMATCH, "ring"),
        ]:
            _, given, why = await refused(attempt)
            assert (given, words in why) == (cause, True), why

        async with world.api() as api:
            path = f"/subscribers/{CY}"
            body = {"to": ANN, "condition": "busy", "traffic": "data"}
            assert (await api.post(f"{path}/forwards", json=body)).status_code == 204
            assert (await api.get(path)).json()["forwards"] == [
                body,
                {"to": "0112345678", "condition": "always", "traffic": "voice"},
            ]
            assert (await api.delete(f"{path}/forwards?dispatcher={ANN}")).status_code == 403
            assert (await api.post(f"{path}/forwards", json={"to": "12"})).status_code == 422
            await api.delete(f"{path}/forwards?condition=always&dispatcher={DISPATCHER}")
            assert (await api.get(path)).json()["forwards"] == [body]

        bar(world, BO, "forwarding")  # and its forward outlasts the new roster, but lies idle
        await asyncio.sleep(2)
        assert world.kits["center"].directory.subscribers[BO].services.forwards
        assert (await refused(ann.call(BO)))[1] == Cause.CALLEE_POWERED_OFF
        assert "barred: forwarding" in (await refused(chief.forward(CY, whose=BO)))[2]


async def test_do_not_disturb_lets_only_dispatchers_emergencies_and_groups_through(tmp_path):
    async with World(tmp_path) as world:
        ann, bo, desk, radio = await stations(world, ANN, BO, DISPATCHER, RADIO)
        for user in (bo, radio):
            await user.do_not_disturb(traffic="voice")
            assert (await refused(ann.call(user.number)))[:2] == (486, Cause.USER_BUSY)
            await ann.send_text(user.number, "still read")
            await user.do_not_disturb()
            assert "not to be disturbed" in (await refused(ann.send_text(user.number, "no")))[2]
            await converse(desk, user.number, user)
            await (await ann.call(user.number, priority="emergency")).release()
        call = await ann.call(FUSED)
        await asyncio.sleep(1)
        assert (bo.current_call.group, radio.current_call.group) == (FUSED, FUSED)
        await call.release()

        await radio.forward(DISPATCHER, when="busy")
        await converse(ann, RADIO, desk)
        async with world.api() as api:
            assert (await api.delete(f"/subscribers/{BO}/do-not-disturb")).status_code == 204
        await asyncio.sleep(1.5)
        await converse(ann, BO, bo)


async def test_a_call_is_forwarded_to_a_telephone_by_the_forwarders_permission():
    async with trunks() as world:
        ann, pstn = await world.terminal(ANN, codecs=["PCMA"]), Exchange.at(world, "pstn")
        set_forward(world, BO, f"01{MOBILE}")
        assert (await refused(ann.call(BO)))[1] == Cause.CALLEE_POWERED_OFF
        world.change(BO, granted=BOTH)
        call = await ann.call(BO)
        assert pstn.received("INVITE")[-1].uri.user == MOBILE
        await talk(call, tone(700, 0.4))
        assert 700 in await pstn.pitches()
        await call.release()


async def test_a_dual_mode_terminal_is_unreachable_only_once_both_halves_are(tmp_path):
    async with dual_world(tmp_path) as world:
        ann, bo, half = await stations(world, ANN, BO, ETOC)
        await half.forward(BO, when="unreachable")
        world.site.power(world.radio(PDT), on=False)
        await asyncio.sleep(1)
        await converse(ann, PDT, half)
        await half.deregister()
        await asyncio.sleep(1)
        await converse(ann, PDT, bo)


async def test_forwards_cross_switches_and_so_does_the_guard_against_loops():
    async with n.Nation() as nation:
        east, west = nation["east"], nation["west"]
        caller = await east.terminal(n.terminal("east"))
        far, back = n.terminal("west"), n.radio("east")
        set_forward(west, far, back, "unreachable")
        await converse(caller, far, east.radio(back))
        await caller.send_text(far, "there and back")
        assert (await east.radio(back).message()).text == "there and back"

        set_forward(east, back, far)
        for attempt in (caller.call(far), caller.send_text(back, "round")):
            assert "lead back to" in (await refused(attempt))[2]
