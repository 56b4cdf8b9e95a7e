"""Clause 8's lines. Every byte string is written out from the tables."""

import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from epdt.wire.errors import Malformed
from gateways.pei.explain import explain
from gateways.pei.wire import commands as c
from gateways.pei.wire import reports as r
from gateways.pei.wire.reader import MAX_LINE, Commanded, Reader
from gateways.pei.wire.user_data import Alphabet
from gateways.pei.wire.values import (
    BerMode,
    CallStatus,
    Charge,
    CommsType,
    Delivery,
    Disconnect,
    ErrorCode,
    IdType,
    Priority,
    Result,
    Service,
    Supplementary,
)

HELLO = b"\xc4\xe3\xba\xc3"  # 你好 in GB 2312
OK = r.Final(Result.OK)
SETUP = c.CallSetup(
    Service.VOICE,
    IdType.TSI,
    direct=True,
    duplex=False,
    encrypted=False,
    comms_type=CommsType.BROADCAST,
    slots_or_codec=0,
    talks_at_once=True,
    priority=Priority.EMERGENCY,
    supplementary=Supplementary.INCLUDE,
)

COMMANDS = {
    b"AT\r": c.Attention(),
    b"ATE1\r": c.Echo(on=True),
    b"ATE?\r": c.Read("E"),
    b"ATE=?\r": c.Probe("E"),
    b"ATQ0\r": c.Quiet(on=False),
    b"ATX3\r": c.Detail(3),
    b"AT+CGMI?\r": c.Read("+CGMI"),
    b"AT+CGMM=?\r": c.Probe("+CGMM"),
    b"AT+CGMR?\r": c.Read("+CGMR"),
    b"AT+IPR=1834200\r": c.Rate(1834200),
    b"AT+CBC?\r": c.Read("+CBC"),
    b"AT+CSQ?\r": c.Read("+CSQ"),
    b"AT+CSG=36179900\r": c.Group("36179900"),
    b"AT+CTSDC=0,0,1,0,0,3,0,1,4,1\r": SETUP,
    b"AT+CTSDC=3,4,,1\r": c.CallSetup(Service.FULL_RATE_DATA, IdType.PSTN, duplex=True),
    b"ATD*8*923#\r": c.Dial("*8*923#"),
    b"ATD\r": c.Dial(),
    b"ATH\r": c.HangUp(),
    b"ATH1\r": c.HangUp(only_leave=True),
    b"AT+CTXD=255\r": c.Demand(255),
    b"AT+CUTXC=7\r": c.Cease(7),
    b"AT+CTSDS=6,3,,,1\r": c.MessageSetup(Service.STATUS, IdType.PABX, encrypted=True),
    b"AT+CMGS=36120200,4\r\n" + HELLO + b"\x1a": c.Send("36120200", 4, HELLO),
    b"AT+CMGS=200,2\r\nno\x1b": c.Send("200", 2, b"no", cancelled=True),
    b"AT+CMGS=?\r": c.Probe("+CMGS"),
    b"AT+CTSTR=6\r": c.StatusTextService(Service.STATUS),
    b"AT+CTSTR?\r": c.Read("+CTSTR"),
    b"AT+LocationPOS?\r": c.Read("+LocationPOS"),
    b"AT+BERTEST=2,10\r": c.BerTest(BerMode.RATE_AND_PAYLOAD, 10),
    b"AT+BERTEST=\r": c.BerTest(),
}

