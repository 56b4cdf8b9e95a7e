"""Call restrictions (GA/T 1056 5.2.1.25), and the alarm (5.2.1.12), which none of them stops."""

import asyncio

from epdt.store.directory import Permission
from soft_terminal import Cause
from tests.support import nation as n
from tests.support.services import bar, refused, stations
from tests.support.world import ANN, BO, DISPATCHER, FUSED, OUTSIDER, RADIO, RADIO_2, World


async def is_barred(caller, number, cause, rule):
    for attempt in (caller.call(number), caller.send_text(number, "hello")):
        status, given, why = await refused(attempt)
        assert (status, given) == (403, cause)
        assert f"(barred: {rule})" in why


async def gets_through(caller, number, **how):
    await (await caller.call(number, **how)).release()
    await asyncio.sleep(0.5)


async def test_incoming_and_outgoing_bars_spare_groups_dispatchers_and_emergencies():
    async with World() as world:
        ann, bo, desk, radio = await stations(world, ANN, BO, DISPATCHER, RADIO)
        for user in (ann, radio):
            bar(world, user.number, "outgoing")
            await is_barred(user, BO, Cause.CALLER_NOT_PERMITTED, "outgoing")
            await gets_through(bo, user.number)
            await gets_through(user, BO, priority="emergency")
            await gets_through(user, DISPATCHER)
            await gets_through(user, FUSED)

            bar(world, user.number, "incoming")
            await is_barred(bo, user.number, Cause.USER_BARRED, "incoming")
            await gets_through(user, BO)
            await gets_through(bo, user.number, priority="emergency")
            await gets_through(desk, user.number)


async def test_a_user_is_kept_to_its_team_both_ways():
    async with World() as world:
        ann, radio, mate = await stations(world, ANN, RADIO, RADIO_2)
        bar(world, RADIO, "otherteams")
        await is_barred(radio, ANN, Cause.CALLER_NOT_PERMITTED, "otherteams")
        await is_barred(ann, RADIO, Cause.USER_BARRED, "otherteams")
        await gets_through(radio, RADIO_2)
        await gets_through(mate, RADIO)


async def test_a_user_is_kept_to_its_area_by_its_own_switch():
    async with n.Nation(links=n.STAR[:1]) as nation:
        near, far = (
            nation["east"].radio(n.radio("east")),
            nation["ministry"].radio(n.radio("ministry")),
        )
        bar(nation["east"], near.number, "otherareas")
        await is_barred(near, far.number, Cause.CALLER_NOT_PERMITTED, "otherareas")
        await is_barred(far, near.number, Cause.USER_BARRED, "otherareas")
        await gets_through(near, n.radio("east", 1))


async def test_each_kind_of_telephone_needs_its_own_permission():
    async with World() as world:
        (radio,) = await stations(world, RADIO)
        for number, word in (("0112345678", "pstn"), ("021234", "pabx"), ("3619600", "pabx")):
            other = Permission.PABX if word == "pstn" else Permission.PSTN
            world.change(RADIO, granted=frozenset({other}))
            status, cause, why = await refused(radio.call(number))
            assert (status, cause) == (403, Cause.SERVICE_NOT_SUBSCRIBED)
            assert f"lacks the permission '{word}'" in why


async def test_the_alarm_button_reaches_its_destination_and_the_dispatchers(tmp_path):
    async with World(tmp_path) as world, world.api() as api:
        ann, bo, desk, alone, radio = await stations(world, ANN, BO, DISPATCHER, OUTSIDER, RADIO)

        await radio.alarm()  # to its working group
        message = await ann.message()
        assert (message.sender, message.group, message.status) == (RADIO, FUSED, 110)
        await bo.message()
        await alone.alarm()  # it has no group
        assert (await desk.message()).sender == OUTSIDER

        path = f"/subscribers/{ANN}/alarm-destination"
        assert (await api.put(path, json={"to": "36179950"})).status_code == 404
        assert (await api.put(path, json={"to": BO})).status_code == 204
        await api.put(
            f"/subscribers/{ANN}", json={"barred": ["outgoing"], "permissions": ["emergency"]}
        )
        await api.put(f"/subscribers/{BO}", json={"barred": ["incoming"]})
        await bo.do_not_disturb()
        await asyncio.sleep(1.5)
        await ann.alarm()
        message = await bo.message()
        assert (message.sender, message.group, message.status) == (ANN, None, 110)
        assert (await refused(ann.send_status(BO, 1)))[0] == 403

        await bo.deregister()
        await api.put(f"/subscribers/{RADIO}/alarm-destination", json={"to": BO})
        await asyncio.sleep(1.5)
        assert (await refused(radio.alarm()))[1] == Cause.CALLEE_POWERED_OFF
        await asyncio.sleep(1.5)
        alarms = (await api.get("/alarms")).json()
        assert {(it["kind"], it["detail"]["caller"], it["subject"]) for it in alarms} == {
            ("status", RADIO, FUSED),
            ("status", OUTSIDER, DISPATCHER),
            ("status", ANN, BO),
            ("status", RADIO, BO),
        }
