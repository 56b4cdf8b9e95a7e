"""An operator's desk and headset, as a terminal of the Center."""

import asyncio

import pytest

from dispatch_console.voice.headset import VoiceError
from epdt.store.directory import Permission
from epdt.wire import tbcp
from tests.media.sounds import NAMED, decoded, encoded, level, likeness, pitch, sine, speech
from tests.support.desks import CONSOLE, PCMA, console_world, online
from tests.support.ue import CALL, NVOC, ptt, settle
from tests.support.world import ANN, BO, CENTER, CHIEF, CY, DISPATCHER, FUSED, LOCAL, OTHER, RADIO

EMERGENCY = CALL.replace("PrioAttribute=0", "PrioAttribute=2")
BY_DESK = {"dispatcher": DISPATCHER}
QUIET = -70  # dBFS


def tone(hertz, seconds):
    return encoded(NAMED["PCMA"], sine(hertz, round(seconds * 1000)))


async def in_a_call(world, number, group, *, floor=False, **options):
    ue = await online(world, number, codec=PCMA)
    assert (await ue.dial(group, floor=floor, **options)).status == 200
    ue.told()
    return ue


def holder(world, group):
    state = world.center.exchange.calls[group].machine.state
    return getattr(state, "by", None) and state.by.number


# Registration.


async def test_pages_share_one_registration_which_ends_soon_after_the_last():
    async with console_world() as (world, console):
        first, second = await console.page(), await console.page()
        entry = world.center.registrations[DISPATCHER]
        assert (first.registered, second.registered, entry.lines) == (True, True, 64)
        await first.close(), await second.close()
        await asyncio.sleep(3)
        reloaded = await console.page()
        await asyncio.sleep(10)
        assert world.center.registrations[DISPATCHER] is entry
        await reloaded.close()
        await asyncio.sleep(6)
        assert DISPATCHER not in world.center.registrations
        assert not [address for address in world.wire.ports if address[0] == CONSOLE]


async def test_it_recovers_from_a_restart_of_the_center():
    async with console_world() as (world, console):
        page = await console.page()
        await page.call(LOCAL)
        world.crash("center")
        await asyncio.sleep(8)
        assert (page.registered, str(page.trouble)) == (False, "The Center does not answer")
        with pytest.raises(VoiceError, match="does not answer"):
            await page.call(OTHER)
        world.start_center()
        await asyncio.sleep(5)
        assert (page.registered, page.trouble, page.lines) == (True, None, {})


async def test_a_call_goes_through_just_after_a_restart_that_lost_the_ledger():
    async with console_world() as (world, console):
        page = await console.page()
        world.crash("center")
        world.ledgers.clear()
        world.start_center()
        await page.call(LOCAL)
        assert page.lines[LOCAL].id == world.center.exchange.calls[LOCAL].terms.id


async def test_a_short_outage_keeps_its_calls_and_a_long_one_rejoins_them():
    async with console_world(center={"floor": {"inactive": 600}}) as (world, console):
        page = await console.page()
        await in_a_call(world, ANN, LOCAL)
        for seconds, same in ((10, True), (45, False)):
            line = page.lines[LOCAL]
            world.wire.cut(CONSOLE, CENTER)
            await asyncio.sleep(seconds)
            world.wire.mend()
            await asyncio.sleep(5)
            assert (page.registered, page.lines[LOCAL] is line) == (True, same)


async def test_it_does_not_fight_another_device_until_a_page_is_opened():
    async with console_world() as (world, console):
        page = await console.page()
        page.patch([LOCAL, OTHER])
        device = await online(world, DISPATCHER)
        await asyncio.sleep(60)
        assert (page.registered, page.patches) == (False, ())
        assert "another device" in str(page.trouble)
        assert not device.received("PUBLISH")
        await console.page()
        assert (page.registered, page.trouble, len(device.received("PUBLISH"))) == (True, None, 1)


async def test_it_outlasts_the_api_and_says_when_it_cannot_sign():
    async with console_world(center={"registration": {"max_expires": 120}}) as (world, console):
        page = await console.page()
        page.api_status = 502
        await asyncio.sleep(90)  # past its refresh
        assert page.registered
        world.crash("center")
        world.ledgers.clear()
        world.start_center()
        await asyncio.sleep(4)
        assert (page.registered, str(page.trouble)) == (False, f"{DISPATCHER}: the API says no")
        page.api_status = 200
        await asyncio.sleep(4)
        assert page.registered


# Listening.