REPORTS = {
    b"OK": OK,
    b"ERROR": r.Final(Result.ERROR),
    b"BUSY": r.Final(Result.BUSY),
    b"NO CARRIER": r.Final(Result.NO_CARRIER),
    b"NO DIAL TONE": r.Final(Result.NO_DIAL_TONE),
    b"CONNECT 4800": r.Final(Result.CONNECT, "4800"),
    b"+CME ERROR:34": r.Failure(ErrorCode.OUT_OF_RANGE),
    b"+CGMI:Acme, " + HELLO: r.Manufacturer("Acme, 你好"),
    b"+CGMM:(H)780": r.Model("(H)780"),
    b"+CGMR:V1.2": r.Firmware("V1.2"),
    b"+IPR:57600": c.Rate(57600),
    b"+CBC:1": r.Battery(Charge.TOO_LOW_TO_TRANSMIT),
    b"+CSQ:33,99,999": r.Signal(33, 99, 999),
    b"+CSG:36179900": c.Group("36179900"),
    b"+CTSDC:0,0,1,0,0,3,0,1,4,1": SETUP,
    b"+CTSDS:5,0": c.MessageSetup(Service.SHORT_DATA, IdType.TSI),
    b"+CMSS:(6),(0-127)": r.Ranges("+CMSS", "(6),(0-127)"),
    # In the reports a simplex of 1 means simplex; in table 58 it means duplex.
    b"+CTOCP:9,1,0,0,1,1,2,1": r.Progress(
        9, CallStatus.QUEUED, Service.VOICE, False, False, True, CommsType.ACKNOWLEDGED_GROUP, 1
    ),
    b"+CTICN:3,2,0,4,01012345,0,0,0,0,0,0,36120290,4": r.Incoming(
        3,
        CallStatus.PAGING,
        Service.VOICE,
        calling_type=IdType.PSTN,
        calling="01012345",
        direct=False,
        duplex=True,
        encrypted=False,
        comms_type=CommsType.INDIVIDUAL,
        slots_or_codec=0,
        called_type=IdType.TSI,
        called="36120290",
        priority=Priority.EMERGENCY,
    ),
    b"+CTICN:3,0,5,,200": r.Incoming(3, CallStatus.PROCEEDING, Service.SHORT_DATA, calling="200"),
    b"+CTCC=3,1,1,4,0,1,0": r.Connected(
        3, True, False, Service.PACKET_DATA, False, CommsType.GROUP, 0
    ),
    b"+CTCR:3,20": r.Released(3, Disconnect.MERGED_INTO_GROUP_CALL),
    b"+CTCR:3,11": r.Released(3, 11),
    b"+CTXG 3,0,0,1": r.Grant(3, granted=True, may_request=True, encrypted=True),
    b"+CTXG 3,1,1,0,0,36120291": r.Grant(3, False, False, False, IdType.TSI, "36120291"),
    b"+CDTXC 3,1": r.Ceased(3, may_request=False),
    b"+CMGS:007,5": r.Sent(7, Delivery.FAILED),
    b"+CTSDSR:5,36120291,0,36120290,0,4\r\n" + HELLO: r.Received(
        Service.SHORT_DATA, "36120291", IdType.TSI, "36120290", IdType.TSI, 4, HELLO
    ),
    b"+CTSDSR:6,,,36120290,0,3\r\n110": r.Received(
        Service.STATUS, None, None, "36120290", IdType.TSI, 3, b"110"
    ),
    b"+CTSTR:6,127," + HELLO: r.StatusText(Service.STATUS, 127, "你好"),
    b"+LocationPOS: 08:05:59,S:09_30.0000,W:016_07.5000,04": r.Location(
        "08:05:59", -9.5, -16.125, 4
    ),
    b"+BERTEST:1,10": c.BerTest(BerMode.RATE, 10),
    b"+BEROUT:0,10,65535": r.BitErrors(BerMode.OFF, 10, 65535),
    b"+BEROUT:2,1,15," + b"A5" * 162: r.BitErrors(BerMode.RATE_AND_PAYLOAD, 1, 15, "A5" * 162),
}


def framed(line):
    return b"\r\n" + line + b"\r\n"


def read(*pieces):
    reader = Reader()
    items = [item for piece in pieces for item in reader.feed(piece)]
    return [str(item) if isinstance(item, Malformed) else item for item in items]


def test_each_command_is_written_and_read_as_its_table_has_it():
    for data, command in COMMANDS.items():
        assert c.write(command) == data
        assert read(data) == [Commanded(command)]


