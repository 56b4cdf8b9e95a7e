"""Ordinary softphones in groups and private calls. Each is checked on the audio itself."""

import asyncio
import gc
import re

import pytest

from epdt.store.directory import PhoneOption, State
from epdt.wire import tbcp
from epdt.wire.codecs import codec_named
from epdt.wire.offer import Codec
from epdt.wire.priority import FloorPriority
from soft_terminal import Cause, Refused
from tests.support.network import Nat
from tests.support.phone import CODECS, FORMATS, Softphone, notes, samples, tone
from tests.support.programs import unavailable
from tests.support.ue import CALL, NVOC, outcome, ptt, settle
from tests.support.world import (
    ANN,
    BO,
    CENTER,
    CHIEF,
    CY,
    DISPATCHER,
    FUSED,
    LOCAL,
    OTHER,
    OUTSIDER,
    QUIET,
    RADIO,
    SWITCH,
    World,
)

CODEC2 = codec_named("CODEC2")
PADDING = (0, 10)  # the silence after each tone and burst
GO, BUSY = [(1200, 5), PADDING], [(450, 6), (0, 3), (450, 6), PADDING]
both_homes = pytest.mark.parametrize("group", [LOCAL, FUSED], ids=["etoc", "fused"])


async def on_channel(world, group, *numbers):
    phones = [await Softphone.registered(world, number) for number in numbers]
    for phone in phones:
        assert (await phone.call(group)).status == 200
    return phones


def loud_frames(payloads, codec=CODEC2):
    return sum(count for hertz, count in notes(payloads, codec) if hertz)


def options(world, number, *chosen):
    world.change(number, phone=frozenset(chosen))


async def test_a_phone_alone_is_answered_and_stays_through_silence():
    async with World() as world:
        phone = await Softphone.registered(world, ANN)
        accepted = await phone.call(FUSED)
        assert (accepted.status, accepted.get("Ptt-Extension")) == (200, None)
        assert re.search(rb"m=audio \d+ RTP/AVP 8 101\r\n", accepted.body)
        await phone.say(0, 90)
        assert (world.center.exchange.running, phone.received("BYE")) == ([], [])
        await (await world.radio().call(FUSED))._talk(tone(300, 1, CODEC2))
        await asyncio.sleep(0.5)
        assert loud_frames(phone.heard(), codec_named("PCMA")) >= 45


async def test_a_phone_talks_to_a_radio_and_its_first_syllable_is_kept_on_a_slow_trunk():
    async with World() as world:
        world.wire.delays[frozenset((CENTER, SWITCH))] = 0.1
        (phone,) = await on_channel(world, FUSED, ANN)
        await phone.say(0, 1)
        await phone.say(300, 1)
        await phone.say(0, 2)
        call = await world.radio().incoming()
        burst = await call.listen()
        assert (call.codec, burst.talker, call.talker) == ("CODEC2", ANN, None)
        assert 49 <= loud_frames(burst.frames) <= 53
        assert await phone.hears() == GO


@both_homes
async def test_phones_in_one_codec_get_the_payload_untouched_in_one_stream(group):
    async with World() as world:
        ann, bo, cy = await on_channel(world, group, ANN, BO, CY)
        await ann.say(700, 0.5)
        await asyncio.sleep(40)  # the call ends, and the channels stay
        assert world.center.exchange.running == []
        await bo.say(900, 0.5)
        await asyncio.sleep(2)
        packets = cy.packets()
        said = [*tone(700, 0.5), *tone(0, 0.2), *tone(900, 0.5), *tone(0, 0.2)]
        assert [packet.payload for packet in packets] == said
        assert len({packet.ssrc for packet in packets}) == 1
        assert [(p.sequence - packets[0].sequence) % 65536 for p in packets] == list(range(70))
        assert [index for index, packet in enumerate(packets) if packet.marker] == [0, 25, 35, 60]
        assert (packets[35].timestamp - packets[24].timestamp) % 2**32 == pytest.approx(
            320_000, rel=0.01
        )


