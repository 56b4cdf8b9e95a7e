"""What is recorded, where, and who may have it."""

import asyncio
import re
import subprocess

import numpy as np
import pytest

from epdt.media.codecs.catalogue import Codecs
from epdt.node.journal import iso
from epdt.store.directory import Permission
from epdt.wire import tbcp
from epdt.wire.codecs import codec_named
from epdt.wire.rtp import Packet
from pdt_switch import archive
from tests.media.test_vocoder import build
from tests.support.operators import operator
from tests.support.phone import Softphone, tone
from tests.support.programs import program
from tests.support.recording import EPOCH, pitches, recording_world
from tests.support.ue import CALL, NVOC, settle
from tests.support.world import (
    ANN,
    BO,
    CENTER,
    CHIEF,
    CY,
    DISPATCHER,
    FUSED,
    LOCAL,
    OUTSIDER,
    RADIO,
    RADIO_2,
    SITE,
    SWITCH,
)

FULL = "pttCall;CallType=1;duplex=1;PrioAttribute=0;e2ee=0"
HALF = FULL.replace("duplex=1", "duplex=0")


async def in_codec(world, codec, *numbers):
    ues = [world.ue(number, codec=codec) for number in numbers]
    for ue in ues:
        await ue.register()
    return ues


async def burst(ue, *frames):
    await ue.floor(tbcp.Request())
    await ue.speak(*frames)
    await ue.floor(tbcp.Release(ue.sequence))


def dissected(capture):
    """Each packet's payload type, and 1 if its IP checksum is right."""
    command = [program("tshark"), "-r-", "-dudp.port==5004,rtp", "-oip.check_checksum:TRUE"]
    command += ["-Tfields", "-Eseparator=/s", "-ertp.p_type", "-eip.checksum.status"]
    shown = subprocess.run(command, input=capture, capture_output=True, check=True)
    return shown.stdout.decode().splitlines()


async def test_each_burst_is_recorded_once_where_it_enters_the_core(tmp_path):
    async with recording_world(tmp_path) as world:
        ann, bo = await world.registered(ANN, BO)
        await ann.dial(FUSED, floor=False)
        await bo.speak(b"out of turn")
        await burst(ann, b"one", b"two")
        call = await world.radio().incoming()
        await call.request_floor()
        await call.send([b"roger"])
        await call.release_floor()
        await burst(ann, b"three")
        said = [(ANN, FUSED, b"onetwo"), (RADIO, FUSED, b"roger"), (ANN, FUSED, b"three")]
        assert await world.said() == said
        first = (await world.bursts(call=call.id))[0]
        wanted = {"talker_name": "张三", "target_name": "组0", "type": "group", "codec": "CODEC2"}
        assert (wanted | {"seconds": 0.04, "packets": 2, "playable": True}).items() <= first.items()
        center, switch = world.files()
        assert (b"roger" in center.read_bytes(), b"three" in switch.read_bytes()) == (False, False)
        assert {file.stat().st_mode & 0o777 for file in world.files("*")} == {0o600}


async def test_the_tail_that_follows_a_release_belongs_to_its_burst(tmp_path):
    async with recording_world(tmp_path) as world:
        ann, bo = world.ue(ANN), world.ue(BO, queuing=True)
        await ann.register(), await bo.register()
        await ann.dial(LOCAL)
        await bo.floor(tbcp.Request())
        await ann.speak(b"1")
        await ann.floor(tbcp.Release(3))
        await asyncio.sleep(0.7)
        await ann.speak(b"2", b"3", b"4")
        await burst(bo, b"b")
        assert await world.said() == [(ANN, LOCAL, b"123"), (BO, LOCAL, b"b")]


async def test_one_radios_late_tail_is_not_taken_for_the_next_radios_voice(tmp_path):
    async with recording_world(tmp_path) as world:
        first = await world.radio().call(FUSED)
        second = await world.radio(RADIO_2).incoming()
        await first.send([b"a1"])
        world.wire.delays[frozenset((SITE, SWITCH))] = 0.3
        await first.send([b"a2"])
        world.wire.delays.clear()
        await first.release_floor()
        await second.request_floor()
        await second.send([b"b"] * 25)
        await second.release_floor()
        assert await world.said() == [(RADIO, FUSED, b"a1a2"), (RADIO_2, FUSED, b"b" * 25)]


async def test_an_emergency_cuts_a_burst_and_is_marked(tmp_path):
    async with recording_world(tmp_path) as world:
        ann, chief = await world.registered(ANN, CHIEF)
        await ann.dial(FUSED)
        await ann.speak(b"chat")
        await chief.dial(FUSED, terms=CALL.replace("PrioAttribute=0", "PrioAttribute=2"))
        await ann.speak(b"unheard")
        await chief.speak(b"help")
        await chief.bye()
        assert await world.said() == [(ANN, FUSED, b"chat"), (CHIEF, FUSED, b"help")]
        assert [each["priority"] for each in await world.bursts()] == ["normal", "emergency"]


