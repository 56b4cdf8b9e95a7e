"""An MPT 1327 gateway (GA/T 1056 9.3), played by a site that speaks only G.711 A-law."""

import asyncio
from contextlib import asynccontextmanager, closing
from dataclasses import replace

import numpy as np
import pytest

from epdt.node.settings import NumberingSettings
from epdt.store.directory import Directory, Group, Home
from epdt.wire.numbers import Number
from soft_terminal import Cause, Refused
from soft_terminal._site.settings import SiteSettings
from soft_terminal._site.site import Site
from tests.media.sounds import decoded, encoded, named, speech
from tests.support.phone import Softphone
from tests.support.world import ANN, BO, CENTER, FUSED, RADIO, SITE, SWITCH, World, roster

GATEWAY = "127.0.1.4"
UNIT = Number("10420123")  # prefix 42, ident 123
PCMA, CODEC2 = named("PCMA"), named("CODEC2")
PEERS = {
    "center": {"address": f"{CENTER}:5082"},
    "site": {"address": f"{SITE}:5084"},
    "mpt": {"address": f"{GATEWAY}:5084", "mpt_prefixes": [42], "groups": [FUSED]},
}
FLEET = {"first": 20020200, "last": 20020299, "prefix": 42, "ident": 100}
PLAN = {"numbering": {"fleets": [FLEET]}}


@asynccontextmanager
async def with_a_gateway(codec="PCMA"):
    """The gateway knows its unit, and our directory does not."""
    radio = next(entry for entry in roster() if entry.number == RADIO)
    unit = replace(radio, number=UNIT, sites=frozenset(["mpt"]))
    nodes = {"switch": {"peers": PEERS}, "center": PLAN, "site": PLAN}
    async with World(entries=[*roster(), unit], **nodes) as world:
        uplink = {"name": "mpt", "address": f"{SWITCH}:5080"}
        settings = SiteSettings(bind=GATEWAY, switch=uplink, codecs=[codec])
        kit = replace(world._kit("mpt", GATEWAY), directory=Directory([roster()[0], unit]))
        with closing(Site(kit, settings)) as gateway:
            await gateway.until_ready()
            world.change(UNIT)
            assert UNIT not in world.switch.registered
            yield world, gateway.radios[UNIT]


async def says(call, codec):
    await call.request_floor()
    await call.send(encoded(codec, speech()))
    await call.release_floor()


def syllables(samples):
    """The loudness of each tenth of a second, which a vocoder keeps though not the waveform."""
    return samples[:24_000].astype(float).reshape(-1, 800).std(axis=1)


async def hears(call, codec, talker):
    burst = await call.listen()
    assert (burst.talker, burst.codec) == (talker, codec.name)
    heard = syllables(decoded(codec, burst.frames))
    assert np.corrcoef(heard, syllables(speech()))[0, 1] > 0.8


@pytest.mark.parametrize("starter", ["radio", "unit"])
async def test_a_group_call_goes_both_ways_whichever_side_starts_it(starter):
    async with with_a_gateway() as (world, unit):
        radio = world.radio()
        await (radio if starter == "radio" else unit).call(FUSED, floor=False)
        await asyncio.sleep(0.5)
        await says(radio.current_call, CODEC2)
        await hears(unit.current_call, PCMA, RADIO)
        await says(unit.current_call, PCMA)
        await hears(radio.current_call, CODEC2, UNIT)


async def test_a_radio_calls_a_unit_by_its_mpt_address():
    async with with_a_gateway() as (world, unit):
        unit.auto_answer = True
        call = await world.radio().call(UNIT)
        await says(call, CODEC2)
        await hears(unit.current_call, PCMA, RADIO)
        await call.release()


async def test_a_cpsx_number_reaches_the_unit_that_the_fleet_plan_gives_it():
    async with with_a_gateway() as (world, unit):
        for station in (world.radio(), await world.terminal(ANN)):
            call = await station.dial("20020223#")
            assert (call.group, unit.current_call.caller) == (UNIT, station.number)
            await call.release()
            await station.dial("*07*20020223#")
            assert (await unit.message()).status == 7
            with pytest.raises(Refused, match="20020300: it is not in the fleet plan"):
                await station.dial("20020300")
        phone = await Softphone.registered(world, BO)
        assert (await phone.call("20020223")).status == 200
        assert unit.current_call.caller == BO


async def test_a_cpsx_group_is_the_rosters_group_of_that_mpt_address():
    group = Number("301016484")  # prefix 42, ident 100
    entries = [replace(it, groups=(group,)) if it.number in (ANN, RADIO) else it for it in roster()]
    plan = {"numbering": {"fleets": [FLEET | {"first": 20020900, "last": 20020909, "group": True}]}}
    async with World(entries=[*entries, Group(group, Home.PDT)], center=plan) as world:
        ann = await world.terminal(ANN)
        await ann.send_text("20020900", "集合")
        assert (await world.radio().message()).group == group
        call = await ann.dial("20020900")
        assert (call.kind, (await world.radio().incoming()).group) == ("group", group)


@pytest.mark.parametrize(
    ("change", "why"),
    [
        ({"first": 36120200}, "area is 200 to 327"),
        ({"last": 20080000}, "outside 20200 to 79916"),
        ({"last": 20120200}, "within one area"),
        ({"first": 200100}, "within one area"),
        ({"first": 20020300}, "runs upwards"),
        ({"prefix": 128}, "prefix must be 0 to 127"),
        ({"ident": 8093}, "idents 1 to 8191"),
        ({"first": 20020299}, "20020299: it is in two fleets"),
    ],
)
def test_a_fleet_plan_that_is_wrong_is_refused_with_its_rule(change, why):
    with pytest.raises(ValueError, match=why):
        NumberingSettings(fleets=[FLEET, FLEET | change])


async def test_a_prefix_that_no_gateway_has_is_refused():
    async with with_a_gateway() as (world, _):
        with pytest.raises(Refused, match="prefix 43") as refused:
            await world.radio().call("10430123")
        assert refused.value.cause == Cause.NO_SUCH_CALLEE


async def test_a_gateway_that_offers_another_codec_is_refused():
    async with with_a_gateway("CODEC2") as (_, unit):
        with pytest.raises(Refused, match="PCMA") as refused:
            await unit.call(FUSED)
        assert refused.value.cause == Cause.UNSUPPORTED_MEDIA


async def test_a_gateway_has_no_part_in_an_encrypted_call():
    async with with_a_gateway() as (world, unit):
        with pytest.raises(Refused, match="encrypted") as refused:
            await world.radio().call(UNIT, e2ee=True)
        assert (refused.value.status, refused.value.cause) == (488, Cause.UNSUPPORTED_MEDIA)
        call = await world.radio().call(FUSED, e2ee=True)
        await asyncio.sleep(1)
        assert (call.ended, unit.current_call) == (None, None)
