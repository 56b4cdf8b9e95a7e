"""A softphone's channel must go on working after whatever disturbs it, or else be hung up."""

import asyncio

import pytest

from epdt.store.directory import Home, PhoneOption
from tests.scenarios.test_phone_calls import CODEC2, GO, both_homes, on_channel, options
from tests.support.phone import Softphone, tone
from tests.support.ue import ptt, settle
from tests.support.world import (
    ANN,
    BO,
    CENTER,
    CY,
    DISPATCHER,
    FUSED,
    LOCAL,
    OUTSIDER,
    QUIET,
    SWITCH,
    World,
)

SILENCE = 10  # packets that follow each burst


async def radio_says(call, seconds=0.4):
    await call._talk(tone(300, seconds, CODEC2))
    await asyncio.sleep(0.5)


@both_homes
@pytest.mark.parametrize("number", [ANN, QUIET])
async def test_a_channel_hears_again_after_a_private_call_on_a_second_line(group, number):
    async with World() as world:
        phone, bo = await on_channel(world, group, number, BO)
        await world.registered(OUTSIDER)
        await bo.say(900, 0.2)
        channel = phone.dialog, phone.remote_voice
        phone.direction = "sendonly"
        await phone.offer_again()
        first_port, phone.direction = phone.voice_port, "sendrecv"
        phone.voice_port = world.wire.host(phone.host).open(("", 0), lambda *_: None, "")
        assert (await phone.call(OUTSIDER)).status == 200
        await asyncio.sleep(2)
        await phone.bye()
        phone.voice_port.close()
        (phone.dialog, phone.remote_voice), phone.voice_port = channel, first_port
        await phone.offer_again()
        phone.heard()
        await bo.say(900, 0.2)
        assert await phone.hears() == [(900, 10)]


async def test_a_phone_that_hangs_up_and_dials_again_hears_the_same_call():
    async with World() as world:
        (phone,) = await on_channel(world, FUSED, ANN)
        call = await world.radio().call(FUSED)
        await radio_says(call)
        await phone.bye()
        await asyncio.sleep(1)
        await phone.call(FUSED)
        await asyncio.sleep(0.1)
        phone.heard()
        await radio_says(call)
        assert len(phone.heard()) == 20 + SILENCE


async def test_a_key_let_go_before_the_home_has_answered_leaves_the_channel_hearing():
    async with World() as world:
        world.wire.delays[frozenset((CENTER, SWITCH))] = 0.1
        (phone,), (bo,) = await on_channel(world, FUSED, ANN), await on_channel(world, FUSED, BO)
        await phone.press("*")
        await phone.say(0, 0.04)
        await phone.press("#")
        await asyncio.sleep(1)
        await bo.say(900, 0.4)
        assert await phone.hears(1) == [(900, 20)]


async def test_a_key_pressed_again_while_the_last_words_are_leaving_keeps_the_floor():
    async with World() as world:
        world.wire.delays[frozenset((CENTER, SWITCH))] = 0.3
        await asyncio.sleep(10)
        ann, bo = await on_channel(world, FUSED, ANN, BO)
        await ann.press("*")
        await ann.say(700, 0.64)
        await ann.press("#")
        await ann.say(0, 0.02)
        await ann.press("*")
        await ann.say(900, 2)
        heard = await bo.hears(1)
        assert ((700, 32) in heard, (900, 100) in heard) == (True, True)


@pytest.mark.parametrize("registered", [True, False])
async def test_a_terminal_that_takes_the_number_over_ends_the_phones_channel(registered):
    async with World() as world:
        phone = await Softphone.registered(world, ANN)
        if not registered:
            await phone.register(params=None, expires=0)
            challenge = await phone.call(LOCAL)
        proof = () if registered else (phone.authorization(challenge, "INVITE"),)
        assert (await phone.call(LOCAL, *proof)).status == 200
        ann, bo = await world.registered(ANN, BO)
        await bo.dial(LOCAL)
        await bo.speak(*tone(300, 0.2, CODEC2))
        assert (len(phone.received("BYE")), phone.heard()) == (1, [])
        assert (ptt(ann.received("INVITE")[0])["service"], len(ann.heard())) == ("pttCall", 10)


