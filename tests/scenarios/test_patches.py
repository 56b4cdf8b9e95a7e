"""Groups that a desk has patched together."""

import asyncio
from contextlib import AsyncExitStack

import pytest

from dispatch_console.voice.headset import VoiceError
from epdt.wire import tbcp
from tests.media.sounds import NAMED, decoded, encoded, likeness, speech
from tests.support.desks import CONSOLE, PCMA, SECOND_DESK, Console, console_world, online
from tests.support.ue import CALL, CODEC2, NVOC
from tests.support.world import ANN, BO, CENTER, CY, DISPATCHER, FUSED, LOCAL, OTHER


def frames(name, count):
    return [f"{name}{number:05}".encode() for number in range(count)]


async def burst(ue, payloads):
    await ue.floor(tbcp.Request())
    await ue.speak(*payloads)
    await ue.floor(tbcp.Release(ue.sequence))


async def patched(world, console, codec=CODEC2):
    page = await console.page()
    page.patch([LOCAL, OTHER])
    ann, bo = await online(world, ANN, codec=codec), await online(world, BO, codec=codec)
    return page, ann, bo


@pytest.mark.parametrize("codec", [CODEC2, NVOC], ids=["codec2", "nvoc"])
async def test_a_burst_passes_whole_and_untouched_both_ways(codec):
    async with console_world() as (world, console):
        page, ann, bo = await patched(world, console, codec)
        world.wire.delays[frozenset((CONSOLE, CENTER))] = 0.1
        await ann.dial(LOCAL, floor=False)
        await burst(ann, frames("a", 50))
        await asyncio.sleep(1.5)
        packets = bo.packets()
        assert [packet.payload for packet in packets] == frames("a", 50)
        assert packets[-1].timestamp - packets[0].timestamp == 49 * 160
        assert (bo.told()[-1], ann.heard()) == (tbcp.Idle(), [])
        await burst(bo, frames("b", 20))
        await asyncio.sleep(1.5)
        assert (ann.heard(), bo.heard(), page.errors) == (frames("b", 20), [], [])


async def test_it_is_converted_where_the_codecs_differ():
    async with console_world() as (world, console):
        page = await console.page()
        page.patch([LOCAL, FUSED])
        call = await world.radio().call(FUSED, floor=False)
        ann = await online(world, ANN, codec=PCMA)
        await ann.dial(LOCAL, floor=False)
        await burst(ann, encoded(NAMED["PCMA"], speech()[:16000]))
        heard = await call.listen()
        assert (heard.talker, len(heard.frames)) == (DISPATCHER, 100)
        assert likeness(speech(), decoded(NAMED["CODEC2"], heard.frames)) > 0.8


async def test_two_groups_that_key_at_once_hear_each_other_in_turn():
    async with console_world() as (world, console):
        page, ann, bo = await patched(world, console)
        await ann.dial(LOCAL), await bo.dial(OTHER)
        await asyncio.gather(burst(ann, frames("a", 100)), burst(bo, frames("b", 150)))
        await asyncio.sleep(4)
        assert (ann.heard(), bo.heard()) == (frames("b", 150), frames("a", 100))
        assert (ann.told()[-1], bo.told()[-1], page.errors) == (tbcp.Idle(), tbcp.Idle(), [])


async def test_it_lets_go_when_the_talker_vanishes():
    async with console_world() as (world, console):
        _, ann, bo = await patched(world, console)
        await ann.dial(LOCAL)
        await ann.speak(*frames("a", 10))
        assert bo.told()[-1].cname == DISPATCHER
        await asyncio.sleep(1.1)
        assert bo.told() == [tbcp.Idle()]


async def test_an_encrypted_call_is_patched_neither_way():
    async with console_world() as (world, console):
        page, ann, bo = await patched(world, console)
        await ann.dial(LOCAL, terms=CALL.replace("e2ee=0", "e2ee=1"))
        await burst(ann, frames("a", 10))
        assert list(world.center.exchange.calls) == [LOCAL]
        await bo.dial(OTHER)
        await burst(bo, frames("b", 10))
        assert (ann.heard(), page.errors) == ([], [f"Patch to {LOCAL}: the call is encrypted"])


@pytest.mark.parametrize(("consoles", "times"), [(1, 1), (2, 2)])
async def test_two_operators_with_the_same_patch_make_no_loop(consoles, times):
    async with console_world() as (world, console), AsyncExitStack() as stack:
        _, ann, bo = await patched(world, console)
        if consoles == 2:
            console = await stack.enter_async_context(Console(world, "127.0.1.10"))
        (await console.page(SECOND_DESK)).patch([LOCAL, OTHER, FUSED])
        cy = await online(world, CY)
        await ann.dial(LOCAL)
        await burst(ann, frames("a", 25))
        await asyncio.sleep(10)
        assert (ann.heard(), cy.heard()) == ([], frames("a", 25))
        assert bo.heard() == times * frames("a", 25)


async def test_the_operators_key_talks_to_the_whole_patch_and_goes_first():
    async with console_world() as (world, console):
        page, ann, bo = await patched(world, console)
        await page.talk(0.5, LOCAL)
        assert (len(ann.heard()), len(bo.heard())) == (25, 25)
        talking = asyncio.create_task(burst(ann, frames("a", 100)))
        await asyncio.sleep(0.5)
        await page.talk(0.5, OTHER)
        await talking
        heard = bo.heard()
        assert heard[:-25] == frames("a", len(heard) - 25)
        assert not set(heard[-25:]) & set(frames("a", 100))


async def test_patches_merge_split_and_stop_at_once():
    async with console_world() as (world, console):
        page, ann, bo = await patched(world, console)
        for wrong, why in (([LOCAL], "two or more"), ([LOCAL, ANN], "Only groups")):
            with pytest.raises(VoiceError, match=why):
                page.patch(wrong)
        page.patch([OTHER, FUSED])
        assert list(page.patches) == [{LOCAL, OTHER, FUSED}]
        await ann.dial(LOCAL)
        await ann.speak(*frames("a", 10))
        page.unpatch([OTHER])
        await ann.speak(*frames("b", 10))
        assert list(page.patches) == [{LOCAL, FUSED}]
        assert (bo.heard(), bo.told()[-1]) == (frames("a", 10), tbcp.Idle())


@pytest.mark.parametrize("logs_out", [True, False])
async def test_a_patch_outlasts_the_page_but_not_the_login(logs_out):
    async with console_world() as (world, console):
        page, ann, bo = await patched(world, console)
        await page.close()
        await asyncio.sleep(70)
        await ann.dial(LOCAL)
        await burst(ann, frames("a", 10))
        assert bo.heard() == frames("a", 10)
        if logs_out:
            await console.desks.log_out(DISPATCHER)
            assert DISPATCHER not in world.center.registrations
        page.api_status = 401
        await asyncio.sleep(70)
        assert not [address for address in world.wire.ports if address[0] == CONSOLE]


async def test_a_patch_with_no_page_keeps_nobody_overheard(tmp_path):
    async with console_world(tmp_path) as (world, console), world.api() as api:
        page, *_ = await patched(world, console)
        listening = await api.post(f"/subscribers/{ANN}/listen", params={"dispatcher": DISPATCHER})
        assert listening.is_success
        await page.close()
        await asyncio.sleep(6)
        assert DISPATCHER in world.center.registrations
        assert not world.switch.exchange.running
