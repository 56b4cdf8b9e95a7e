"""`epdt bench sipp`, and the commands that it prints, against a real lab."""

import csv
import shlex
import socket
import stat
import string
import subprocess
from contextlib import ExitStack
from itertools import islice

import pytest
from typer.testing import CliRunner

from epdt.net.udp import bound
from epdt.wire.errors import SetupError
from epdt_cli.bench import app
from load.sipp.injection import can_carry
from tests.support.lab import PATIENCE, free_ports, running_lab, wait_for
from tests.support.programs import program

FUSED, ETOC_ONLY = "36179900", "36170900"
PUNCTUATION = "".join(filter(can_carry, string.punctuation))
ROSTER = f"""number,kind,password,groups
{FUSED},group,,
{ETOC_ONLY},group,,
36170200,terminal,"a{PUNCTUATION}",{FUSED}
36170201,terminal,first-member,{FUSED}
36170202,terminal,"b{PUNCTUATION}",{FUSED}
36170203,terminal,second-caller,{ETOC_ONLY} {FUSED}
36170204,terminal,third-member,{ETOC_ONLY}
36170205,terminal,,{ETOC_ONLY}
"""
USERS = 5  # with passwords


def write_kit(folder, roster, *options):
    """Returns the commands."""
    (folder / "roster.csv").write_text(roster)
    arguments = ["sipp", folder / "roster.csv", "--out", folder / "the kit", *options]
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    assert "password=" not in result.output
    return [shlex.split(line) for line in result.output.splitlines() if line.startswith("sipp ")]


def start(stack, command, statistics, *options):
    words = [*command, "-nostdin", "-trace_stat", "-stf", statistics, *options]
    process = subprocess.Popen(map(str, words), stdout=subprocess.DEVNULL)
    stack.enter_context(process)
    stack.callback(process.kill)
    return process


def totals(statistics):
    return list(csv.DictReader(statistics.read_text().splitlines(), delimiter=";"))[-1]


def test_the_printed_commands_register_answer_and_call(tmp_path):
    program("sipp")
    with running_lab(tmp_path / "lab", ROSTER) as lab, ExitStack() as stack:
        first = next(free_ports())
        media = [
            stack.enter_context(bound(socket.SOCK_DGRAM, ("127.0.0.1", port), "media"))
            for port in range(first + 2, first + 2 + 2 * USERS)
        ]
        options = ("--center", lab.sip, "--first-port", first)
        register, answer, call = write_kit(tmp_path, ROSTER, *options)

        assert start(stack, register, tmp_path / "register.csv").wait(PATIENCE) == 0
        assert lab.metric("epdt_registrations") == 3

        members = start(stack, answer, tmp_path / "members.csv", "-m", 6)
        wait_for((tmp_path / "members.csv").exists, "the members' SIPp")
        # The first round must register its callers, and the second finds them registered.
        for turn in range(2):
            statistics = tmp_path / f"callers-{turn}.csv"
            assert start(stack, call, statistics, "-d", 1500).wait(PATIENCE) == 0
            counts = totals(statistics)
            assert counts["SuccessfulCall(C)"] == "2"
            buckets = {key: n for key, n in counts.items() if "Repartitionsetup_" in key}
            assert sum(map(int, buckets.values())) == 2
            assert list(buckets)[-1].endswith("_>=700")
        assert members.wait(PATIENCE) == 0
        assert totals(tmp_path / "members.csv")["SuccessfulCall(C)"] == "6"

        assert (tmp_path / "lab" / "center.log").read_text().count(" registered ") == USERS
        assert all(floor.recv(2048)[8:12] == b"PoC1" for floor in islice(media, 1, None, 2))
        lab.assert_nothing_left()


def test_the_files_are_private_even_if_they_were_there_before(tmp_path):
    kit = tmp_path / "the kit"
    kit.mkdir()
    (kit / "callers.csv").touch(0o644)
    write_kit(tmp_path, ROSTER)
    assert {stat.S_IMODE(path.stat().st_mode) for path in kit.iterdir()} == {0o600}
    assert (kit / "callers.csv").read_text().splitlines()[::2] == [
        "SEQUENTIAL",
        "36170203;[authentication username=36170203 password=second-caller];"
        f"21008;21009;{ETOC_ONLY}",
    ]


@pytest.mark.parametrize("password", ["a;b", "a b", "a]b", "[b", "a\\b", "0x41", "密码", "aka_K=1"])
def test_a_password_that_sipp_cannot_carry_is_refused_by_number(tmp_path, password):
    with pytest.raises(SetupError, match="password of 36170206;") as refused:
        write_kit(tmp_path, f'{ROSTER}36170206,terminal,"{password}",\n')
    assert password not in str(refused.value)
    assert not (tmp_path / "the kit").exists()


@pytest.mark.parametrize(
    ("roster", "options", "why"),
    [
        ("number,kind\n36170200,terminal\n", (), "no user with a password"),
        (ROSTER, ("--first-port", 65530), "do not fit above 65530"),
        (ROSTER, ("--local", "nowhere"), "not an IPv4 address"),
    ],
    ids=["no passwords", "no room for ports", "bad address"],
)
def test_a_kit_that_could_not_work_is_refused(tmp_path, roster, options, why):
    with pytest.raises(SetupError, match=why):
        write_kit(tmp_path, roster, *options)
