"""Annex B's dial strings, keyed in at terminals, softphones and radios."""

import asyncio
from dataclasses import replace

import pytest

from epdt.store.directory import Group, Home, Kind, Permission, Subscriber
from epdt.wire.numbers import Number
from soft_terminal import Cause, FloorDenied, Refused
from tests.support.phone import Softphone
from tests.support.ue import PASSWORD, outcome, ptt
from tests.support.world import (
    ANN,
    BO,
    CHIEF,
    CY,
    DISPATCHER,
    FUSED,
    LOCAL,
    RADIO,
    RADIO_2,
    World,
    roster,
)

GRADED, NATIONAL, SHORT = "36190001", "32899001", "351127672"  # the last is *2000
SERVICE, WIRED = "361110", "3619600"
DONE = [600, 900, 1200]


def wide_roster():
    more = tuple(map(Number, (GRADED, NATIONAL, SHORT)))
    users = [it for it in roster() if isinstance(it, Subscriber)]
    return [
        *(it for it in roster() if isinstance(it, Group)),
        *(Group(number, Home.PDT) for number in more),
        *(replace(user, groups=(*user.groups, *more)) for user in users),
        *(Subscriber(Number(it), Kind.TERMINAL, "", PASSWORD) for it in (SERVICE, WIRED)),
    ]


def wide_world():
    plan = {"numbering": {"ministry": 328}}
    return World(entries=wide_roster(), center=plan, switch=plan, site=plan)


def pitches(heard):
    return [hertz for hertz, _ in heard if hertz]


async def test_short_forms_are_relative_to_the_caller():
    async with wide_world() as world:
        ann, *_ = [await world.terminal(it) for it in (ANN, BO, DISPATCHER, SERVICE, WIRED)]
        radio = world.radio()
        for station, keys, number in [
            (ann, "201", BO),
            (ann, "20201#", RADIO_2),
            (ann, "900", LOCAL),
            (ann, "79900", FUSED),
            (ann, "90001", GRADED),
            (ann, "99001", NATIONAL),
            (ann, "*2000#", SHORT),
            (ann, "0", DISPATCHER),
            (ann, "110", SERVICE),
            (ann, "9600", WIRED),
            (radio, "201", RADIO_2),
            (radio, "70201", BO),
            (radio, "79900#", FUSED),
            (radio, "99001", NATIONAL),
            (radio, "100", DISPATCHER),
            (radio, "9600", WIRED),
        ]:
            call = await station.dial(keys)
            kind = "group" if Number(number).is_group else "half-duplex"
            assert (keys, call.group, call.kind) == (keys, number, kind)
            await call.release()
            await asyncio.sleep(0.1)


async def test_a_terminal_that_cannot_tell_a_user_from_a_group_is_told_in_the_answer():
    async with World() as world:
        ann, _ = await world.registered(ANN, BO)
        accepted = await ann.dial("201%23")
        assert (ptt(accepted)["CallType"], accepted.contact.uri.user) == ("1", BO)
        await ann.bye()
        assert outcome(await ann.dial(BO)) == (488, Cause.CALL_TYPE_MISMATCH)


async def test_options_make_an_emergency_a_priority_call_and_a_broadcast():
    async with World() as world:
        ann, chief, radio = await world.terminal(ANN), await world.terminal(CHIEF), world.radio()
        for station, keys, priority in [
            (ann, "*9*900#", "emergency"),
            (radio, "*9*79900#", "emergency"),
            (ann, "*8*900#", "normal"),
            (ann, "*1*900#", "normal"),
            (chief, "*8*900#", "preemptive"),
        ]:
            call = await station.dial(keys)
            assert call.priority == priority
            await call.release()
            await asyncio.sleep(0.1)
        call = await radio.dial("*11*79900#")
        await asyncio.sleep(0.1)
        with pytest.raises(FloorDenied):
            await ann.current_call.request_floor()
        await call.request_floor()
        await call.release()


async def test_an_option_needs_its_permission():
    async with World() as world:
        world.change(ANN, denied=frozenset({Permission.EMERGENCY}))
        (ann,) = await world.registered(ANN)
        assert outcome(await ann.dial("*9*900%23")) == (403, Cause.SERVICE_NOT_SUBSCRIBED)
        assert outcome(await ann.dial("*1987%23")) == (403, Cause.CALLER_NOT_PERMITTED)


async def test_an_all_call_reaches_everyone_and_ends_a_phones_call_with_it():
    async with World() as world:
        phone, bo = await Softphone.registered(world, DISPATCHER), await world.terminal(BO)
        assert (await phone.call("*1962%23")).status == 200
        await phone.say(300, 0.5)
        for station in (bo, world.radio()):
            call = await station.incoming()
            assert (call.priority, call.talker) == ("emergency", DISPATCHER)
        await asyncio.sleep(40)
        assert len(phone.received("BYE")) == 1
        assert (await phone.text("*1965#", b"all")).status == 200  # a # that is not escaped
        assert (await bo.message()).text == (await world.radio().message()).text == "all"


