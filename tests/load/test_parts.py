"""The impairer, the statistics and the scenario files."""

import asyncio
import socket
import time
from math import inf
from statistics import quantiles
from types import SimpleNamespace

import pytest

from epdt.net.loop import new_loop
from epdt.wire.errors import Malformed, SetupError
from epdt_cli.load_run import Order, run_load
from load import meter, stamped_port
from load.impairer import End, Impairer, impairing
from load.link import PRESETS, Impairment, impairment
from load.samples import Samples
from load.scenario import built_in, read_scenario
from tests.support.network import Wire


def test_strangers_flood_no_center_but_the_generators_own(tmp_path):
    order = Order(
        "overload", "127.0.0.1:9", tmp_path / "users.csv", None, None, None, False, None, None
    )
    with pytest.raises(SetupError, match="flood only a lab that this command starts"):
        run_load(order)


class Machine:
    """Any address may be bound on it."""

    def __init__(self, wire):
        self.wire = wire

    def open(self, address, receiver, purpose=""):
        return self.wire.host(address[0]).open(address, receiver, purpose)


async def test_the_worst_link_delays_jitters_and_loses_as_clause_8_1_allows():
    network, loop = Machine(Wire()), asyncio.get_running_loop()
    arrivals, replies, lost = [], [], []
    near = network.open(("127.0.0.1", 1), lambda data, source: replies.append(source))
    far = network.open(
        ("127.0.0.1", 2), lambda sent, source: arrivals.append((loop.time() - float(sent), source))
    )
    ends = (End("127.0.0.1", "127.0.0.2", (1,)), End("127.0.0.1", "127.0.0.3", (2,)))
    Impairer(network, ends, PRESETS["worst-link"], lost.append, seed=1)
    for _ in range(20_000):
        near.send(repr(loop.time()).encode(), ("127.0.0.3", 2))
        await asyncio.sleep(0.000137)
    far.send(b"y", ("127.0.0.2", 1))
    network.open(("127.0.0.1", 3), None).send(b"a stranger", ("127.0.0.3", 2))
    await asyncio.sleep(1)
    times = [time for time, _ in arrivals]
    assert (min(times), max(times)) == pytest.approx((0.1, 0.125), abs=1e-4)
    assert quantiles(times, n=5) == pytest.approx([0.105, 0.110, 0.115, 0.120], abs=3e-4)
    assert len(times) + len(lost) == 20_000
    assert 8 <= len(lost) <= 35
    assert ({source for _, source in arrivals}, replies) == ({("127.0.0.2", 1)}, [("127.0.0.3", 2)])


@pytest.mark.skipif(not stamped_port.AVAILABLE, reason="no kernel timestamps here")
@pytest.mark.parametrize("stall", [0, 0.3])
def test_a_real_link_counts_its_delay_from_arrival_and_is_never_early(stall):
    async def cross(near, far):
        ends = tuple(
            End("127.0.0.1", stand_in, (sock.getsockname()[1],))
            for stand_in, sock in (("127.0.0.2", near), ("127.0.0.3", far))
        )
        with impairing(ends, Impairment(delay_ms=400), None):
            await asyncio.sleep(0.05)  # the kernel takes a moment to begin stamping
            sent = time.monotonic()
            near.sendto(b"x", ("127.0.0.3", far.getsockname()[1]))
            time.sleep(stall)  # noqa: ASYNC251
            await asyncio.wait_for(asyncio.to_thread(far.recv, 9), 5)
            return time.monotonic() - sent

    with (
        socket.socket(type=socket.SOCK_DGRAM) as near,
        socket.socket(type=socket.SOCK_DGRAM) as far,
        asyncio.Runner(loop_factory=new_loop) as runner,
    ):
        for sock in (near, far):
            sock.bind(("127.0.0.1", 0))
            sock.settimeout(5)
        assert 0.4 <= runner.run(cross(near, far)) < 0.65


def test_a_pause_between_reading_the_two_clocks_does_not_make_voice_earlier(monkeypatch):
    times = iter([0, 0.05, 0.05, 0.05, 0.05, 0.05])
    clocks = SimpleNamespace(time=lambda: 1000 + next(times), monotonic=lambda: next(times))
    monkeypatch.setattr(stamped_port, "time", clocks)
    assert stamped_port.clock_offset() == pytest.approx(-1000, abs=1e-6)