async def test_a_softphone_is_recorded_in_its_own_codec_and_comes_back_in_tune(tmp_path):
    async with recording_world(tmp_path) as world:
        phone = await Softphone.registered(world, ANN)
        await phone.call(FUSED)
        await phone.press("*")
        await phone.say(1000, 2)
        await phone.press("#")
        assert (await world.radio().incoming()).codec == "CODEC2"
        (found,) = await world.bursts()
        assert (found["codec"], found["seconds"]) == ("PCMA", pytest.approx(2, abs=0.03))
        assert pitches(await world.sound(found["id"])) == [(1000, 100)]
        reply = await world.admin.get(f"/recordings/{found['id']}.wav")
        assert re.fullmatch(
            rf'attachment; filename="20270115T08\d+Z-{ANN}-{FUSED}.wav"',
            reply.headers["Content-Disposition"],
        )
        _, files = await world.raw(found["id"])
        assert files[f"{found['id']}.raw"] == b"".join(tone(1000, 2))
        await phone.bye()
    assert dissected(files[f"{found['id']}.pcap"]) == ["8 1"] * 100


async def test_full_duplex_is_cut_at_pauses_at_a_change_of_codec_and_at_two_minutes(tmp_path):
    async with recording_world(tmp_path) as world:
        ann = await Softphone.registered(world, ANN, codec="8 0")
        bo = await Softphone.registered(world, BO, codec="8 0")
        await ann.call(BO)
        await asyncio.gather(ann.say(500, 1), bo.say(1500, 1))
        await asyncio.sleep(3)
        await bo.say(700, 0.2)
        bo.codec = "0"
        await bo.speak(*tone(900, 0.2, codec_named("PCMU")))
        for _ in range(125):
            await asyncio.sleep(0.98)
            await ann.say(500, 0.02)
        found = await world.bursts(number=ANN)
        await ann.bye()
        assert {(each["talker"], each["target"]) for each in found[:2]} == {(ANN, BO), (BO, ANN)}
        rest = [(each["talker"], each["codec"], round(each["seconds"], 1)) for each in found[2:]]
        assert rest[:2] == [(BO, "PCMA", 0.2), (BO, "PCMU", 0.2)]
        assert rest[2][:2] == (ANN, "PCMA")
        assert 119 <= rest[2][2] <= 120
        both = (await world.sound(f"calls/{found[0]['call']}"))[:8000]
        assert set(np.argsort(np.abs(np.fft.rfft(both)))[-2:]) == {500, 1500}


async def test_both_sides_of_a_private_call_across_the_trunk(tmp_path):
    async with recording_world(tmp_path) as world:
        (ann,) = await world.registered(ANN)
        await ann.dial(RADIO, terms=FULL)
        await ann.speak(b"hello")
        await (await world.radio().incoming()).send([b"hi"])
        await settle()
        await ann.bye()
        assert await world.said() == [(ANN, RADIO, b"hello"), (RADIO, ANN, b"hi")]


async def test_a_call_begun_during_a_cut_is_recorded_and_follows_its_id_at_the_merge(tmp_path):
    async with recording_world(tmp_path) as world:
        (ann,) = await world.registered(ANN)
        world.wire.cut(CENTER, SWITCH)
        await asyncio.sleep(3.6)
        call = await world.radio().call(FUSED, floor=False)
        await ann.dial(FUSED)
        await ann.speak(b"apart")
        await ann.floor(tbcp.Release())
        (apart,) = await world.bursts()
        assert apart["call"] != call.id
        await ann.floor(tbcp.Request())
        world.wire.mend()
        await ann.speak(*[b"x"] * 100)
        await ann.floor(tbcp.Release())
        said = await world.said(call=call.id)
        assert b"".join(payloads for *_, payloads in said) == b"apart" + b"x" * 100
        assert await world.bursts(call=apart["call"]) == []


@pytest.mark.parametrize(
    ("codec", "terms", "why"),
    [(NVOC, CALL, "vocoder"), ("8", CALL.replace("e2ee=0", "e2ee=1"), "encrypted")],
    ids=["nvoc", "encrypted"],
)
async def test_what_cannot_be_decoded_is_refused_as_wav_and_given_raw(tmp_path, codec, terms, why):
    async with recording_world(tmp_path) as world:
        ann, bo = await in_codec(world, codec, ANN, BO)
        await ann.dial(LOCAL, terms=terms, floor=False)
        await burst(ann, b"\0\1", b"\2")
        await burst(bo, b"\3")
        one, two = found = await world.bursts()
        assert not one["playable"]
        for path in (one["id"], f"calls/{one['call']}"):
            refused = await world.admin.get(f"/recordings/{path}.wav")
            assert refused.status_code == 409
            assert re.search(f"{why}.* /api/recordings/{path}.zip", refused.json()["detail"])
        listing, files = await world.raw(f"calls/{one['call']}")
        assert listing == found
        assert [files[f"{each['id']}.raw"] for each in (one, two)] == [b"\0\1\2", b"\3"]