def test_each_report_is_written_and_read_as_its_table_has_it():
    for line, report in REPORTS.items():
        assert r.write(report) == framed(line)
        assert read(framed(line)) == [report]


def test_the_standards_other_spellings_are_read():
    spellings = {
        b"+CMR ERROR: 36": r.Failure(ErrorCode.TIMED_OUT),
        b"+CME_ERROR:_50": r.Failure(ErrorCode.NO_FIX),
        b"+CTCC: 3": r.Connected(3),
        b"+CTCR = 3, 1": r.Released(3, Disconnect.USER_REQUEST),
        b"+CDTXC:3,0": r.Ceased(3, may_request=True),
        b"+ CTS DS: 5, 0": c.MessageSetup(Service.SHORT_DATA, IdType.TSI),
        b'+CSG:"36179900"': c.Group("36179900"),
        b"+LocationPOS:_23:00:00,N:39 54.4200,E: 116_23.4600,12": r.Location(
            "23:00:00", 39.907, 116.391, 12
        ),
        b"12,a, b": r.StatusText(None, 12, "a, b"),
        b"at + ctstr = ?": Commanded(c.Probe("+CTSTR")),
    }
    for line, item in spellings.items():
        assert read(line + b"\n") == [item]


@given(st.lists(st.sampled_from([*REPORTS, *COMMANDS]), max_size=8), st.randoms())
def test_lines_are_read_in_any_order_and_split_anywhere(lines, random):
    stream = b"".join(framed(line) if line in REPORTS else line for line in lines)
    cuts = sorted(random.randint(0, len(stream)) for _ in range(12))
    pieces = [stream[a:b] for a, b in zip([0, *cuts], [*cuts, None], strict=True)]
    expected = [REPORTS.get(line) or Commanded(COMMANDS[line]) for line in lines]
    assert read(*pieces) == expected


FRAGMENTS = [
    b"AT",
    b"+CMGS=",
    b"+CTSDSR:",
    b"+CTSTR:",
    b"5,1,0,2,0,",
    b"2,",
    b"3",
    b"\r\n",
    b"\x1a",
]


@given(st.lists(st.sampled_from(FRAGMENTS) | st.binary(max_size=4), max_size=12).map(b"".join))
def test_no_rubbish_stops_the_reader(rubbish):
    assert read(rubbish) == read(*(bytes([byte]) for byte in rubbish))
    reader = Reader()
    reader.feed(rubbish)
    reader.abandon()
    assert reader.feed(b"\r\nOK\r\n") == [OK]


def test_a_received_text_is_never_taken_for_a_report():
    text = b"\r\nOK\r\n+CTCR:1,1\r\n\x1a"
    message, after = read(b"+CTSDSR:5,200,0,201,0,18\r\n" + text + b"\r\nBUSY\r\n")
    assert (message.data, after) == (text, r.Final(Result.BUSY))


@pytest.mark.parametrize(
    ("head", "fault"),
    [
        (b"+CTSDSR:5,2x0,0,201,0,9", "+CTSDSR: calling '2x0' is not 1 to 32 of 0-9, * and #"),
        (b"+CTSDSR:5,200,0,201,0,3", "+CTSDSR: the length is 3, but b'+CTCR:1,1' has 9 bytes"),
    ],
)
def test_nor_is_the_text_after_a_broken_head(head, fault):
    assert read(head + b"\r\n+CTCR:1,1\r\nOK\r\n") == [fault, OK]


def test_nor_is_the_echo_of_a_text_that_we_sent():
    assert read(b"AT+CMGS=200,2\r\nOK\x1a\r\nBUSY\r\n") == [
        Commanded(c.Send("200", 2, b"OK")),
        r.Final(Result.BUSY),
    ]


@pytest.mark.parametrize("control", [b"\x1a", b"\x1b", b"\r", b"\n", b"\x08", b"\x00"])
def test_a_text_with_a_control_character_is_not_written(control):
    with pytest.raises(Malformed, match=f"control character 0x{control.hex()}"):
        c.write(c.Send("200", 5, b"a" + control + b"ATH"))