async def test_silence_hiss_and_a_click_never_take_the_floor():
    async with World() as world:
        (phone,) = await on_channel(world, LOCAL, ANN)
        hiss = bytes([0xD5, 0x54, 0xD7, 0x56] * 40)
        await phone.speak(*tone(0, 1), *[hiss] * 50, *tone(1000, 0.02), *tone(0, 1))
        assert world.logged("call started") == []


@both_homes
async def test_a_second_talker_gets_the_busy_tone_once_and_is_not_heard(group):
    async with World() as world:
        ann, bo, cy = await on_channel(world, group, ANN, BO, CY)
        first = asyncio.create_task(ann.say(700, 2))
        await asyncio.sleep(0.5)
        await bo.say(900, 4)  # it talks on after the floor is free, and does not seize it
        await first
        heard = [note for note in await bo.hears() if note[0] != 700]
        assert (heard[:3], {hertz for hertz, _ in heard[3:]}) == (BUSY[:3], {0})
        assert await cy.hears() == [(700, 100), PADDING]
        await asyncio.sleep(1)
        await bo.say(900, 0.2)
        assert await cy.hears() == [(900, 10)]


async def test_a_talker_who_is_cut_off_must_go_quiet_before_it_has_the_floor_again():
    async with World(center={"floor": {"burst": 2, "retry_after": 1}}) as world:
        ann, bo = await on_channel(world, LOCAL, ANN, BO)
        await ann.say(700, 20)
        (hertz, count), padding = await bo.hears()
        assert padding == PADDING
        assert (hertz, 100 <= count <= 103, await ann.hears()) == (700, True, GO + BUSY)
        await ann.say(0, 1.1)
        await ann.say(900, 0.2)
        assert (900, 10) in await bo.hears()


@pytest.mark.parametrize("how", ["RFC 4733", "dtmf-relay", "dtmf"])
async def test_the_floor_by_star_and_hash(how):
    async with World() as world:
        options(world, ANN, PhoneOption.DTMF)
        ann, bo = await on_channel(world, FUSED, ANN, BO)

        async def press(key):
            if how == "RFC 4733":
                return await ann.press(key)
            body = f"Signal={key}\r\nDuration=160\r\n" if how == "dtmf-relay" else key
            return await ann.again("INFO", f"Content-Type: application/{how}", body=body)

        await ann.say(500, 1)
        await press("5")
        assert world.logged("call started") == []
        await press("*")
        await ann.speak(*tone(700, 0.5), *tone(0, 2), *tone(900, 0.5))
        await press("#")
        await ann.say(500, 1)
        assert await bo.hears() == [(700, 25), (0, 100), (900, 25), PADDING]
        assert await ann.hears() == [(0, 10), *GO]  # after the phone's own key beep
        assert world.radio().current_call.talker is None


async def test_only_a_key_press_preempts():
    async with World() as world:
        (ann,), (chief,) = await world.registered(ANN), await on_channel(world, LOCAL, CHIEF)
        assert world.center._kit.directory.subscribers[CHIEF].priority is FloorPriority.PREEMPTIVE
        await ann.dial(LOCAL)
        await chief.say(700, 0.3)
        assert ann.told() == [tbcp.Granted(30)]
        await chief.press("*")
        assert ann.told()[0] == tbcp.Revoke(tbcp.RevokeReason.PREEMPTED)


@pytest.mark.parametrize("number", [QUIET, DISPATCHER])
async def test_a_channel_hears_a_group_that_would_not_invite_it_even_in_mid_burst(number):
    async with World() as world:
        talking = asyncio.create_task((await world.radio().call(FUSED))._talk(tone(300, 3, CODEC2)))
        await asyncio.sleep(1)
        (phone,) = await on_channel(world, FUSED, number)
        await talking
        assert 90 <= len(phone.heard()) <= 100
        await phone.bye()
        assert world.switch._post._members.guests(FUSED) == []