async def test_another_phone_that_takes_the_number_over_ends_the_channel():
    async with World() as world:
        old, bo = await on_channel(world, LOCAL, ANN, BO)
        await Softphone.registered(world, ANN)
        await bo.say(900, 0.2)
        assert (len(old.received("BYE")), await old.hears()) == (1, [])


async def test_a_channel_that_is_put_out_of_a_call_is_hung_up(tmp_path):
    """Left on, it would be deaf without knowing, and any noise would dial it back in."""
    async with World(tmp_path) as world, world.api() as api:
        ann, bo = await on_channel(world, FUSED, ANN, BO)
        await bo.say(900, 0.2)
        assert (await api.delete(f"/calls/{FUSED}/members/{ANN}")).status_code == 204
        assert (await api.post(f"/calls/{FUSED}/release")).status_code == 204
        await settle()
        assert (len(ann.received("BYE")), len(bo.received("BYE"))) == (1, 0)


async def test_a_channel_follows_its_group_to_a_new_home():
    async with World() as world:
        (phone,) = await on_channel(world, FUSED, QUIET)
        await phone.bye()
        world.change(FUSED, home=Home.ETOC)
        await phone.call(FUSED)
        world.change(FUSED, home=Home.PDT)
        await settle()
        await radio_says(await world.radio().call(FUSED))
        assert len(phone.heard()) == 20 + SILENCE


async def test_our_update_carries_a_contact():
    """It is a target refresh request (RFC 3311 5.1)."""
    async with World() as world:
        phone = await Softphone.registered(world, ANN)
        accepted = await phone.call(LOCAL, "Session-Expires: 90", "Allow: UPDATE")
        await asyncio.sleep(46)
        assert phone.received("UPDATE")[0].get("Contact") == accepted.get("Contact")


@pytest.mark.parametrize("number", [ANN, QUIET])
async def test_a_channel_hears_and_talks_after_the_switch_restarts(number):
    async with World() as world:
        (phone,) = await on_channel(world, FUSED, number)
        await phone.say(700, 0.2)
        world.crash("switch")
        world.start_switch()
        await asyncio.sleep(60)
        phone.heard()
        await radio_says(await world.radio().call(FUSED))
        assert len(phone.heard()) == 20 + SILENCE
        await phone.say(700, 0.2)
        assert await phone.hears() == GO


async def test_a_late_answer_is_not_played_what_it_missed_twice():
    """Part of it was transcoded already, for a listener who has since left."""
    async with World() as world:
        options(world, CY, PhoneOption.INVITE)
        (bo,), cy = await on_channel(world, FUSED, BO), await Softphone.registered(world, CY)
        cy.answers = False
        talking = asyncio.create_task(radio_says(await world.radio().call(FUSED), 1))
        await asyncio.sleep(0.2)
        await bo.bye()
        await asyncio.sleep(0.1)
        cy.answer(cy.received("INVITE")[0])
        await talking
        sequences = [packet.sequence for packet in cy.packets()]
        assert sequences == list(range(sequences[0], sequences[0] + 50 + SILENCE))


async def test_a_break_in_waits_for_the_dispatchers_phone_to_be_answered(tmp_path):
    async with World(tmp_path) as world, world.api() as api:
        desk, (ann,) = await Softphone.registered(world, DISPATCHER), await world.registered(ANN)
        desk.answers = False
        await ann.dial(FUSED)
        await api.post(f"/calls/{FUSED}/break-in")
        await settle()
        desk.reply(desk.received("INVITE")[0], 180)
        await asyncio.sleep(3)
        desk.answer(desk.received("INVITE")[0])
        assert (await desk.hears(), ann.told()[-1].cname) == (GO, DISPATCHER)