def test_nor_does_a_number_or_a_name_carry_a_command():
    for command in (c.Dial("1\rATH"), c.Group("1,2"), c.Send("1\x1a", 1, b"a"), c.Read("E?\rATH")):
        with pytest.raises(Malformed):
            c.write(command)


def test_a_message_holds_23_chinese_characters_or_46_of_ascii():
    assert Alphabet.GB18030.write("你好") == (4, HELLO)
    assert Alphabet.UTF_8.write("你") == (3, b"\xe4\xbd\xa0")
    assert Alphabet.UTF_16_HEX.write("你\x1a") == (4, b"4F60001A")
    assert Alphabet.GB18030.parts("a" + "你" * 23) == ["a" + "你" * 22, "你"]
    assert Alphabet.GB18030.parts("a" * 46) == ["a" * 46]
    with pytest.raises(Malformed, match="48 bytes"):
        Alphabet.GB18030.write("你" * 24)


def test_noise_is_reported_and_the_line_behind_it_is_kept():
    assert read(b"\xff\x00+CDTXC 1,0\r\n\xfeOK\r\nBOOK\r\n") == [
        r"b'\xff\x00' is noise",
        r.Ceased(1, may_request=True),
        r"b'\xfe' is noise",
        OK,
        "'BOOK' is no command, answer or report of clause 8",
    ]


def test_an_endless_line_is_reported_once():
    fault, after = read(b"x" * 5 * MAX_LINE + b"\r\nOK\r\n")
    assert (fault.endswith("runs past 1100 bytes"), after) == (True, OK)


def test_explain_gives_text_as_text_in_any_alphabet():
    for length, data in ((4, HELLO), (2, HELLO), (6, "你好".encode()), (4, b"4F60597D")):
        assert explain(b"+CTSDSR:5,200,0,201,0,%d\r\n%s" % (length, data))["text"] == "你好"


def test_explain_names_every_field_of_every_line():
    assert explain(b"AT+CTSDS=6,0\rAT+CMGS=200,2\r\n12\x1a\r\n+CSQ:2,0,9\r\nOK") == {
        "kind": "command",
        "name": "AT+CTSDS",
        "form": "set",
        "service": "status",
        "service_value": 6,
        "called_type": "tsi",
        "called_type_value": 0,
        "more": [
            {"kind": "command", "name": "AT+CMGS", "form": "set", "called": "200", "length": 2}
            | {"cancelled": False, "status": 12},
            {"kind": "answer", "name": "+CSQ", "rssi": 2, "ber": 0, "noise": 9, "dbm": -113},
            {"kind": "result", "name": "OK"},
        ],
    }
    for line in (*COMMANDS, *REPORTS):
        assert explain(line)["name"]


@pytest.mark.parametrize(
    ("data", "why"),
    [
        (b"\r\n", "it holds no command"),
        (b"AT+COPS?", r"'AT\+COPS\?' is no command"),
        (b"AT+CBC=1", "is not a form"),
        (b"AT+CTSDC=4,0", r"service '4' is not in \(0-3\)"),
        (b"+CTXG 256,0,0,0", r"instance '256' is not in \(0-255\)"),
        (b"+CTCR:1", "'1' has no cause"),
        (b"+CDTXC 1,0,0", "up to 2 parameters, not '1,0,0'"),
        (b"+LocationPOS: 12:00:00,N:91_00.0,E:1_00.0,1", "'N:91_00.0' is no place on earth"),
        (b"+CTSDSR:6,200,0,201,0,3\r\n128", "status '128'"),
        (b"+CTSDSR:5,200,0,201,0,9\r\nab\r\n", "the length is 9"),
        (b"AT+CMGS=200,2\r\nab", "b'ab' has no Ctrl-Z"),
    ],
)
def test_explain_names_the_cause_and_the_value(data, why):
    with pytest.raises(Malformed, match=why):
        explain(data)


def test_explain_loads_nothing_heavy():
    script = "import sys, gateways.pei.explain; print({'asyncio', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script]) == b"set()\n"