async def test_each_page_mixes_the_groups_at_its_own_volumes():
    async with console_world() as (world, console):
        both, one, none = [await console.page() for _ in range(3)]
        both.listen(LOCAL, 1), both.listen(OTHER, 0.5), one.listen(OTHER, 0.25)
        ann = await in_a_call(world, ANN, LOCAL, floor=True)
        bo = await in_a_call(world, BO, OTHER, floor=True)
        assert {line.target: line.talker for line in one.lines.values()} == {LOCAL: ANN, OTHER: BO}
        mixed, single, silent, *_ = await asyncio.gather(
            *(page.record(1) for page in (both, one, none)),
            ann.speak(*tone(400, 1)),
            bo.speak(*tone(1000, 1)),
        )
        full = level(sine(400, 1000))
        assert level(mixed[1600:]) == pytest.approx(full + 0.97, abs=0.2)  # 1 + 1/4 of the power
        assert (pitch(mixed), pitch(single)) == (400, 1000)
        assert level(single[1600:]) == pytest.approx(full - 12, abs=0.2)
        assert not silent.any()


async def test_a_radio_is_heard_through_loss_and_jitter():
    async with console_world() as (world, console):
        page = await console.page()
        page.listen(FUSED, 1)
        call = await world.radio().call(FUSED)
        await settle()
        world.wire.jitter, world.wire.loss = 0.01, 0.01
        heard, _ = await asyncio.gather(page.record(len(speech()) / 8000), call.say())
        world.wire.jitter = 0
        assert max(likeness(speech(), heard[late:]) for late in range(0, 1600, 400)) > 0.7


async def test_an_emergency_is_heard_in_a_muted_group_until_it_is_itself_muted():
    async with console_world() as (world, console):
        page = await console.page()
        ann = await in_a_call(world, ANN, LOCAL)
        page.listen(LOCAL, 0)
        await ann.dial(LOCAL, terms=EMERGENCY)
        assert (page.lines[LOCAL].priority, page.volumes[LOCAL]) == ("emergency", 1)
        heard, _ = await asyncio.gather(page.record(0.5), ann.speak(*tone(400, 0.3)))
        assert pitch(heard) == 400
        page.listen(LOCAL, 0)
        heard, _ = await asyncio.gather(page.record(0.5), ann.speak(*tone(400, 0.3)))
        assert not heard.any()


@pytest.mark.parametrize(
    ("codec", "terms", "why"),
    [(PCMA, CALL.replace("e2ee=0", "e2ee=1"), "is encrypted"), (NVOC, CALL, "cannot code NVOC")],
)
async def test_what_cannot_be_decoded_is_shown_and_not_played(codec, terms, why):
    async with console_world() as (world, console):
        page, ann = await console.page(), await online(world, ANN, codec=codec)
        page.listen(LOCAL, 1)
        await ann.dial(LOCAL, terms=terms)
        heard, _ = await asyncio.gather(page.record(0.3), ann.speak(*tone(400, 0.2)))
        assert (page.lines[LOCAL].audible, page.lines[LOCAL].talker) == (False, ANN)
        assert not heard.any()
        await page.talk(0.2, LOCAL)
        assert why in page.errors[0]


# The key.


async def test_the_key_starts_a_call_and_the_first_syllable_survives_the_wait():
    async with console_world() as (world, console):
        page = await console.page()
        world.wire.delays[frozenset((CONSOLE, CENTER))] = 0.15
        page.select([FUSED])
        await page.talk(1.5)
        burst = await (await world.radio().incoming()).listen()
        assert (burst.talker, burst.codec, len(burst.frames)) == (DISPATCHER, "CODEC2", 75)
        assert (holder(world, FUSED), page.keyed, page.errors) == (None, frozenset(), [])


async def test_a_multi_select_call_reaches_each_group_in_its_codec():
    async with console_world() as (world, console):
        page = await console.page()
        ann, bo = await in_a_call(world, ANN, LOCAL), await in_a_call(world, BO, OTHER)
        page.select([LOCAL, OTHER])
        cues, _ = await asyncio.gather(page.record(0.3), page.talk(0.5))
        assert pitch(cues) == pytest.approx(1000, abs=10)
        for ue in (ann, bo):
            assert pitch(decoded(NAMED["PCMA"], ue.heard())) == 440
            assert ue.told()[-1] == tbcp.Idle()


@pytest.mark.parametrize(("loss", "seconds"), [("silence", 2.05), ("close", 0.05)])
async def test_losing_the_page_releases_the_floor(loss, seconds):
    async with console_world() as (world, console):
        page = await console.page()
        await in_a_call(world, ANN, LOCAL)
        await page.talk(0.5, LOCAL, let_go=False)
        assert (holder(world, LOCAL), page.keyed) == (DISPATCHER, {LOCAL})
        if loss == "close":
            await page.close()
        await asyncio.sleep(seconds)
        assert (holder(world, LOCAL), page.keyed) == (None, frozenset())


