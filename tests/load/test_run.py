"""The generator against all three nodes in memory, where the right answers are known exactly."""

import asyncio
import json
import os
import re
from contextlib import closing
from dataclasses import replace

import pytest

from epdt.store.roster import read_roster
from epdt.wire import rtp
from epdt.wire.errors import SetupError
from load import meter
from load.page import page
from load.population import roster_for
from load.run import Run, System
from load.scenario import Scenario
from load.verdict import Verdict
from soft_terminal import Call
from tests.support.world import CENTER, SIP, SITE, SWITCH, World

GENERATOR = "127.0.9.1"
SMALL = {
    "seconds": 4,
    "population": {"terminals": 32, "terminals_per_group": 4, "heartbeat": 2},
    "calls": {"per_second": 1, "arrivals": "even", "bursts": 4, "burst_seconds": 1},
}


class Quiet:
    def begin(self, what, total):
        pass

    def reach(self, done, note=""):
        pass


@pytest.fixture
def drive(tmp_path):
    async def drive(
        prepare=lambda world: None,
        *,
        ramping=False,
        excused=(),
        name="test",
        pids=(),
        gauges=None,
        **changes,
    ):
        scenario = Scenario.model_validate(SMALL | changes)
        (tmp_path / "roster.csv").write_text(roster_for(scenario.population))
        entries = read_roster(tmp_path / "roster.csv")
        entries = [keyed(entry) for entry in entries]
        node = {"overload": {"calls_per_second": scenario.calls.ceiling or 200}}
        async with World(entries=entries, site={"ptime": 60}, center=node, switch=node) as world:
            world.wire.delays[frozenset((CENTER, SWITCH))] = 0.1
            await asyncio.sleep(10)  # for the trunk's timers to learn the delay
            prepare(world)
            site, world.site = world.site, None
            network, directory = world.wire.host(GENERATOR), world.kits["site"].directory
            system = System(
                "in memory",
                network,
                SIP,
                directory,
                lambda: site,
                dict(pids),
                lambda: excused,
                gauges,
            )
            with closing(site):
                return await Run(system, scenario, Quiet()).drive(name, ramping=ramping)

    return drive


def keyed(entry):
    return replace(entry, key=bytes(16)) if getattr(entry, "kind", "") == "radio" else entry


def voice_on_trunk(sent, index):
    return sent.to in ((CENTER, 5083), (SWITCH, 5081)) and sent.data[28:30] == index.to_bytes(2)


async def test_the_three_times_are_what_the_link_makes_them(drive):
    result = (await drive()).result
    rows = result.rows
    assert (result.verdict, result.calls) == (Verdict.PASS, 4)
    for key, ms in {
        "setup_by_terminal": 200,
        "setup_by_radio": 0,
        "floor_by_terminal": 200,
        "floor_by_radio": 0,
        "voice_to_radio": 160,  # the frame's own 60 ms, and one way
        "voice_to_terminal": 160,
        "voice_among_terminals": 60,
        "voice_among_radios": 60,
        "inside_one_switch": 0,
        "heartbeat": 0,
    }.items():
        assert rows[key].p50 == pytest.approx(ms, abs=0.11), key
    assert rows["last_joined"].max == pytest.approx(200, abs=0.11)
    assert rows["registration"].attempts == 32
    assert result.frames["due"] > 1000
    assert result.frames["lost"] == result.frames["clipped"] == 0


async def test_an_unanswered_call_is_a_miss_and_later_calls_still_start_on_time(drive):
    def deafen(world):
        world.wire.drop = lambda sent: sent.to == SIP and sent.data.startswith(b"INVITE")

    result = (await drive(deafen, calls=SMALL["calls"] | {"from_radios": 0})).result
    row = result.rows["setup_by_terminal"]
    assert (row.attempts, row.misses, row.p50, row.inside) == (4, {"no answer": 4}, None, 0)
    assert max(result.running_by_second.values()) == 4
    assert result.verdict is Verdict.FAIL


@pytest.mark.parametrize(("index", "fate"), [(5, "lost"), (0, "clipped")])
async def test_missing_voice_is_lost_or_clipped_and_counts_as_a_miss(drive, index, fate):
    def lose(world):
        world.wire.drop = lambda sent: voice_on_trunk(sent, index) and SITE not in sent.source

    result = (await drive(lose)).result
    missed = sum(row.misses.get(fate, 0) for row in result.rows.values())
    assert result.frames[fate] == missed > 16
    assert result.verdict is Verdict.FAIL