async def test_messages_take_short_forms_and_a_status_needs_no_body():
    async with World() as world:
        ann, bo, radio = await world.terminal(ANN), await world.terminal(BO), world.radio()
        await ann.send_text("201", "到了")
        await ann.send_text("*2*900#", "集合")
        assert await radio.dial("*0127*70201#") is None
        assert await ann.dial("*2*201*4711#") is None
        got = [await bo.message() for _ in range(4)]
        assert {(it.sender, it.group, it.text, it.status) for it in got} == {
            (ANN, None, "到了", None),
            (ANN, LOCAL, "集合", None),
            (RADIO, None, None, 127),
            (ANN, None, "4711", None),
        }
        with pytest.raises(Refused, match="option of a call"):
            await ann.send_text("*9*201#", "x")
        with pytest.raises(Refused, match="needs its text"):
            await radio.dial("*2*201#")


async def test_a_status_in_a_terminals_invite_is_sent_and_no_call_follows():
    async with World() as world:
        (ann,) = await world.registered(ANN)
        assert outcome(await ann.dial("*05*20200%23")) == (603, Cause.NORMAL)
        assert (await world.radio().message()).status == 5


async def test_what_is_wrong_is_refused_with_its_rule():
    async with World() as world:
        (ann,), phone = await world.registered(ANN), await Softphone.registered(world, BO)
        for keys, status, why in [
            ("12", 404, "no number has two digits (GA/T 1366 B.3.1)"),
            ("99920200", 404, "area 999 is outside 328 to 806 (GA/T 1056 7.2.2)"),
            ("*0128*201%23", 404, "status 128 is outside 0 to 127"),
            ("*11*201%23", 404, "a broadcast call is to a group"),
            ("98001", 404, "depends on the province's area code"),
            ("20020200", 404, "fleet plan"),
            ("10010001", 404, "no peer serves MPT 1327 prefix 1"),
            ("*47%23", 501, "only a handset can carry out '*47#'"),
            ("*5*900%23", 501, "an open channel call is not served"),
            ("7", 501, "only a handset can carry out speed dial 7"),
            ("*31*201%23", 501, "circuit data is not served"),
            ("*7*127*0*0*1%23", 501, "a call to an IP address is not served"),
        ]:
            private = await ann.dial(keys, terms="pttCall;CallType=1")
            for refusal in (private, await phone.call(keys)):
                assert (keys, refusal.status) == (keys, status)
                assert why in refusal.get("Warning")
        with pytest.raises(Refused, match="only a handset"):
            await world.radio().dial("*51#")


async def test_a_phone_tunes_by_three_digits_and_starts_an_emergency_with_an_option():
    async with World() as world:
        ann, bo = await Softphone.registered(world, ANN), await Softphone.registered(world, BO)
        cy = await world.terminal(CY)
        assert (await bo.call("900")).status == 200
        assert (await ann.call("*9*900%23")).status == 200
        await ann.say(700, 0.5)
        call = await cy.incoming()
        assert (call.group, call.priority, call.talker) == (LOCAL, "emergency", ANN)
        assert pitches(await bo.hears()) == [700]


async def test_a_phone_hears_that_its_order_is_done_and_the_order_holds(tmp_path):
    async with World(tmp_path) as world:
        phone = await Softphone.registered(world, ANN)
        bo, cy = await world.terminal(BO), await world.terminal(CY)
        assert (await phone.call("*41*202%23")).status == 200
        assert pitches(await phone.hears(2)) == DONE
        assert len(phone.received("BYE")) == 1
        call = await bo.dial("200")
        assert (await cy.incoming()).caller == BO
        await call.release()
        assert (await phone.text("%2341%23", b"-")).status == 200
        await asyncio.sleep(2)
        await (await bo.dial("200")).release()
        assert len(phone.received("INVITE")) == 1


async def test_a_phone_hears_no_tone_for_an_order_that_is_refused(tmp_path):
    async with World(tmp_path) as world:
        phone = await Softphone.registered(world, ANN)
        assert outcome(await phone.call("*44*201*202%23")) == (403, Cause.CALLER_NOT_PERMITTED)
        assert outcome(await phone.call("*01*201%23")) == (480, Cause.CALLEE_POWERED_OFF)
        assert await phone.hears() == []


async def test_the_sites_api_keys_in_dial_strings(tmp_path):
    async with World(tmp_path) as world, world.api("site") as api:
        ann = await world.terminal(ANN)

        async def dial(keys):
            return await api.post(f"/radios/{RADIO}/dial", params={"keys": keys})

        assert (await dial("*491#")).json() == {"call": None, "number": None}
        await asyncio.sleep(2)
        with pytest.raises(Refused):
            await ann.dial("20200")
        assert (await dial("70200")).json()["number"] == ANN
        assert "no number has two digits" in (await dial("12")).text
        sent = await api.post(f"/radios/{RADIO}/messages", json={"to": "70200", "text": "好"})
        assert (sent.status_code, (await ann.message()).text) == (204, "好")