async def test_a_phone_is_invited_only_by_its_setting_and_with_auto_answer_hints():
    async with World() as world:
        options(world, BO, PhoneOption.INVITE)
        ann, bo = [await Softphone.registered(world, number) for number in (ANN, BO)]
        call = await world.radio().call(FUSED)
        await settle()
        (invite,) = bo.received("INVITE")
        assert (invite.sender.uri.user, invite.get("Ptt-Extension")) == (FUSED, None)
        assert ("answer-after=0" in invite.get("Call-Info"), invite.get("Answer-Mode")) == (
            True,
            "Auto",
        )
        assert len(bytes(invite)) < 1300
        await call._talk(tone(300, 0.5, CODEC2))
        await asyncio.sleep(0.2)
        await asyncio.sleep(0.5)
        assert bo.heard()[25:] == list(tone(0, 0.2))
        await bo.say(300, 0.5)
        assert loud_frames((await call.listen()).frames) >= 23
        await call.release()
        await settle()
        assert (len(bo.received("BYE")), ann.received("INVITE")) == (1, [])


async def test_a_channel_hears_another_groups_emergency_and_no_other_call_of_it():
    async with World() as world:
        (phone,), (bo,) = await on_channel(world, LOCAL, ANN), await world.registered(BO)
        await bo.dial(OTHER)
        await bo.speak(*tone(300, 0.2, CODEC2))
        assert await phone.hears() == []
        await bo.dial(OTHER, terms=CALL.replace("PrioAttribute=0", "PrioAttribute=2"))
        await bo.speak(*tone(300, 0.2, CODEC2))
        await settle()
        assert (len(phone.heard()), phone.received("INVITE")) == (10, [])


async def test_each_codec_is_encoded_once_and_a_terminal_that_lacks_the_calls_gets_a_choice():
    async with World() as world:
        phones = await on_channel(world, FUSED, ANN, BO)
        pcmu = await world.terminal(CY, codecs=["PCMU"])
        kit, encoders = world.center._kit, []
        kit.codecs.tone(codec_named("PCMA"), ((0, 200),))  # the padding is encoded once and kept
        make = kit.codecs.encoder
        kit.codecs.encoder = lambda codec, ptime: encoders.append(codec.name) or make(codec, ptime)
        call = await world.radio().call(FUSED)
        await settle()
        await call._talk(tone(300, 1, CODEC2))
        burst = await pcmu.current_call.listen()
        assert (burst.codec, loud_frames(burst.frames, codec_named("PCMU")) >= 45) == ("PCMU", True)
        assert phones[0].heard() == phones[1].heard()
        assert sorted(encoders) == ["PCMA", "PCMU"]


async def test_a_terminal_in_g711_is_heard_by_radios():
    async with World() as world:
        ann = await world.terminal(ANN, codecs=["PCMA"])
        call = await ann.call(FUSED)
        await call._talk(tone(300, 1))
        burst = await (await world.radio().incoming()).listen()
        assert (call.codec, burst.codec, loud_frames(burst.frames) >= 45) == (
            "PCMA",
            "CODEC2",
            True,
        )


@pytest.mark.parametrize("terms", [CALL, CALL.replace("e2ee=0", "e2ee=1")], ids=["nvoc", "e2ee"])
async def test_a_call_that_cannot_be_transcoded_leaves_the_phone_out_and_says_why(terms):
    async with World() as world:
        (phone,), (bo,) = await on_channel(world, LOCAL, ANN), await world.registered(BO)
        bo.codec = NVOC
        await bo.dial(LOCAL, terms=terms)
        await bo.speak(b"secret")
        await asyncio.sleep(5)
        (line,) = world.logged("phone left out")
        assert ("media.vocoder" if terms == CALL else "encrypted") in line["why"]
        await phone.say(700, 0.3)
        assert await phone.hears() == BUSY