async def test_other_programs_get_the_busy_time_that_is_not_ours(monkeypatch):
    ours = theirs = 100.0
    monkeypatch.setattr("os.cpu_count", lambda: 2)
    monkeypatch.setattr(meter, "machine_seconds", lambda: (2 * ours + theirs, 0))
    monkeypatch.setattr(meter, "cpu_seconds", lambda pids: ours)
    monkeypatch.setattr(meter, "resident_megabytes", lambda pid: 1)
    watching = meter.Meter({"center": 1, "generator": 2})
    for taken in (0, 1.2, 0.4, 0):
        await asyncio.sleep(1)
        ours, theirs = ours + 0.25, theirs + taken
        watching.each_second()
    costs = watching.costs()
    assert (costs.others.whole_run, costs.others.worst_second) == pytest.approx((0.2, 0.6))
    assert costs.usage["center"].cpu == pytest.approx(0.25)


@pytest.mark.parametrize(
    ("json_file", "html_file", "why"),
    [
        ("mine.toml", "b", "named twice"),
        ("a", "a", "named twice"),
        ("a", "mine.toml/b", "cannot be written"),
    ],
    ids=["the scenario", "each other", "in a file"],
)
def test_a_report_that_would_be_lost_or_do_harm_stops_the_run_first(
    tmp_path, json_file, html_file, why
):
    (scenario := tmp_path / "mine.toml").write_text("seconds = 1")
    files = (tmp_path / json_file, tmp_path / html_file)
    with pytest.raises(SetupError, match=why):
        run_load(Order(str(scenario), None, None, None, None, None, False, *files))


def test_a_name_too_long_for_a_file_is_no_scenario():
    with pytest.raises(SetupError, match="not a file"):
        read_scenario("a" * 300)


def test_a_link_is_a_preset_or_its_figures():
    link = impairment("delay_ms=50, loss=0.01")
    assert link == Impairment(delay_ms=50, loss=0.01) == impairment(link.option)
    for text in ("bad-link", "loss=2", "delay_ms=nan", "delay=5"):
        with pytest.raises(Malformed, match="worst-link"):
            impairment(text)


def test_a_miss_ranks_above_every_time():
    samples = Samples()
    for ms in range(1, 99):
        samples.add(ms / 1000)
    samples.miss("no answer", 2)
    assert [samples.percentile(share) for share in (0.5, 0.95, 0.98, 0.99)] == [50, 95, 98, inf]
    assert (samples.attempts, samples.share_inside(90), samples.share_inside(inf)) == (
        100,
        0.9,
        0.98,
    )


def test_the_province_keeps_200_calls_of_10_running():
    names = ["big-group", "overload", "province", "provinces", "smoke", "soak", "storm"]
    assert built_in() == names
    scenario = {name: read_scenario(name) for name in built_in()}["province"]
    calls, users = scenario.calls, scenario.population
    length = calls.bursts * (calls.burst_seconds + calls.gap_seconds)
    assert round(calls.per_second * length, -1) == 200
    assert (users.terminals, users.terminals_per_group + users.radios_per_group) == (30_000, 10)
    assert (scenario.seconds, scenario.link) == (300, PRESETS["worst-link"])


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("[calls]\nper_secnd = 3", "calls.per_secnd .*no such setting"),
        ("[calls]\nptime = 30", "calls.ptime = 30"),
        ('link = "slow"', "link = 'slow'"),
        ("# nothing", "is empty"),
        ("[targets]\nsetup_p99 = inf", "setup_p99 = inf .*finite"),
        ("seconds = nan", "seconds = nan"),
        ("[population]\nterminals = 3", "whole group"),
        ("seconds = ", "line 1|end of document"),
    ],
)
def test_a_mistake_in_a_scenario_is_named(tmp_path, text, named):
    (tmp_path / "mine.toml").write_text(text)
    with pytest.raises(SetupError, match=named):
        read_scenario(str(tmp_path / "mine.toml"))
