"""GA/T 1366 7.2.4. Every frame here was worked out from the tables, bit by bit."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from epdt.wire.errors import Malformed
from epdt.wire.otap.explain import explain
from epdt.wire.otap.messages import (
    Configure,
    Configured,
    Notice,
    Query,
    Report,
    ResultQuery,
    read,
    write,
)
from epdt.wire.otap.queries import Failed, Found, Hashes, ListLength, Question
from epdt.wire.otap.units import Foreign, LastFrame, Setting, packed, written_unit
from epdt.wire.otap.values import (
    Attribute,
    Coding,
    ControlChannel,
    EmergencyButton,
    GroupContact,
    Hash,
    Home,
    LineContact,
    Operation,
    Parameter,
    Priority,
    PrivateContact,
    QuickText,
    Roaming,
    StatusText,
    SystemCode,
)

P = Parameter
ADD, DELETE, REPLACE = Operation
STAMPED = Hash(0xDEADBEEF, (2026, 12, 24, 11, 5, 59))
STAMP = "deadbeef 1a0c180b053b"


def framed(text, coding="07"):
    payload = bytes.fromhex(f"08{coding}{text}".replace(" ", ""))
    return b"\x02\x02" + len(payload).to_bytes(2) + payload


def group(index=None):
    flags = {"broadcast": True, "ovcm": True, "priority": Priority.HIGH}
    return GroupContact(0x123456, "一", index, Attribute.RESPONSE, **flags)


def private(index=None):
    return PrivateContact(0x108001, "A", index, emergency=True, priority=Priority.MEDIUM)


def line(digits, index=None):
    return LineContact(digits, "B", index, pabx=True, encrypted=True, priority=Priority.HIGH)


def one(parameter, operation, *items):
    return Setting(parameter, operation, items)


UNITS = {
    # 01 10 1 0 1 0 | 10 000000
    "19": ("c8 000c 6a 80 01 123456 4e00 0000", one(P.GROUPS, ADD, group())),
    "19, emptied": ("c8 0005 f0 00 00", one(P.GROUPS, REPLACE)),
    # 10 0 1 01 00
    "20": ("c9 000b 94 01 108001 0041 0000", one(P.CONTACTS, DELETE, private())),
    # 11 1 0 10 1 0
    "21": (
        "ca 0011 ea 02 123f 0042 0000 1234ff 0042 0000",
        one(P.LINES, REPLACE, line("123"), line("1234")),
    ),
    # 0 1 1 0 1 000
    "22": (
        "cb 0006 68 123456",
        one(P.EMERGENCY_BUTTON, None, EmergencyButton(False, True, True, False, True, 0x123456)),
    ),
    "22, the current group": (
        "cb 0003 d0",
        one(P.EMERGENCY_BUTTON, None, EmergencyButton(status=True)),
    ),
    "23": ("cc 0008 41 3f 597d 0000", one(P.TEXTS, ADD, QuickText(63, "好"))),
    # 000100001 0101001000 00000
    "24": ("cd 0005 10 a9 00", one(P.HOME, None, Home(33, 328))),
    "25": (
        "ce 0009 4003 0f1 0f5 280 f",
        one(P.CONTROL_CHANNELS, ADD, *map(ControlChannel, (241, 245, 640))),
    ),
    "25, unpadded": (
        "ce 0007 8002 001 fff",
        one(P.CONTROL_CHANNELS, DELETE, *map(ControlChannel, (1, 4095))),
    ),
    # 10 1 00000
    "26": ("cf 0005 1235 a0", one(P.SYSTEM_CODE, None, SystemCode(0x123, 5, Roaming.SITE, True))),
    "27": ("d0 0009 c0 01 20 597d 0000", one(P.STATUSES, REPLACE, StatusText(32, "好"))),
    "28": (f"ff 000d c2 {STAMP}", LastFrame(True, True, STAMPED)),
    "28, CRC alone": ("ff 0007 41 00000007", LastFrame(False, True, Hash(7))),
    "28, no hash": ("ff 0003 80", LastFrame(True, False, None)),
    # 01 10 1 0 1 0 | 10 00 1001
    "30": ("d1 000b 6a 89 123456 4e00 0000", one(P.INDEXED_GROUP, ADD, group(9))),
    # 01 0 1 01 00 | 0000 0011
    "31": ("d2 000b 54 03 108001 0041 0000", one(P.INDEXED_CONTACT, ADD, private(3))),
    # 10 1 0 10 1 0 | 0000 1111
    "32": ("d3 000a aa 0f 110f 0042 0000", one(P.INDEXED_LINE, DELETE, line("110", 15))),
    "33": ("d4 0009 40 01 123456 0000", one(P.DEFAULT_GROUPS, ADD, GroupContact(0x123456))),
    "34": ("d5 0009 80 01 108001 0000", one(P.DEFAULT_CONTACTS, DELETE, PrivateContact(0x108001))),
    "35": ("d6 0007 60 01 9f 0000", one(P.DEFAULT_LINES, ADD, LineContact("9", pabx=True))),
    "18, a manufacturer's": ("7f 0004 abcd", Foreign(0x7F, b"\xab\xcd")),
}
QUESTIONS = {
    "a span": ("c8 04 0001 000a", Question(P.GROUPS, span=(1, 10))),
    "the length": ("cc 04 0001 ffff", Question(P.TEXTS, span=(1, 0xFFFF))),
    "an address": ("c9 43 108001", Question(P.CONTACTS, id=0x108001)),
    "a line": ("ca 42 12ff", Question(P.LINES, id="12")),
    "a status": ("d0 41 20", Question(P.STATUSES, id=32)),
    "a channel": ("ce 42 00f1", Question(P.CONTROL_CHANNELS, id=241)),
    "a name": ("c8 82 4e00", Question(P.GROUPS, text="一")),
    "no list": ("cd", Question(P.HOME)),
    "the hashes": ("ff", Question(P.HASH)),
}
FINDINGS = {
    "38": ("9e c8 00 12c0", ListLength(P.GROUPS, 300)),
    "38, failed": ("9e c8 82", Failed(P.GROUPS, 2, of_length=True)),
    # 1001 10 1 0 | 1 0 10 0000
    "39": ("88 00 123456 9a a0 4e00 0000", Found(P.GROUPS, group(9))),
    # 0011 0 1 01
    "40": ("89 00 108001 35 0041 0000", Found(P.CONTACTS, private(3))),
    # 1 1 0 10 000 | 0000 1111
    "41": ("8a 00 d0 0f 110f 0042 0000", Found(P.LINES, line("110", 15))),
    # IG comes first here, and second in table 22: 1 0 1 0 1 000
    "42": (
        "8b 00 a8 123456",
        Found(P.EMERGENCY_BUTTON, EmergencyButton(False, True, True, False, True, 0x123456)),
    ),
    "43": ("8c 00 fc 597d 0000", Found(P.TEXTS, QuickText(63, "好"))),
    "44": ("8d 00 10 a9 00", Found(P.HOME, Home(33, 328))),
    "45": ("8e 00 0f1 002", Found(P.CONTROL_CHANNELS, ControlChannel(241, 2))),
    "46": ("8f 00 1235 40", Found(P.SYSTEM_CODE, SystemCode(0x123, 5, Roaming.AREA))),
    "47": ("90 00 20 01 597d 0000", Found(P.STATUSES, StatusText(32, "好", 1))),
    "48": (f"bf 02 01 00000007 02 {STAMP}", Hashes((Hash(7), STAMPED))),
    "49": ("89 85", Failed(P.CONTACTS, 5)),
}
MESSAGES = {
    "5": ("01 04 02 01 00000007", Configured(4, 2, Hash(7))),
    "5, no hash": ("01 00 00 00", Configured(0)),
    "6": (f"05 02 {STAMP}", ResultQuery(STAMPED)),
    "8, no queries": ("03 00 00 00", Report(0, 0, ())),
    "9, start": ("04 00 597d 0000", Notice(False, "好")),
    "9, end": ("04 80 0000", Notice(True)),
    **{name: (f"00 01 {text}", Configure((it,))) for name, (text, it) in UNITS.items()},
    **{name: (f"02 01 {text}", Query((it,))) for name, (text, it) in QUESTIONS.items()},
    **{name: (f"03 02 01 01 {text}", Report(2, 1, (it,))) for name, (text, it) in FINDINGS.items()},
}


@pytest.mark.parametrize("table", MESSAGES)
def test_each_table_is_read_and_written_as_printed(table):
    text, message = MESSAGES[table]
    assert read(framed(text)) == message
    assert write(message) == framed(text)
    assert json.dumps(explain(framed(text)))


def test_the_envelope_of_figure_10():
    whole = bytes.fromhex("02 02 0007 08 0a 1c 00 bac3 00")
    assert write(Notice(False, "好"), Coding.GB2312, version=3) == whole
    assert read(whole[:2] + bytes(2) + whole[4:]) == Notice(False, "好")  # no length given
    assert read(framed("04 80")) == Notice(True)
    assert read(framed("04 00 e9 00", coding="f4")) == Notice(False, "é")


@pytest.mark.parametrize("table", FINDINGS)
def test_a_report_is_also_read_with_the_type_that_its_own_table_prints(table):
    text, finding = FINDINGS[table]
    code = 0xFE if text.startswith("9e") else int(text[:2], 16) | 0x40
    assert read(framed(f"03 01 01 01 {code:x}{text[2:]}")).findings == (finding,)


def test_nothing_is_read_past_a_question_of_unknown_type():
    assert read(framed("02 03 cd 55 0102 cf")) == Query((Question(P.HOME), Question(0x55)))


@pytest.mark.parametrize(
    ("data", "why"),
    [
        (b"", "ends within PV"),
        (bytes.fromhex("0102 0003 0807 04"), "PV and STYPE are 01 02"),
        (bytes.fromhex("0202 0009 0807 04"), "length is 9, but 3 bytes follow"),
        (bytes.fromhex("0202 0003 6807 04"), "MFID 0x68"),
        (framed("04 00", coding="0b"), "coding 11 is reserved"),
        (framed("04 00 00", coding="05"), "text cannot be in the coding nmea"),
        (framed("06"), "message type 6 is reserved"),
        (framed("00 00"), "count of 0"),
        (framed("00 01 cd 0000"), "parameter 1: its length 0"),
        (framed("00 02 ff 0003 00 cd 0005 10e5"), "parameter 2: it ends within its 5 bytes"),
        (framed("00 01 cd 0005 10 e4 e0"), "np 807 is not from 0 to 806"),
        (framed("00 01 c9 0004 00 00"), "operation 0 is reserved"),
        (framed("00 01 d2 0009 c0 00 000001 0000"), "operation 3 is reserved"),
        (framed("00 01 d6 0007 40 01 af 0000"), "digits 'A' are not decimal"),
        (framed("00 01 cc 0006 41 00 597d"), "ends within text"),
        (framed("04 00 d800 0000"), "text is not in the coding unicode"),
        (framed("05 03"), "hash code 3 is reserved"),
        (framed("05 00 00"), "left over"),
        (framed("02 01 c8 c0"), "flag 3 is reserved"),
        (framed("03 01 02 00"), "no part 2 of 1"),
        (framed("03 01 01 01 91 00"), "type 0x91 is not in table 18"),
    ],
)
def test_a_bad_frame_is_refused_with_its_fault(data, why):
    with pytest.raises(Malformed, match=why):
        explain(data)


@pytest.mark.parametrize(
    ("unit", "why"),
    [
        (one(P.TEXTS, ADD, QuickText(64, "a")), "index 64 is not from 0 to 63"),
        (one(P.TEXTS, ADD, QuickText(1, "a\0b")), "NUL"),
        (one(P.TEXTS, ADD, QuickText(1, "😀")), "gb2312 has no '😀'"),
        (one(P.GROUPS, ADD, group(), GroupContact(1)), "same attributes"),
        (one(P.INDEXED_GROUP, REPLACE, group(1)), "operation cannot be replace"),
        (one(P.HOME, None), "takes one item"),
    ],
)
def test_what_a_table_cannot_hold_is_not_written(unit, why):
    with pytest.raises(Malformed, match=why):
        write(Configure((unit,)), Coding.GB2312)


def test_packing_keeps_every_item_in_order_and_within_its_room_and_count():
    items = [PrivateContact(n, encrypted=n > 300) for n in range(400)]
    batches = list(packed((one(P.CONTACTS, ADD, it) for it in items), Coding.GB2312, 1100))
    assert [[len(unit.items) for unit in batch] for batch in batches] == [[255, 17], [29, 99]]
    assert [it for batch in batches for unit in batch for it in unit.items] == items
    assert sum(len(written_unit(unit, Coding.GB2312)) for unit in batches[0]) == 1098


def test_an_explanation_has_numbers_text_and_hertz():
    channel, contact = "ce 0006 4001 0f1f", "d5 000b 40 01 208001 597d 0000"
    channels, contacts = explain(framed(f"00 02 {channel} {contact}"))["parameters"]
    hertz = {"uplink_hz": 351_012_500, "downlink_hz": 361_012_500}
    assert channels["items"] == [{"channel": 241} | hertz]
    assert contacts["items"][0].items() >= {"number": "36120200", "name": "好"}.items()
    assert explain(framed("01 09 00 00"))["result"] == "reserved_9"


@settings(max_examples=400, derandomize=True, deadline=None)
@given(
    st.sampled_from([text for text, _ in MESSAGES.values()]), st.integers(0), st.integers(0, 255)
)
def test_a_damaged_frame_is_explained_or_refused(text, place, byte):
    data = bytearray(framed(text))
    data[place % len(data)] = byte
    try:
        assert json.dumps(explain(bytes(data)))
    except Malformed as error:
        assert str(error)  # noqa: PT017