async def test_nvoc_plays_with_a_vocoder(tmp_path):
    library = build(tmp_path, "SAMPLES=160")
    async with recording_world(tmp_path, switch={"vocoder": library}) as world:
        ann, _ = await in_codec(world, NVOC, ANN, BO)
        await ann.dial(LOCAL, floor=False)
        await burst(ann, *Codecs(library).tone(codec_named("NVOC"), ((700, 400),)))
        (found,) = await world.bursts()
        assert pitches(await world.sound(found["id"])) == [(700, 20)]


async def test_loss_disorder_and_duplicates_are_put_right_and_a_calls_pauses_cut(tmp_path):
    async with recording_world(tmp_path) as world:
        ann, bo = await in_codec(world, "8", ANN, BO)
        await ann.dial(LOCAL)
        frames = [tone(500 + 100 * n, 0.02)[0] for n in range(6)]
        for n in (1, 0, 2, 2, 5, 4):
            wrapping = ((65533 + n) % 2**16, (2**32 - 320 + 160 * n) % 2**32)
            ann.voice_port.send(bytes(Packet(8, *wrapping, 7, frames[n])), ann.remote_voice)
            await asyncio.sleep(0.02)
        await ann.floor(tbcp.Release())
        await asyncio.sleep(10)
        await burst(bo, *tone(2000, 0.1))
        first, _ = await world.bursts()
        notes = [(hertz, 1) for hertz in (500, 600, 700, 0, 900, 1000)]
        assert pitches(await world.sound(first["id"])) == notes
        assert pitches(await world.sound(f"calls/{first['call']}")) == [*notes, (0, 50), (2000, 5)]


async def test_search_and_paging(tmp_path):
    async with recording_world(tmp_path) as world:
        ann, bo = await world.registered(ANN, BO)
        await ann.dial(LOCAL, floor=False)
        for ue in (ann, bo, ann, bo, ann):
            await burst(ue, b"x")
        found, api = await world.bursts(), world.admin
        assert await world.bursts(number=BO) == found[1::2]
        assert await world.bursts(number=LOCAL) == found
        assert await world.bursts(since=found[1]["began"], until=found[3]["began"]) == found[1:3]
        pages, query = [], {"limit": 2}
        while query.get("before", "") is not None:
            page = (await api.get("/recordings", params=query)).json()
            pages.append(page["bursts"])
            query["before"] = page["next"]
        assert pages == [found[:2:-1], found[2:0:-1], found[:1]]
        for query in ("number=1", "call=x", "since=2027-01-01T00:00", "before=x", "limit=501"):
            assert (await api.get(f"/recordings?{query}")).status_code == 422
        for path, status in {
            "0" * 20: 404,
            "calls/1": 404,
            "x": 422,
            f"calls/{2**63}": 422,
        }.items():
            assert (await api.get(f"/recordings/{path}.wav")).status_code == status
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(archive, "MAX_SECONDS", 0.05)
            whole = f"/recordings/calls/{found[0]['call']}.zip"
            assert (await api.get(whole)).status_code == 413
            assert (await api.get(whole, params={"since": found[3]["began"]})).status_code == 200


async def test_an_operator_has_only_its_own_groups_and_its_own_listening_in(tmp_path):
    async with recording_world(tmp_path) as world:
        world.change(DISPATCHER, granted=frozenset([Permission.AMBIENT]))
        duty = await operator(world, "duty", "monitor", groups=[FUSED])
        listener = await operator(world, "listener", "dispatcher", dispatcher=DISPATCHER)
        ann, cy, _, desk = await world.registered(ANN, CY, OUTSIDER, DISPATCHER)
        for called, terms in ((FUSED, CALL), (LOCAL, CALL), (OUTSIDER, HALF)):
            await ann.dial(called, terms=terms)
            await ann.speak(bytes(6))
            await ann.bye("pttRelease")
        await world.admin.post(f"/subscribers/{CY}/listen", params={"dispatcher": DISPATCHER})
        await settle()
        await asyncio.gather(cy.speak(bytes(6)), desk.speak(b"cough"))
        await desk.bye()
        fused, local, private, ambient = await world.bursts()
        assert (ambient["type"], ambient["talker"], ambient["target"]) == (
            "ambient",
            CY,
            DISPATCHER,
        )
        assert await world.bursts(duty) == [fused, private]
        assert await world.bursts(listener) == [ambient]
        for hidden in (local, ambient):
            for path in (hidden["id"], f"calls/{hidden['call']}"):
                for form in ("wav", "zip"):
                    assert (await duty.get(f"/recordings/{path}.{form}")).status_code == 404
        assert (await duty.get(f"/recordings/{fused['id']}.wav?play=true")).status_code == 200
        assert (await duty.get(f"/recordings/{private['id']}.zip")).status_code == 200
        actions = (await world.admin.get("/records?kind=action&limit=2")).json()
        assert [(each["action"], each["operator"], each["call"]) for each in actions] == [
            ("export_recording", "duty", private["call"]),
            ("play_recording", "duty", fused["call"]),
        ]
        refused = await listener.delete("/recordings", params={"before": iso(EPOCH + 1000)})
        assert (refused.status_code, len(await world.bursts())) == (403, 4)
