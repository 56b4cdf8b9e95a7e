"""`number`, `decode`, `token` and `accounts`. test_lab.py has the last two on a real lab."""

import json
import struct

import pytest
from typer.testing import CliRunner

from epdt.wire import psip, sip
from epdt_cli.main import application
from tests.support.lab import complaint, epdt

OPTIONS = (
    "OPTIONS sip:1@h SIP/2.0\r\nVia: SIP/2.0/UDP h;branch=z9hG4bK1\r\nFrom: <sip:2@h>;tag=1\r\n"
    "To: <sip:1@h>\r\nCall-ID: c\r\nCSeq: 1 OPTIONS\r\nSubject: 张三\u202e\r\n\r\n"
).encode()


# Number, longitude and latitude, then speed, direction, altitude, accuracy and the time.
PLACE = (
    b"36170200".ljust(20, b"\0").hex()
    + struct.pack(">2d", 119.12313, 34.232443).hex()
    + "0005 005a 0020 000a 07ea 01 1f 08 00 09"
)
PLACED = {"number": "36170200", "longitude": 119.12313, "latitude": 34.232443, "speed": 5}
PLACED |= {"direction": 90, "altitude": 32, "accuracy": 10, "time": "2026-01-31T08:00:09"}
SET_HOME = "0202 000a 0807 00 01 cd0005 10a900"


def printed(*arguments):
    result = CliRunner().invoke(application(), arguments, catch_exceptions=False)
    assert result.exit_code == 0
    return result.stdout


def fields(*arguments):
    return json.loads(printed(*arguments, "--json"))


@pytest.mark.parametrize(
    ("number", "kind", "air_id"),
    [("32820200", "individual", 0x100001), ("32820900", "group", 0x100001)],
)
def test_number(number, kind, air_id):
    assert fields("number", number).items() >= {"kind": kind, "air_id": air_id}.items()
    assert f"air_id: {air_id}\n" in printed("number", number)


@pytest.mark.parametrize(
    ("protocol", "frame", "expected"),
    [
        ("tbcp", "81cc0003 11223344 506f4331 6502001e", {"message": "Granted", "seconds": 30}),
        ("TBCP", "85:CC:00:02:00:00:00:07:50:6F:43:31", {"message": "Idle", "sender_ssrc": 7}),
        ("rtp", "0x80e10005000000a000000007abcd", {"sequence": 5, "payload": "abcd"}),
        ("sip", OPTIONS.hex(), {"method": "OPTIONS", "uri": "sip:1@h"}),
        ("psip", psip.compress(sip.parse(OPTIONS)).hex(), {"method": "OPTIONS"}),
        ("location", f"5a5a 0039 01 000000 {PLACE}", PLACED | {"format": "report"}),
        ("location", f"aaaa cccc 2200 00000035 {PLACE} abcd", PLACED | {"spare": "abcd"}),
        ("location", f"5a5a 0039 01 000000 {PLACE.replace(' 000a', ' ffff')}", {"fix": False}),
        ("dmr", "68 31 01 01 95 BC 00 01 01 10", {"command": "set_colour_code", "colour_code": 1}),
        ("dmr", "0x68,0x31, 0x01 0x01 0X95 0xBC 0x00 0x01 0x01 0x10", {"colour_code": 1}),
        ("otap", SET_HOME, {"message": "ParamCfgReq", "coding": "unicode"}),
        ("pei", b"AT+CSQ?\r".hex(), {"name": "AT+CSQ", "form": "read"}),
        ("lis", "00 05 01 01 02 3F 00", {"line": 1, "message": "SessionResponse"}),
    ],
    ids=lambda value: value[:8] if isinstance(value, str) else "",
)
def test_decode(protocol, frame, expected):
    assert fields("decode", protocol, frame).items() >= expected.items()


def test_decode_takes_hex_without_quotes_and_indents_what_is_nested():
    assert printed("decode", "otap", *SET_HOME.split()).splitlines()[3:] == [
        "parameters:",
        "  type: home",
        "  type_code: 205",
        "  items:",
        "    nzi: 33",
        "    np: 328",
    ]


def test_decode_shows_text_as_text_but_nothing_that_a_terminal_would_obey():
    for options in ([], ["--json"]):
        assert "张三\\u202e" in printed("decode", "sip", OPTIONS.hex(), *options)


@pytest.mark.parametrize(
    ("arguments", "why"),
    [
        (("number", "12"), "'12': no number has two digits"),
        (("decode", "morse", "00"), "protocol 'morse' is not one of"),
        (("decode", "rtp", "8g"), "'8g' is not pairs of hex digits"),
        (("decode", "tbcp", "85cc0002"), "'85cc0002' is not tbcp: an RTCP packet says 12 bytes"),
        (("decode", "location", "5a5a0039"), "a position report has 59 bytes, not 4"),
        (("decode", "otap", "0102"), "'0102' is not otap: PV and STYPE are 01 02"),
        (("token",), "epdt-data: no node has run here"),
        (("accounts",), "epdt-data: no node has run here"),
    ],
)
def test_bad_input_is_named_in_one_line(tmp_path, arguments, why):
    assert why in complaint(epdt(*arguments, cwd=tmp_path))
    assert not list(tmp_path.iterdir())