@pytest.mark.parametrize(
    ("number", "dialled", "codec", "expected"),
    [
        (ANN, "36179998", FORMATS, (404, 0x1C)),
        (OUTSIDER, FUSED, FORMATS, (403, 0x0F)),
        (ANN, "12345", FORMATS, (404, 0x1E)),
        (ANN, BO, FORMATS, (480, 0x22)),
        (ANN, FUSED, "18", (488, 0x44)),
    ],
)
async def test_a_phones_call_is_refused_with_its_cause(number, dialled, codec, expected):
    async with World() as world:
        phone = await Softphone.registered(world, number, codec=codec)
        assert outcome(await phone.call(dialled)) == expected
        if expected[0] == 488:
            assert "offers [G729]; enable one of [PCMA, " in world.logged("refused")[0]["why"]


@pytest.mark.parametrize("change", [{"state": State.STUNNED}, {"groups": ()}, {}])
async def test_a_channel_ends_when_its_user_may_no_longer_listen(change):
    async with World() as world:
        (phone,) = await on_channel(world, FUSED, ANN)
        await phone.say(700, 0.2)
        world.change(ANN, **change)
        await settle()
        assert len(phone.received("BYE")) == 1


async def test_two_phones_in_a_private_call_are_in_full_duplex():
    async with World() as world:
        ann, bo = [await Softphone.registered(world, number) for number in (ANN, BO)]
        bo.answers = False
        dialling = asyncio.create_task(ann.call(BO))
        await settle()
        (invite,) = bo.received("INVITE")
        assert (invite.get("From").startswith(f'"张三" <sip:{ANN}@'), invite.get("Call-Info")) == (
            True,
            None,
        )
        bo.reply(invite, 180)
        await settle()
        assert ann.messages[-1].status == 180
        bo.answer(invite)
        assert (await dialling).status == 200
        await asyncio.gather(ann.say(700, 1), bo.say(900, 1))
        assert (await ann.hears(), await bo.hears()) == ([(900, 50)], [(700, 50)])
        await bo.bye()
        assert ann.received("BYE")


@pytest.mark.parametrize("number", [BO, RADIO])
@pytest.mark.parametrize("phone_dials", [True, False])
async def test_private_calls_with_terminals_and_radios(number, phone_dials):
    async with World() as world:
        phone = await Softphone.registered(world, ANN)
        other = world.site.radios.get(number) or await world.terminal(number)
        if phone_dials:
            assert (await phone.call(number)).status == 200
            call = await other.incoming()
            assert call.kind == ("half-duplex" if number == RADIO else "full-duplex")
        else:
            call = await other.call(ANN, floor=False)
        await settle()
        await call._talk(tone(300, 1, CODEC2))
        await asyncio.sleep(0.2)
        assert abs(samples(phone.heard())).max() > 1000
        await phone.say(300, 1)
        assert loud_frames((await call.listen()).frames) >= 45
        await phone.bye()
        assert await call.wait_ended() is Cause.NORMAL


async def test_a_phone_that_is_busy_or_never_answers():
    async with World() as world:
        phone, ann = await Softphone.registered(world, BO), await world.terminal(ANN)
        phone.answers = False
        for status, expected in ((486, Cause.USER_BUSY), (180, Cause.CALLEE_NOT_ANSWERING)):
            dialling = asyncio.create_task(ann.call(BO))
            await settle()
            phone.reply(phone.received("INVITE")[-1], status)
            with pytest.raises(Refused) as refused:
                await dialling
            assert refused.value.cause is expected
        await settle()
        assert phone.received("CANCEL")


@pytest.mark.parametrize("method", ["INVITE", "UPDATE"])
async def test_on_hold_a_phone_hears_nothing_and_its_music_takes_no_floor(method):
    async with World() as world:
        ann, bo = await on_channel(world, LOCAL, ANN, BO)
        await ann.say(700, 0.2)
        ann.direction = "sendonly"
        assert b"a=recvonly" in (await ann.offer_again(method=method)).body
        ann.heard(), bo.heard()
        await asyncio.gather(ann.say(500, 2), bo.say(900, 0.5))
        assert (await ann.hears(), await bo.hears()) == ([], GO)
        assert (len(world.logged("phone on hold")), world.logged("phone off hold")) == (1, [])
        ann.direction = "sendrecv"
        await ann.offer_again(method=method)
        assert len(world.logged("phone off hold")) == 1
        await bo.say(900, 0.5)
        assert await ann.hears() == [(900, 25)]


