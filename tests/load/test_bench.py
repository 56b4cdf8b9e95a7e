"""Tiny runs of `epdt bench`. They check counts and shape; a shared machine cannot check speed."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import nullcontext
from pathlib import Path

import pytest

from epdt.store.roster import parse_rows
from epdt.wire.errors import SetupError
from epdt_cli import bench
from load import children, usage
from load.bench import fan_out, register, scale
from load.bench.kamailio import kamailio
from load.bench.population import Population
from load.bench.report import Report, Target
from load.bench.voice import Delivery
from tests.support.lab import EPDT, PATIENCE, wait_for
from tests.support.programs import program

BENCH = (*EPDT, "bench")


@pytest.fixture(autouse=True)
def _daemons_on_the_path(monkeypatch):
    monkeypatch.setenv("PATH", f"{os.environ['PATH']}:/usr/sbin")


def result_of(folder, *arguments, **env):
    done = subprocess.run(
        [*BENCH, *map(str, arguments), "--json"],
        capture_output=True,
        text=True,
        timeout=3 * PATIENCE,
        env=os.environ | {"TMPDIR": str(folder)} | env,
    )
    assert done.stdout, done.stderr
    result = json.loads(done.stdout)
    assert result["passed"] == all(target["holds"] for target in result["targets"])
    assert done.returncode == (0 if result["passed"] else 1)
    assert not list(folder.iterdir())
    return result


def is_running(pid):
    try:
        return b") Z " not in Path(f"/proc/{pid}/stat").read_bytes()
    except OSError:
        return False


def test_every_relay_delivers_every_packet(tmp_path):
    program("cc")
    program("rtpengine")
    result = result_of(tmp_path, "fan-out", "--calls", 2, "--listeners", 3, "--seconds", 0.2)
    assert [(row["relay"], row["delivered"], row["lost"]) for row in result["relays"]] == [
        (relay, 2 * 3 * 10, 0) for relay in ("epdt", "C relay", "rtpengine")
    ]
    ours, bare, peer = (row["cpu_us_per_packet"] for row in result["relays"])
    assert min(ours, bare, peer) > 0
    assert [(target["value"], target["limit"]) for target in result["targets"]] == [
        (ours / bare, 1.5),
        (ours / peer, 1),
        (0, 0),
        (0, 0),
    ]


def test_every_phone_is_sent_every_packet_in_each_codec(tmp_path):
    result = result_of(tmp_path, "transcode", "--calls", 1, "--listeners", 2, "--seconds", 0.1)
    names = [row["listeners_codec"] for row in result["codecs"]]
    assert {"PCMA", "PCMU", "G722", "OPUS", "CODEC2"} <= set(names)
    assert [target["limit"] for target in result["targets"]] == [1.5] * (len(names) - 1) + [0]
    assert result["targets"][-1]["value"] == 0


def test_everyone_registers_with_both_and_the_users_own_database_is_left_alone(tmp_path):
    program("sipp")
    program("kamailio")
    theirs = f"sqlite:///{tmp_path}/theirs.db"
    result = result_of(tmp_path, "register", "--users", 30, EPDT_DATABASE=theirs)
    rows = result["registrars"]
    assert [(row["registrar"], row["registered"]) for row in rows] == [
        ("epdt", 30),
        ("Kamailio", 30),
    ]
    assert all(row["cpu_us_each"] > 0 for row in rows)
    assert result["targets"][0]["value"] == rows[0]["cpu_us_each"] / rows[1]["cpu_us_each"]


def test_kamailio_really_checks_the_digest(tmp_path):
    program("sipp")
    program("kamailio")
    population = Population(2, 2)
    honest, impostor = population.users
    passwords = dict.fromkeys((honest, impostor), population.password(honest))
    with kamailio(tmp_path, population) as registrar:
        assert register.register_all(tmp_path, registrar.sip, passwords, 100)[0] == 1
    assert len(registrar.pids) > 1
    assert not any(map(is_running, registrar.pids))


def test_scale_runs_a_base_line_and_three_sizes(tmp_path):
    result = result_of(tmp_path, "scale", "--subscribers", 10, "--calls", 1, "--starts", 1)
    starts, calls = result["starts"], result["calls"]
    sizes = [(row["subscribers"], row["groups"]) for row in starts]
    assert sizes == [(1, 1), (10, 1), (30, 3), (100, 10)]
    costs = ("start_seconds", "lab_mb", "center_mb", "switch_mb", "site_mb")
    assert all(row[cost] > 0 for row in starts for cost in costs)
    assert [row["calls"] for row in calls] == [1, 10]
    assert all(row["cpu_ms_per_call"] > 0 for row in calls)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL], ids=["Ctrl-C", "killed"])
def test_no_child_outlives_a_run_that_is_cut_short(tmp_path, number):
    env = os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen([*BENCH, "scale"], env=env) as process:
        try:
            wait_for(lambda: len(usage.family(process.pid)) >= 5, "the lab's nodes")
            pids = usage.family(process.pid)
            process.send_signal(number)
            assert process.wait(PATIENCE) != 0
        finally:
            process.kill()
    wait_for(lambda: not any(map(is_running, pids)), "the lab to stop")
    assert number == signal.SIGKILL or not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("missing", "package", "run"),
    [
        ("cc", "gcc", lambda: fan_out.run(1, 1, 1)),
        ("rtpengine", "rtpengine-daemon", lambda: fan_out.run(1, 1, 1)),
        ("sipp", "sip-tester", lambda: register.run(1, 1)),
        ("kamailio", "kamailio", lambda: register.run(1, 1)),
    ],
)
def test_a_missing_peer_is_named_with_its_package(monkeypatch, missing, package, run):
    monkeypatch.setattr("shutil.which", lambda name, path=None: None if name == missing else name)
    with pytest.raises(SetupError, match=f"^{missing} is not installed.* install {package}"):
        run()


def test_a_child_that_cannot_start_is_quoted(tmp_path):
    command = [sys.executable, "-c", "raise SystemExit('no port')"]
    with (
        children.running("the peer", command, tmp_path) as child,
        pytest.raises(SetupError, match=r"^the peer did not start: no port$"),
    ):
        child.wait_until(lambda: False)


def test_cpu_time_is_the_whole_processes():
    before, measured, after = (
        time.process_time(),
        usage.cpu_seconds([os.getpid()]),
        time.process_time(),
    )
    assert before <= measured <= after


def test_a_province_of_made_up_users_is_a_valid_roster():
    rows = (line.split(",") for line in Population(30_000, 10).roster().splitlines())
    assert len(parse_rows(rows)) == 33_000


@pytest.mark.parametrize(
    ("small", "large", "holds"),
    [(2, 20, True), (2, 26, False), (-0.1, 5, False), (0, 0, True), (2, -1, True)],
)
def test_memory_may_grow_with_the_work_and_no_faster(small, large, holds):
    assert scale.memory_growth("users", small, large).holds is holds


def test_a_start_is_judged_by_what_it_adds_to_the_base_line():
    assert scale.start_growth(2.45, 3.04, 8.97).value == pytest.approx(11.05, abs=0.01)
    assert not scale.start_growth(2.45, 2.65, 22.45).holds  # a hundredfold; 8.5 times if whole
    assert not scale.start_growth(2.45, 2.40, 8.97).holds


@pytest.mark.parametrize(
    ("delivered", "passed"),
    [((100, 100, 100), True), ((100, 100, 50), False), ((200, 100, 100), False)],
)
def test_relays_are_compared_only_on_equal_work(monkeypatch, delivered, passed):
    results = map(Delivery, [100] * 3, delivered, (1, 1, 2))
    for relay in ("_center", "c_relay", "rtpengine"):
        monkeypatch.setattr(fan_out, relay, lambda *_: nullcontext())
    monkeypatch.setattr(fan_out, "program", str)
    monkeypatch.setattr(fan_out, "measure", lambda *_: next(results))
    assert fan_out.run(1, 1, 1).passed is passed


def test_the_table_gives_each_ratio_its_target_and_verdict(capsys):
    targets = [Target("near", 1.5, 1.5), Target("level", 1.0, 1, strict=True)]
    report = Report({}, {"relays": [{"relay": "epdt", "cpu_us_per_packet": 5.0}]}, targets)
    bench._show(report)
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert lines[:2] == ["relay CPU µs per packet", "epdt 5.00"]
    assert lines[-2:] == ["near 1.50 at most 1.5 holds", "level 1.00 below 1 missed"]
    assert not report.passed
