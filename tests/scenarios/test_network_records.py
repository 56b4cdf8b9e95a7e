"""What crosses systems is recorded in each whose user took part, and once."""

import asyncio

from epdt.store.history import RecordKind, Search
from tests.scenarios.test_network import radio_of, talk
from tests.support.nation import EASTERN, WESTERN, Nation, radio, terminal


async def found(nation, kind, source, target):
    """How many such records each system has."""
    await asyncio.sleep(2)
    counts, kind = {}, RecordKind(kind)
    for name, world in nation.worlds.items():
        records = (await world.store().history.records(Search(100, [source]), kind, None)).values()
        counts[name] = sum((it.source, it.target) == (source, target) for it in records)
    return {name: count for name, count in counts.items() if count}


async def call_and_write(station, to):
    await talk(call := await station.call(to))
    await call.release()
    await station.send_text(to, "收到")
    await asyncio.sleep(1)


async def test_both_ends_keep_a_record_and_the_switch_between_does_not(tmp_path):
    async with Nation(tmp_path) as nation:
        caller = radio_of(nation, "east")
        for to in (radio("west"), EASTERN, WESTERN):
            await call_and_write(caller, to)
            for kind in ("call", "message"):
                assert await found(nation, kind, caller.number, to) == {"east": 1, "west": 1}

        await caller.call(radio("west", 1))  # which its trunk ends
        await nation.cut("ministry", "west")
        assert await found(nation, "call", caller.number, radio("west", 1)) == {
            "east": 1,
            "west": 1,
        }


async def test_a_visitors_home_has_its_records_even_after_a_cut(tmp_path):
    async with Nation(tmp_path) as nation:
        guest = await nation["west"].terminal(terminal("east"))
        host = await nation["west"].terminal(terminal("west"))
        colleague = radio_of(nation, "east")
        pairs = [(guest, colleague.number), (colleague, guest.number), (guest, EASTERN)]
        for station, to in pairs:
            await call_and_write(station, to)
        await nation.cut("ministry", "east")
        await call_and_write(guest, host.number)
        await call_and_write(host, guest.number)
        await nation.mend()
        await asyncio.sleep(10)
        for station, to in (*pairs, (guest, host.number), (host, guest.number)):
            for kind in ("call", "message"):
                assert await found(nation, kind, station.number, to) == {"east": 1, "west": 1}