async def test_a_re_invite_may_change_the_codec_and_a_refused_one_changes_nothing():
    async with World() as world:
        ann, bo = await on_channel(world, LOCAL, ANN, BO)
        first, same = await ann.offer_again(), await ann.offer_again()
        assert first.body == same.body
        ann.codec = "18"
        assert (await ann.offer_again()).status == 488
        await bo.say(900, 0.2)
        assert await ann.hears() == [(900, 10)]
        ann.codec = "0"
        assert b"RTP/AVP 0\r\n" in (await ann.offer_again()).body
        await bo.say(700, 0.2)
        await asyncio.sleep(0.5)
        packets = ann.packets()
        assert {packet.payload_type for packet in packets} == {0}
        assert notes([packet.payload for packet in packets], codec_named("PCMU")) == [(700, 10)]


async def test_an_invite_with_no_offer_gets_ours_and_is_answered_in_the_ack():
    async with World() as world:
        (bo,), ann = await on_channel(world, LOCAL, BO), await Softphone.registered(world, ANN)

        def acknowledge(response):
            if response.ok:
                ann._connect(response, (response.call_id, response.get("From"), response.get("To")))
                kind = "Content-Type: application/sdp"
                ann.send(ann.compose("ACK", None, kind, dialog=ann.dialog, body=ann.sdp()))

        ann._acknowledge = acknowledge
        assert b"opus/48000/2" in (await ann.call(LOCAL, sdp="")).body
        await bo.say(900, 0.2)
        assert await ann.hears() == [(900, 10)]


async def test_session_timers():
    async with World() as world:
        ann, bo, cy = [await Softphone.registered(world, number) for number in (ANN, BO, CY)]
        short = await ann.call(LOCAL, "Session-Expires: 30", "Supported: timer")
        assert (short.status, short.get("Min-Se")) == (422, "90")
        theirs = await ann.call(LOCAL, "Session-Expires: 120", "Require: timer")
        assert (theirs.get("Session-Expires"), theirs.get("Require")) == (
            "120;refresher=uac",
            "timer",
        )
        ours = await bo.call(LOCAL, "x: 120;refresher=uas", "Supported: timer", "Allow: UPDATE")
        assert ours.get("Session-Expires") == "120;refresher=uas"
        await cy.call(LOCAL, "Session-Expires: 120")  # a proxy's doing: the phone knows nothing
        await asyncio.sleep(70)
        assert (await ann.again("UPDATE", "Session-Expires: 120", "Supported: timer")).status == 200
        await asyncio.sleep(80)
        assert (len(bo.received("UPDATE")), len(cy.received("INVITE"))) == (2, 2)
        assert ann.received("BYE") == []
        await asyncio.sleep(10)
        assert [len(phone.received("BYE")) for phone in (ann, bo, cy)] == [1, 0, 0]


async def test_a_phone_that_has_vanished_is_taken_off_its_channel_and_no_media_is_explained():
    async with World() as world:
        (phone,) = await on_channel(world, LOCAL, ANN)
        await asyncio.sleep(6)
        assert "advertise" in world.logged("no media from the phone")[0]["fix"]
        world.wire.cut(phone.host, CENTER)
        await asyncio.sleep(80)
        assert world.metric("center", "epdt_channels") == 0


async def test_two_phones_behind_one_address_each_hear_the_other():
    async with World() as world:
        phones = [
            await Softphone.registered(world, number, Nat(world.wire, inside, "127.0.9.9"))
            for number, inside in ((ANN, "192.168.1.2"), (BO, "192.168.1.3"))
        ]
        for phone in phones:
            await phone.call(LOCAL)
        for phone in phones:
            await phone.say(0, 0.1)
        await asyncio.sleep(1)
        for talker, listener, hertz in ((*phones, 700), (*phones[::-1], 900)):
            await talker.say(hertz, 0.5)
            assert (await listener.hears(2), await talker.hears()) == ([(hertz, 25), PADDING], GO)
        assert not [datagram for datagram in world.wire.sent if datagram.to[0].startswith("192.")]