async def test_a_page_that_stalls_for_a_second_keeps_the_floor():
    async with console_world() as (world, console):
        page = await console.page()
        await in_a_call(world, ANN, LOCAL)
        await page.talk(0.5, LOCAL, let_go=False)
        await asyncio.sleep(1.5)
        assert (holder(world, LOCAL), page.keyed, page.errors) == (DISPATCHER, {LOCAL}, [])


async def test_a_late_word_about_an_old_press_does_not_bring_it_back():
    async with console_world() as (world, console):
        page = await console.page()
        await in_a_call(world, ANN, LOCAL)
        page.key.up(2)
        page.key.down(1, LOCAL), page.key.down(2, LOCAL)
        await settle()
        assert holder(world, LOCAL) is None


async def test_a_key_that_is_let_go_while_dialling_gives_the_floor_back():
    async with console_world() as (world, console):
        page = await console.page()
        await online(world, ANN)
        world.wire.delays[frozenset((CONSOLE, CENTER))] = 0.3
        await page.talk(0.04, LOCAL)
        await asyncio.sleep(0.7)
        assert (holder(world, LOCAL), LOCAL in page.lines, page.errors) == (None, True, [])


@pytest.mark.parametrize("in_the_call", [True, False])
async def test_the_key_waits_for_a_talker_whom_the_desk_outranks(in_the_call):
    async with console_world() as (world, console):
        world.change(DISPATCHER, denied=frozenset([Permission.RELEASE]))
        page = await console.page()
        ann = await in_a_call(world, ANN, LOCAL, floor=True)
        if not in_the_call:
            await page.hang_up(LOCAL)
        talking = asyncio.create_task(page.talk(2, LOCAL))
        await asyncio.sleep(1)
        assert (holder(world, LOCAL), page.lines[LOCAL].queue_position) == (ANN, 1)
        await ann.floor(tbcp.Release(None))
        await talking
        assert 49 <= len(ann.heard()) <= 52  # and nothing of the wait


async def test_the_operator_is_told_of_a_denial_and_of_being_preempted():
    async with console_world() as (world, console):
        page, monitor = await console.page(), await console.page(may_talk=False)
        ann = await in_a_call(world, ANN, LOCAL, terms=f"{CALL};CallAttribute=1")
        cues, _ = await asyncio.gather(page.record(0.4), page.talk(0.2, LOCAL))
        assert pitch(cues) == pytest.approx(400, abs=10)
        await ann.bye("pttRelease")
        chief = await online(world, CHIEF)
        talking = asyncio.create_task(page.talk(1, LOCAL))
        await asyncio.sleep(0.5)
        await chief.floor(tbcp.Request())
        await talking
        assert page.errors == [
            f"{LOCAL}: this desk may only listen",
            f"{LOCAL}: the floor has been taken away",
        ]
        await monitor.talk(0.1, OTHER)
        with pytest.raises(VoiceError, match="may only listen"):
            await monitor.hang_up(LOCAL)
        assert (monitor.errors, list(monitor.lines)) == (["A monitor may only listen"], [LOCAL])


async def test_two_pages_do_not_talk_into_one_line():
    async with console_world() as (world, console):
        first, second = await console.page(), await console.page()
        ann = await in_a_call(world, ANN, LOCAL)
        await asyncio.gather(first.talk(0.5, LOCAL), second.talk(0.5, LOCAL, hertz=900))
        assert len(ann.heard()) == 25
        assert second.errors == [f"{LOCAL}: another page is talking there"]


async def test_a_break_in_waits_a_few_seconds_for_the_key(tmp_path):
    async with console_world(tmp_path) as (world, console), world.api() as api:
        page = await console.page()
        ann = await in_a_call(world, ANN, LOCAL, floor=True)
        await api.post(f"/calls/{LOCAL}/break-in", params=BY_DESK)
        await asyncio.sleep(3)
        assert page.lines[LOCAL].has_floor
        await page.talk(2, LOCAL)
        assert (len(ann.heard()), holder(world, LOCAL), page.errors) == (100, None, [])
        await asyncio.sleep(1)
        await api.post(f"/calls/{LOCAL}/break-in", params=BY_DESK)
        await asyncio.sleep(3.6)
        assert (holder(world, LOCAL), page.lines[LOCAL].has_floor) == (None, False)


# Kinds of call.