async def test_what_the_link_itself_dropped_is_shown_and_not_held_against_the_nodes(drive):
    excused = set()

    def lose(world):
        def drop(sent):
            if dropped := voice_on_trunk(sent, 5) and SITE not in sent.source:
                excused.add(rtp.from_trunk(sent.data)[0][rtp.HEADER_BYTES :])
            return dropped

        world.wire.drop = drop

    result = (await drive(lose, excused=excused)).result
    assert (result.verdict, result.frames["lost"]) == (Verdict.PASS, 0)
    assert result.frames["dropped_by_link"] > 16


async def test_the_links_loss_in_one_step_of_a_ramp_excuses_nothing_in_the_next(drive):
    excused = set()

    def lose(world):
        first_step_ends = asyncio.get_running_loop().time() + 9

        def drop(sent):
            dropped = voice_on_trunk(sent, 5) and SITE not in sent.source
            if dropped and asyncio.get_running_loop().time() < first_step_ends:
                excused.add(rtp.from_trunk(sent.data)[0][rtp.HEADER_BYTES :])
            return dropped

        world.wire.drop = drop

    calls = SMALL["calls"] | {"per_second": 0.25}
    first, second, *_ = (await drive(lose, excused=excused, ramping=True, calls=calls)).steps
    assert first.verdict is Verdict.PASS
    assert (second.verdict, second.frames["dropped_by_link"]) == (Verdict.FAIL, 0)


async def test_voice_clipped_between_radios_is_a_miss(drive, monkeypatch):
    take = Call._take_bursts

    def clip(call):
        bursts = take(call)
        for burst in bursts:
            if len(burst.frames) > 1 and burst.talker in radios:
                del burst.frames[0], burst.arrivals[0]
        return bursts

    radios = set()
    monkeypatch.setattr(Call, "_take_bursts", clip)
    result = (await drive(lambda world: radios.update(world.site.radios))).result
    assert result.frames["clipped"] > 0
    assert result.verdict is Verdict.FAIL


async def test_heartbeats_still_unanswered_at_the_end_are_misses(drive):
    def deafen(world):
        world.wire.drop = lambda sent: b"@load" in sent.data

    result = (await drive(deafen, seconds=1, calls=SMALL["calls"] | {"bursts": 1})).result
    assert result.verdict is Verdict.FAIL
    assert result.rows["heartbeat"].misses["no answer"] >= 24  # 16 a second


async def test_a_system_so_slow_that_every_group_stays_busy_has_failed(drive):
    def deafen(world):
        world.wire.drop = lambda sent: sent.to == SIP and sent.data.startswith(b"INVITE")

    calls = SMALL["calls"] | {"from_radios": 0, "per_second": 3, "bursts": 1}
    result = (await drive(deafen, calls=calls)).result
    assert (result.calls, result.verdict) == (8, Verdict.FAIL)


async def test_a_pass_names_what_it_did_not_measure(drive):
    calls = SMALL["calls"] | {"from_radios": 1, "bursts": 1}
    report = await drive(calls=calls, targets={"node_mb": 1})
    assert report.summary.endswith(
        "checks (not measured: Call set-up, terminal calling; Floor request, terminal; "
        "Floor request, radio; Voice, terminal to radio; Memory of the nodes)"
    )


async def test_a_clock_that_is_set_gives_no_verdict(drive, monkeypatch):
    monkeypatch.setattr("load.run.clock_offset", iter([0, -0.3]).__next__)
    assert (await drive()).summary == "NO VERDICT: the machine's clock was set, by 300 ms"


async def test_a_node_that_stops_ends_the_run_at_once(drive, monkeypatch):
    loop = asyncio.get_running_loop()
    stops = loop.time() + 20

    def size(pid):
        if loop.time() > stops:
            raise SetupError("ended")
        return 1

    monkeypatch.setattr(meter, "resident_megabytes", size)
    with pytest.raises(SetupError, match="the center stopped during the run"):
        await drive(seconds=300, pids={"center": os.getpid()})
    assert loop.time() < stops + 200


async def test_other_programs_are_in_the_facts_and_the_json(drive):
    data = (await drive(pids={"center": os.getppid()})).as_json()
    assert 0 <= data["others"]["whole_run"] <= data["others"]["worst_second"] <= 1
    assert "in the worst second" in data["facts"]["Other programs"]


async def test_a_target_that_is_missed_fails_the_run(drive):
    result = (await drive(targets={"setup_p99": 150, "floor_p99": 250})).result
    failed = [check.what for check in result.checks if not check.passed]
    assert failed == ["Call set-up, terminal calling: p99"]