async def test_a_dispatcher_at_a_phone_breaks_in(tmp_path):
    async with World(tmp_path) as world, world.api() as api:
        desk, (ann,) = await Softphone.registered(world, DISPATCHER), await world.registered(ANN)
        await ann.dial(FUSED)
        await api.post(f"/calls/{FUSED}/break-in")
        await settle()
        await desk.say(300, 0.5)
        await settle()
        assert (ann.told()[-1].cname, len(ann.heard())) == (DISPATCHER, 25)
        assert ptt(await ann.bye("pttRelease") and desk.received("BYE")[0])["Cause"] == "0"


async def test_phones_leave_no_cycles_for_the_collector():
    async with World() as world:

        async def use():
            ann, bo = await on_channel(world, FUSED, ANN, BO)
            await ann.say(700, 0.3)
            await asyncio.sleep(2)
            await ann.bye(), await bo.bye()
            await ann.call(BO)
            await ann.say(700, 0.3)
            await ann.bye()
            await asyncio.sleep(40)

        await use()
        gc.collect()
        gc.disable()
        gc.set_debug(gc.DEBUG_SAVEALL)
        try:
            await use()
            gc.collect()
            kinds = {type(each) for each in gc.garbage}
        finally:
            gc.set_debug(0)
            gc.garbage.clear()
            gc.enable()
        assert [kind for kind in kinds if kind.__module__.startswith(("epdt", "etoc_core"))] == []


async def test_amr_is_transcoded_between_its_two_packings():
    if codec_named("AMR") not in CODECS:
        unavailable("libopencore-amrnb is not installed")
    tight, aligned = (Codec.of(126, "AMR/8000", f"octet-align={flag}") for flag in (0, 1))
    async with World() as world:
        ann, bo = await world.registered(ANN, BO)
        for ue, codec in ((ann, tight), (bo, aligned)):
            ue.codec = f"126\r\na=rtpmap:126 AMR/8000\r\na=fmtp:126 {codec.fmtp}"
        await ann.dial(LOCAL)
        await ann.speak(*tone(500, 1, tight))
        assert max(notes(bo.heard(), aligned), key=lambda note: note[1])[0] == 500


async def test_a_burst_that_is_cut_short_is_padded_so_that_a_jitter_buffer_lets_it_out():
    async with World() as world:
        (phone,) = await on_channel(world, FUSED, ANN)
        call = await world.radio().call(FUSED)
        await call.send(tone(300, 1, CODEC2))
        await call.release()
        await asyncio.sleep(0.5)
        assert phone.heard()[50:] == list(tone(0, 0.2))
        assert await phone.hears(60) == []


async def test_padding_gives_way_to_the_next_talker():
    async with World() as world:
        ann, bo, cy = await on_channel(world, LOCAL, ANN, BO, CY)
        for phone, hertz in ((ann, 700), (bo, 900)):
            await phone.press("*")
            await phone.say(hertz, 0.5)
            await phone.press("#")
            await asyncio.sleep(0.08)
        first, (silence, packets), *rest = await cy.hears()
        assert (first, silence, packets < 10, rest) == ((700, 25), 0, True, [(900, 25), PADDING])


async def test_a_phone_with_no_codec_enabled_is_told_so_and_not_to_change_its_encryption():
    async with World() as world:
        phone = await Softphone.registered(world, ANN)
        sdp = re.sub(r"m=audio \d+", "m=audio 0", phone.sdp())
        phone.sdp = lambda host=None: sdp
        assert (await phone.call(FUSED)).status == 488
        (line,) = world.logged("refused")
        assert "enable a codec on the phone" in line["why"]