async def test_an_emergency_call_raises_the_running_one_and_its_key_preempts():
    async with console_world() as (world, console):
        page = await console.page()
        ann = await in_a_call(world, ANN, LOCAL, floor=True)
        await page.call(LOCAL, priority="emergency")
        await settle()
        assert (page.lines[LOCAL].priority, holder(world, LOCAL)) == ("emergency", ANN)
        await page.talk(0.2, LOCAL)
        assert tbcp.Revoke(tbcp.RevokeReason.PREEMPTED) in ann.told()
        assert len(ann.heard()) == 10


async def test_a_broadcast_and_hanging_up():
    async with console_world() as (world, console):
        page, ann = await console.page(), await online(world, ANN)
        await page.call(LOCAL, broadcast=True)
        await settle()
        assert ptt(ann.received("INVITE")[0])["CallAttribute"] == "1"
        await page.hang_up(LOCAL)
        assert not world.center.exchange.calls
        world.change(DISPATCHER, denied=frozenset([Permission.RELEASE]))
        await ann.dial(LOCAL)
        with pytest.raises(VoiceError, match="before a broadcast"):
            await page.call(LOCAL, broadcast=True)
        await page.hang_up(LOCAL)
        assert (list(world.center.exchange.calls), page.lines) == ([LOCAL], {})
        await ann.bye("pttRelease"), await ann.dial(LOCAL)
        assert page.lines[LOCAL].incoming


async def test_a_private_call_rings_and_is_answered_or_declined():
    async with console_world() as (world, console):
        page = await console.page()
        await in_a_call(world, ANN, LOCAL)
        dialling = asyncio.create_task(world.radio().call(DISPATCHER, floor=False))
        assert level(await page.record(0.5)) > QUIET
        line = page.lines[RADIO]
        assert (line.kind, line.incoming, line.ringing) == ("half-duplex", True, True)
        await page.answer(RADIO)
        call = await dialling
        assert not (await page.record(0.5)).any()
        await page.talk(0.4, RADIO)
        assert len((await call.listen()).frames) == 20
        await page.hang_up(RADIO)
        bo = await online(world, BO)
        dialling = asyncio.create_task(bo.dial(DISPATCHER, terms="pttCall;CallType=1"))
        await settle()
        await page.hang_up(BO)
        assert ((await dialling).status, list(page.lines)) == (603, [LOCAL])


async def test_a_private_call_is_refused_in_words_or_cancelled_quietly():
    async with console_world() as (world, console):
        page = await console.page()
        with pytest.raises(VoiceError) as refused:
            await page.call(BO)
        assert refused.value.words == (f"{BO}: the user is not registered", f"{BO}：被叫未注册")
        with pytest.raises(VoiceError, match="'12x'"):
            await page.call("12x")
        await world.terminal(BO, auto_answer=False)
        dialling = asyncio.create_task(page.call(BO))
        await settle()
        assert (page.lines[BO].ringing, page.lines[BO].incoming) == (True, False)
        await page.hang_up(BO)
        await dialling
        await settle()
        assert (page.lines, world.center.exchange.running) == ({}, [])


async def test_full_duplex_needs_no_key_and_ends_with_its_page():
    async with console_world() as (world, console):
        page, other = await console.page(), await console.page()
        bo = await online(world, BO, codec=PCMA)
        dialling = asyncio.create_task(bo.dial(DISPATCHER, terms="pttCall;CallType=1;duplex=1"))
        await settle()
        page.speak(sine(700, 20).tobytes())
        await page.answer(BO)
        await dialling
        for frame in sine(440, 200).reshape(-1, 160):
            page.speak(frame.tobytes()), other.speak(frame.tobytes())
            await asyncio.sleep(0.02)
        heard, _ = await asyncio.gather(page.record(0.5), bo.speak(*tone(600, 0.3)))
        spoken = decoded(NAMED["PCMA"], bo.heard())
        assert (pitch(heard), pitch(spoken), len(spoken)) == (600, 440, 1600)
        await page.close()
        await settle()
        assert (other.lines, len(bo.received("BYE"))) == ({}, 1)


async def test_ambient_listening_is_heard_and_cannot_be_talked_into(tmp_path):
    async with console_world(tmp_path) as (world, console), world.api() as api:
        page = await console.page()
        await world.terminal(CY)
        assert (await api.post(f"/subscribers/{CY}/listen", params=BY_DESK)).is_success
        assert (page.lines[CY].kind, page.lines[CY].ringing) == ("ambient", False)
        assert level(await page.record(1)) > -40
        await page.talk(0.1, CY)
        assert page.errors == [f"{CY}: ambient listening is one way"]
        await page.hang_up(CY)
        await settle()
        assert not world.switch.exchange.running