async def test_a_generator_that_falls_behind_gives_no_verdict(drive):
    def stall(world):
        loop = asyncio.get_running_loop()
        loop.call_later(3, lambda: setattr(loop._clock, "now", loop.time() + 0.6))

    result = (await drive(stall)).result
    assert result.verdict is Verdict.NONE
    assert "the generator fell behind" in result.summary


async def test_the_ramp_finds_the_highest_rate_and_says_what_stopped_it(drive):
    report = await drive(ramping=True, calls=SMALL["calls"] | {"bursts": 3})
    rates = [step.scenario.calls.per_second for step in report.steps]
    assert rates == [1, 2, 4, 3, 2.5, 2.25, 2.125]  # 8 groups, each busy for over 4 s
    assert "2 calls a second. The system may do more" in report.summary
    assert "every group was busy" in report.steps[2].summary


async def test_a_center_that_lets_nobody_in_stops_the_run(drive):
    def refuse_all(world):
        directory = world.kits["center"].directory
        directory.apply(dict.fromkeys(list(directory.subscribers)))

    with pytest.raises(SetupError, match=r"no terminal can register at .*: 404"):
        await drive(refuse_all)


async def test_the_page_stands_alone_and_the_json_has_the_same_figures(drive):
    report = await drive(name="<script>alert(1)</script>")
    html, data = page(report), json.loads(json.dumps(report.as_json(), allow_nan=False))
    assert not re.search(r"<script|https?:|src=|href=", html)
    assert html.count("<svg") == 10
    assert data["verdict"] == "pass"
    assert f"<td>{data['rows']['voice_to_radio']['p99']:.1f}</td>" in html


OVERLOAD = {
    "population": {"terminals": 40, "terminals_per_group": 2, "radios_per_group": 1},
    "calls": {"per_second": 10, "ceiling": 2, "emergency": 0.1, "bursts": 1, "burst_seconds": 0.5},
}


async def test_shed_calls_are_no_misses_and_emergencies_and_strangers_are_counted(drive):
    report = await drive(**OVERLOAD, strangers={"per_second": 50}, targets={"shed": 0.85})
    result = report.result
    assert result.verdict is Verdict.PASS
    assert result.rows["emergency_setup"].attempts == result.emergencies > 0
    carried = sum(row.attempts for key, row in result.rows.items() if key.startswith("setup"))
    assert carried + result.shed + result.emergencies == result.calls
    assert result.shed > result.calls / 2
    assert result.strangers["401"] == pytest.approx(result.strangers["sent"], abs=1)
    assert "got 503 with Retry-After" in report.facts()["Shed"]


@pytest.mark.parametrize(("shed", "check"), [(0, "Call set-up"), (0.1, "Ordinary calls shed")])
async def test_more_shedding_than_the_scenario_allows_fails_it(drive, shed, check):
    result = (await drive(**OVERLOAD, seconds=2, targets={"shed": shed})).result
    assert any(it.what.startswith(check) for it in result.checks if not it.passed)


async def test_a_storm_is_timed_from_its_start_and_honours_retry_after(drive, monkeypatch):
    monkeypatch.setattr("epdt.net.share.MAX_WAITING", 20)

    def use_up_the_share(world):
        time = asyncio.get_running_loop().time()
        world.center._overload._triage._strangers.share.charge(time, time + 0.2)

    population = SMALL["population"] | {"at_once": True}
    targets = {"registration_max": 900}
    result = (
        await drive(use_up_the_share, seconds=1, population=population, targets=targets)
    ).result
    row = result.rows["registration"]
    assert (row.attempts, row.misses) == (32, {})
    assert 1000 < row.max < 3000
    assert [check.what for check in result.checks if not check.passed] == ["Registration: max"]


async def test_a_soak_forgives_warming_up_and_finds_a_leak(drive):
    readings = iter(range(100))

    async def gauges():
        index = next(readings)
        steady = {"epdt_tasks": 5, "epdt_timers": 500 + index % 2 * 30}
        memory = 100e6 if index < 3 else 150e6
        return {
            "center": steady
            | {"process_resident_memory_bytes": memory, "process_open_fds": 2 * index}
        }

    report = await drive(
        gauges=gauges,
        seconds=9,
        calls=SMALL["calls"] | {"per_second": 0.1, "bursts": 1},
        errands={"messages_per_second": 1, "registrations_per_second": 2},
        targets={"flat": True},
    )
    rows, failed = report.result.rows, [it.what for it in report.result.checks if not it.passed]
    assert failed == ["The center's descriptors: flat"]
    assert (rows["message"].attempts, rows["refresh"].attempts) == (9, 18)
    assert json.loads(json.dumps(report.as_json()))["trends"][0]["last"] == 150
