"""`epdt lab --network`: the file that describes one, and the sample with real processes."""

from pathlib import Path

import pytest

from epdt.wire.errors import SetupError
from epdt_cli.lab.network import read_network
from tests.support.lab import Lab, complaint, epdt, running_lab, running_terminal

SAMPLE = Path(__file__).parents[2] / "config" / "network.toml"


def network(tmp_path, **systems):
    lines = [
        f'systems.{name} = {{ roster = "{name}.csv", {fields} }}'
        for name, fields in systems.items()
    ]
    (tmp_path / "n.toml").write_text("\n".join(lines))
    return read_network(tmp_path / "n.toml")


def test_a_city_takes_its_province_and_its_ministry_from_the_chain_above_it(tmp_path):
    found = network(
        tmp_path,
        top="areas = [328]",
        middle='areas = [361], superior = "top", peers = ["top", "city"]',
        city='areas = [362, 363], superior = "middle"',
    )
    assert found.numbering("top") == {"areas": [328], "ministry": 328}
    assert found.numbering("city") == {"areas": [362, 363], "ministry": 328, "province": 361}
    assert list(found.links()) == [("middle", "top"), ("middle", "city")]


@pytest.mark.parametrize(
    ("systems", "why"),
    [
        ({"a": 'areas = [361], superior = "b"'}, "a is linked to 'b', which is no other system"),
        ({"a": "areas = [361]", "b": "areas = [361]"}, "a and b both have area 361"),
        ({"a": "areas = [300]"}, "areas = 300"),
        ({"a": 'areas = [361], superior = ""'}, "a is linked to '', which"),
        ({"a": 'areas = [361], peers = ["B"]', "b": "areas = [362]"}, "'B', .*there are: b"),
        ({"East": "areas = [361]"}, "cannot be called 'East': .* small letters"),
        ({"site2": "areas = [361]"}, "cannot be called site2"),
        (
            {"a": 'areas = [361], superior = "b"', "b": 'areas = [362], superior = "a"'},
            "a is among its own superiors",
        ),
    ],
)
def test_a_network_that_makes_no_sense_is_refused_with_the_cause(tmp_path, systems, why):
    with pytest.raises(SetupError, match=why):
        network(tmp_path, **systems)


@pytest.mark.parametrize(
    ("row", "why"),
    [
        ("36270200,terminal", "a.csv: no call could reach 36270200, as area 362 is not among"),
        ("36279901,group", "a.csv: group 36279901 is homed in b, so .*b.csv must list it too"),
    ],
)
def test_a_row_that_other_systems_could_not_find_is_refused(tmp_path, row, why):
    shared = "number,kind\n36279900,group\n"
    (tmp_path / "a.csv").write_text(shared + row)
    (tmp_path / "b.csv").write_text(shared)
    with pytest.raises(SetupError, match=why):
        network(tmp_path, a="areas = [361]", b="areas = [362]").rosters(tmp_path)


def test_the_sample_starts_with_one_command_and_its_provinces_talk(tmp_path):
    with running_lab(tmp_path, arguments=("--free-ports", "--network", SAMPLE)) as lab:
        systems = {name: Lab(Path(at), lab.process) for name, at in lab.facts["systems"].items()}
        assert list(systems) == ["ministry", "east", "west"]
        assert "give one system's folder" in complaint(
            epdt("terminal", "36170200", "--dir", tmp_path)
        )
        with (
            running_terminal(systems["east"], "36170200") as east,
            running_terminal(systems["west"], "36270201") as west,
        ):
            east.type("text 36270201 增援", "say")
            west.shows("增援")
            west.shows("36170200")
            assert systems["ministry"].get("/api/calls")
        pids = [pid for it in systems.values() for pid in it.facts["pids"].values()]
        assert (tmp_path / "east" / "switch.toml").stat().st_mode & 0o077 == 0
    assert not [pid for pid in pids if Path(f"/proc/{pid}").exists()]
    assert not list(tmp_path.rglob("lab.json"))
