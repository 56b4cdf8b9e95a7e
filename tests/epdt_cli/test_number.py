"""`epdt number`."""

import json
import re
import shlex
from pathlib import Path

import pytest
from typer.testing import CliRunner

from epdt.wire.errors import Malformed
from epdt_cli.main import application


def printed(line):
    result = CliRunner().invoke(
        application(), ["number", *shlex.split(line)], catch_exceptions=False
    )
    assert result.exit_code == 0
    return result.stdout


def test_a_roster_number_begins_with_the_released_fields():
    assert printed("36179900").startswith(
        "number: 36179900\nkind: group\narea: 361\nteam: 79\nair_id: 2135821\n"
        "air_id_hex: 20970D\npsip: g2135821\ndefault_home: pdt\n"
    )
    assert json.loads(printed("328100 --json"))["team"] is None


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("234 --from 36170200", {"number": "36170234", "roster_number": True}),
        ("361110", {"kind": "service", "ssi": 32491, "roster_number": True}),
        ("98001 --province 360", {"number": "36098001", "level": "province", "sgi": 15002}),
        ("10050020", {"kind": "mpt1327", "prefix": 5, "ident": 20, "air_id": 40980}),
        ("20020200", {"kind": "cpsx", "air_id": None}),
        ("0212345", {"kind": "pabx", "number": "12345", "route": "02"}),
        ("1000", {"kind": "extension"}),
        ("5", {"kind": "speed_dial"}),
        ("*7*213*48*132*2#", {"kind": "ip", "host": "213.48.132.2"}),
        ("*9*900%23 --from 36170200", {"action": "call", "urgency": "emergency", "kind": "group"}),
        ("*1931# --ministry 328", {"kind": "all_call", "air_id": 0x107FFF}),
        ("*44*361123*36170234#", {"action": "forward", "number": "36170234"}),
        ("#441*36170234#", {"action": "cancel_forward", "traffic": "voice", "kind": "command"}),
        ("*#", {"action": "hang_up", "air_id": None}),
        ("--air-id 1048577", {"number": "32820200"}),
        ("--air-id 0x100001 --group", {"number": "32820900"}),
        ("--air-id 0xFFFFFC --group", {"number": "*1957", "scope": "the caller's site"}),
    ],
)
def test_each_form_is_explained_in_json_and_in_text(line, expected):
    assert json.loads(printed(f"{line} --json")).items() >= expected.items()
    lines = {f"{name}: {value}" for name, value in expected.items() if value is not None}
    assert lines <= set(printed(line).splitlines())


@pytest.mark.parametrize(
    ("line", "why"),
    [
        ("*9*900#", "'*9*900#': its meaning depends on the caller's number"),
        ("234", "give --from CALLER"),
        ("98001 --from 36170200", "give --province AREA"),
        ("99001", "give --ministry AREA"),
        ("234 --from 36170900", "caller '36170900': a group does not dial"),
        ("234 --from 200", "caller '200': must be a full number"),
        ("98001 --province 900", "province: area 900 is outside"),
        ("32842550", "groups 900 to 999, not 550 (GA/T 1056 7.2.3.2)"),
        ("--air-id 20970D", "'20970D' is neither decimal nor 0x"),
        ("--air-id 16777216", "16777216: an air ID has 24 bits"),
        ("36170200 --group", "--group needs --air-id"),
    ],
)
def test_a_refusal_names_the_value_and_what_to_change(line, why):
    with pytest.raises(Malformed, match=re.escape(why)):
        printed(line)


def test_the_manuals_example_is_what_the_command_prints():
    page = (Path(__file__).parents[2] / "docs/numbers.md").read_text(encoding="utf-8")
    ((line, output),) = re.findall(r"^\$ epdt number (.*)\n([^`]*)", page, re.M)
    assert printed(line) == output
