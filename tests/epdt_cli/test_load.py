"""`epdt load` with real sockets. Times depend on the machine, so none has an upper bound here."""

import json

import pytest

from tests.support.lab import epdt, running_lab

SCENARIO = """
seconds = 2
link = { delay_ms = 50 }
population = { terminals = 12, terminals_per_group = 3 }
calls = { per_second = 2, arrivals = "even", bursts = 2, burst_seconds = 1 }
"""
ROSTER = """number,kind,password,groups
36179900,group,,
36170200,terminal,one,36179900
36170201,terminal,two,36179900
36120200,radio,,36179900
"""


def load(tmp_path, *options, scenario=SCENARIO):
    (tmp_path / "mine.toml").write_text(scenario)
    done = epdt("load", "mine.toml", "--json", "out.json", *options, cwd=tmp_path)
    report = json.loads((tmp_path / "out.json").read_text())
    assert done.returncode == {"pass": 0, "fail": 1, "none": 3}[report["verdict"]], done.stderr
    assert report["summary"] in " ".join(done.stdout.split())
    return report


def test_it_starts_a_lab_with_an_impaired_link_and_reports(tmp_path):
    report = load(tmp_path, "--html", "out.html")
    rows = report["rows"]
    assert (report["calls"], rows["registration"]["attempts"]) == (4, 12)
    assert rows["setup_by_terminal"]["misses"] == rows["setup_by_radio"]["misses"] == {}
    assert rows["setup_by_terminal"]["p50"] >= 98  # the impairer's timers are whole ms
    assert rows["voice_to_radio"]["p50"] >= 109
    assert report["usage"].keys() >= {"center", "switch", "generator"}
    assert "<svg" in (tmp_path / "out.html").read_text()


def test_it_measures_calls_from_one_province_through_the_ministry_to_another(tmp_path):
    scenario = "through_ministry = true" + SCENARIO.replace("bursts = 2", "bursts = 1")
    report = load(tmp_path, scenario=scenario)
    rows = report["rows"]
    assert report["calls"] == 4  # so each of the three systems is some call's home
    assert rows["last_joined"]["misses"] == {}
    assert rows["voice_to_radio"]["p50"] >= 60 + 4 * 49  # a frame, and four trunks
    assert report["usage"].keys() >= {"ministry switch", "east center", "west switch"}


def test_it_drives_a_running_center_with_its_roster_and_a_site(tmp_path):
    one_call = SCENARIO.replace("per_second = 2", "per_second = 0.1")
    with running_lab(tmp_path / "lab", ROSTER, arguments=("--free-ports", "--no-site")) as lab:
        where = ("--center", lab.sip, "--roster", lab.folder / "roster.csv")
        report = load(tmp_path, *where, "--site", lab.folder / "site.toml", scenario=one_call)
        assert report["facts"]["Users"] == "2 terminals, 1 radios"
        assert report["rows"]["last_joined"]["misses"] == {}
        assert report["frames"]["due"] > report["frames"]["lost"]
        assert lab.metric("epdt_calls_started_total") == 1


@pytest.mark.parametrize(
    ("arguments", "why"),
    [
        (["provence"], "provence: not a file, nor one of big-group, overload, province, provinces"),
        (["--center", "127.0.0.1:9"], "--center needs --roster"),
        (["--link", "slow"], "link = 'slow'"),
        (["--html", "no/such/folder.html"], "cannot be written"),
    ],
)
def test_a_mistake_is_named_before_anything_starts(tmp_path, arguments, why):
    done = epdt("load", *arguments, cwd=tmp_path)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert why in done.stderr
