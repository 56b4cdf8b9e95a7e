"""Every frame here is written out from section 7's tables."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from epdt.wire.errors import Malformed
from gateways.dmr.commands import ANSWERS, Command, Event, Result
from gateways.dmr.explain import explain
from gateways.dmr.frame import Damaged, Deframer, Frame, Mode, Noise
from gateways.dmr.messages import Answer, Report, Request, bit_errors_in, read, write
from gateways.dmr.simulator import Module
from gateways.radio.line import cord
from tests.support.cable import Cable
from tests.support.radio_gateway import until

C = Command
HZ = {"receive_hz": 420_000_000, "transmit_hz": 401_025_000}
HZ_BYTES = "00b10819 e827e717"  # 0x1908B100, as 7.12 prints it, and 0x17E727E8
GROUP_1 = {"call_type": "group", "id": 1}
TONE_TYPES = {"receive_tone_type": "ctcss", "transmit_tone_type": "cdcss_inverted"}
TONES = {"receive_tone": 50, "transmit_tone": 82}
ANALOGUE = {"bandwidth_hz": 25000, "power": "low", "squelch_level": 9} | HZ | TONE_TYPES | TONES
ANALOGUE_BYTES = f"80 00 {HZ_BYTES} 09 02 32 04 52"
DIGITAL = HZ | {
    "power": "high",
    "id": 888,
    "colour_code": 15,
    "call_type": "individual",
    "contact": 258,
    "encrypted": False,
    "key": "0102030405060708",
    "receive_groups": [1, 65536],
}
DIGITAL_BYTES = f"01 {HZ_BYTES} 00000378 0f 01 00000102 ff 0102030405060708 00000001 00010000"
DIGITAL_BYTES += "00000000" * 30
NAME = "c47e 7c54 3100 0000 0000"  # 组呼1

REQUESTS = [
    ("01", "10", C.SET_CHANNEL, {"channel": 16}),
    ("02", "09", C.SET_VOLUME, {"volume": 9}),
    ("03", "ff", C.SET_SCAN, {"on": False}),
    ("04", "01", C.GET_STATE, {}),
    ("05", "01", C.GET_SIGNAL, {}),
    ("06", "02 000001", C.CALL, GROUP_1),
    ("07", "09 010203 4100 7d59", C.SEND_TEXT, {"text_type": "group", "id": 66051, "text": "A好"}),
    ("09", "01", C.ALARM, {"on": True}),
    ("0a", "04 0003e9", C.REMOTE, {"function": "kill", "id": 1001}),
    ("0b", "0c", C.SET_MIC_GAIN, {"gain": 12}),
    ("0c", "01 3c 04", C.SET_POWER_SAVING, {"on": True, "after_seconds": 60, "ratio": "1:4"}),
    ("0d", HZ_BYTES, C.SET_FREQUENCIES, HZ),
    ("0e", "02", C.SET_REPEATER, {"route": "direct"}),
    ("10", "01", C.GET_CALLER, {}),
    ("11", "01", C.GET_TEXT, {}),
    ("12", "01", C.SET_SQUELCH, {"squelch": "open"}),
    ("13", "02 04", C.SET_TONE_TYPES, TONE_TYPES),
    ("14", "32 52", C.SET_TONES, TONES),
    ("15", "01", C.SET_MONITOR, {"on": True}),
    ("16", "02", C.TEST_BIT_ERRORS, {"pattern": "o.153"}),
    ("17", "ff", C.SET_POWER, {"power": "low"}),
    ("18", "04 ffffff", C.SET_CONTACT, {"call_type": "all", "id": 0xFFFFFF}),
    ("19", "01 0102030405060708", C.SET_ENCRYPTION, {"on": True, "key": "0102030405060708"}),
    ("19", "ff", C.SET_ENCRYPTION, {"on": False}),
    ("1a", "01", C.GET_READY, {}),
    ("1b", "000011", C.SET_ID, {"id": 17}),
    ("22", "01", C.GET_CONTACT, {}),
    ("23", "01", C.GET_CHANNEL, {}),
    ("24", "01", C.GET_ID, {}),
    ("25", "01", C.GET_VERSION, {}),
    ("26", "01", C.GET_CONTACTS, {}),
    ("27", "01", C.GET_SCAN, {}),
    ("28", "01", C.GET_ENCRYPTION, {}),
    ("29", "20 000102", C.SET_RECEIVE_GROUP, {"index": 32, "id": 258}),
    ("31", "0f", C.SET_COLOUR_CODE, {"colour_code": 15}),
    ("32", "80", C.SET_BANDWIDTH, {"bandwidth_hz": 25000}),
    ("33", "00", C.GET_GROUPS, {}),
    ("35", ANALOGUE_BYTES, C.SET_ANALOGUE, ANALOGUE),
    ("37", "01", C.GET_ANALOGUE, {}),
    ("36", DIGITAL_BYTES, C.SET_DIGITAL, DIGITAL),
    ("38", "01", C.GET_DIGITAL, {}),
    ("88", "00", C.FACTORY_RESET, {}),
]
CONTACT = {"name": "组呼1"} | GROUP_1
ANSWERED = [
    ("04 00 00", "02", C.GET_STATE, {"state": "transmitting"}),
    ("05 00 00", "05", C.GET_SIGNAL, {"signal": 5}),
    ("10 00 01", "01 0003e9", C.GET_CALLER, {"call_type": "individual", "id": 1001}),
    ("11 00 01", "0003e9 604f 3100", C.GET_TEXT, {"id": 1001, "text": "你1"}),
    ("22 00 00", f"{NAME} 000001 02", C.GET_CONTACT, CONTACT),
    ("23 00 00", "ab" * 33, C.GET_CHANNEL, {"contents": "ab" * 33}),
    ("24 00 00", "000378", C.GET_ID, {"id": 888}),
    ("25 00 00", "56312e3538" + "00" * 13, C.GET_VERSION, {"version": "V1.58"}),
    ("26 00 00", f"07 02 {NAME} 000001", C.GET_CONTACTS, {"contacts": [{"index": 7} | CONTACT]}),
    ("27 00 00", "00", C.GET_SCAN, {"on": False}),
    ("28 00 00", "01", C.GET_ENCRYPTION, {"on": True}),
    ("33 00 00", f"{NAME} 000009" * 2, C.GET_GROUPS, {"groups": [{"name": "组呼1", "id": 9}] * 2}),
    ("37 00 00", ANALOGUE_BYTES, C.GET_ANALOGUE, ANALOGUE),
    ("38 00 00", DIGITAL_BYTES, C.GET_DIGITAL, DIGITAL),
]
REPORTED = [
    ("03 02 00", "00b10819", Event.SCAN_FOUND, {"receive_hz": 420_000_000}),
    ("1a 02 00", "", Event.READY, {}),
    ("06 02 60", "02 000001", Event.RECEPTION_BEGAN, GROUP_1),
    ("06 02 61", "02 000001", Event.TRANSMISSION_BEGAN, GROUP_1),
    ("06 02 62", "", Event.TRANSMISSION_ENDED, {}),
    ("06 02 6c", "", Event.REPEATER_SILENT, {}),
    ("06 02 6d", "", Event.TRANSMISSION_REFUSED, {}),
    ("06 02 6e", "", Event.TRANSMISSION_TIMED_OUT, {}),
    ("06 02 6f", "", Event.RECEPTION_ENDED, {}),
    ("07 02 70", "", Event.TEXT_RECEIVED, {}),
    ("07 02 70", "000002 4100", Event.TEXT_RECEIVED, {"id": 2, "text": "A"}),
    ("07 02 71", "", Event.TEXT_DELIVERED, {}),
    ("07 02 7e", "", Event.TEXT_UNDELIVERED, {}),
    ("09 02 91", "0003e9", Event.ALARM_RECEIVED, {"id": 1001}),
    ("0a 02 a1", "", Event.CHECKED, {}),
    ("0a 02 a2", "", Event.ALERTED, {}),
    ("0a 02 a3", "", Event.MONITORED, {}),
    ("0a 02 a4", "", Event.KILLED, {}),
    ("0a 02 a5", "", Event.REVIVED, {}),
    ("0a 02 af", "", Event.REMOTE_FAILED, {}),
]
OTHERS = [
    ("06 01 ff", "02 000001", Request(C.CALL, GROUP_1, stop=True)),
    ("01 00 00", "", Answer(C.SET_CHANNEL)),
    ("01 00 02", "", Answer(C.SET_CHANNEL, Result.WRONG_CHANNEL)),
    ("10 00 01", "", Answer(C.GET_CALLER, Result.BUSY)),
    ("04 00 07", "", Answer(C.GET_STATE, Result.KILLED)),
    ("06 00 09", "", Answer(C.CALL, Result.BAD_CHECKSUM)),
    ("11 00 ff", "", Answer(C.GET_TEXT, Result.BAD_CHECKSUM)),
]


def unchecked(start, data):
    body = bytes.fromhex(data)
    return bytes.fromhex(f"68 {start} 0000 {len(body):04x}") + body + b"\x10"


def test_every_command_answer_and_report_is_read_and_written_as_its_table_has_it():
    assert {row[2] for row in REQUESTS} == set(Command)
    assert {row[2] for row in ANSWERED} == set(ANSWERS)
    assert {row[2] for row in REPORTED} == set(Event)
    for start, data, message in (
        *((f"{code} 01 01", data, Request(*rest)) for code, data, *rest in REQUESTS),
        *((start, data, Answer(kind, values=values)) for start, data, kind, values in ANSWERED),
        *((start, data, Report(*rest)) for start, data, *rest in REPORTED),
        *OTHERS,
    ):
        raw, written = unchecked(start, data), write(message)
        assert read(Frame.parse(raw)) == message
        assert written[:4] + bytes(2) + written[6:] == raw


@pytest.mark.parametrize(
    ("message", "printed"),
    [
        (Request(C.SET_COLOUR_CODE, {"colour_code": 1}), "68 31 01 01 95 BC 00 01 01 10"),
        (Request(C.FACTORY_RESET), "68 88 01 01 96 65 00 01 00 10"),
        # An odd length, from 7.29: 6829 + 0101 + 0004 + 0100 + 0001 + 1000 = 7A2F.
        (Request(C.SET_RECEIVE_GROUP, {"index": 1, "id": 1}), "68290101 85D0 0004 01000001 10"),
        # A carry: 6806 + 01FF + 0004 + 04FF + FFFF + 1000 = 1 7F07, and so 7F08.
        (
            Request(C.CALL, {"call_type": "all", "id": 0xFFFFFF}, stop=True),
            "680601FF 80F7 0004 04FFFFFF 10",
        ),
    ],
)
def test_the_checksum(message, printed):
    assert write(message) == bytes.fromhex(printed)
    assert explain(bytes.fromhex(printed))["checksum"] == "good"


def test_answers_are_also_read_as_the_manual_misprints_them_and_as_sister_modules_send_them():
    def heard(start, data, order="little"):
        return read(Frame.parse(unchecked(start, data)), order, from_module=True)

    assert heard("35 01 01", ANALOGUE_BYTES) == Answer(C.GET_ANALOGUE, values=ANALOGUE)
    assert heard("38 01 01", DIGITAL_BYTES) == Answer(C.GET_DIGITAL, values=DIGITAL)
    assert heard("25 00 00", "5631").values == {"version": "V1"}
    assert heard("11 00 01", "000001 0041 597d 0000", "big").values["text"] == "A好"
    for charset in ("gbk", "utf-8"):
        assert bit_errors_in("误码数:970 误码率:03.6742%".encode(charset)) == (970, 3.6742)


def test_a_frame_is_explained_with_text_as_text_and_frequencies_in_hz():
    assert explain(unchecked("0d 01 01", HZ_BYTES)) == HZ | {
        "message": "request",
        "command": "set_frequencies",
        "command_code": 13,
        "checksum": "unchecked",
    }
    assert explain(unchecked("11 00 01", "0003e9 604f 7d59"))["text"] == "你好"
    joined = explain(unchecked("01 01 01", "10") + unchecked("02 01 01", "08"))
    assert (joined["channel"], [more["volume"] for more in joined["more"]]) == (16, [8])


@pytest.mark.parametrize(
    ("raw", "named"),
    [
        (bytes.fromhex("681B0101 95D0 0003 000011 10"), "checksum is 0x95D0, not 0x85D0"),  # 7.30
        (bytes.fromhex("6801"), "at least 9 bytes, not 2"),
        (bytes.fromhex("69010101 0000 0001 01 10"), "head is 0x69"),
        (bytes.fromhex("68010101 0000 0001 01 11"), "tail is 0x11"),
        (bytes.fromhex("68010101 0000 0002 01 10"), "length field is 2"),
        (unchecked("01 03 01", "01"), "R/W is 0x03"),
        (unchecked("08 01 01", "01"), "command 0x08"),
        (unchecked("01 00 05", ""), "result 0x05"),
        (unchecked("06 02 63", ""), "no report 0x63"),
        (unchecked("01 01 01", "11"), "channel 17 is outside 1 to 16"),
        (unchecked("0a 01 01", "06 000001"), "function 0x06"),
        (unchecked("0d 01 01", "00b10819"), "4 bytes, not 8"),
        (unchecked("07 01 01", "01 000001 41"), "not two to a character"),
        (unchecked("33 00 00", "00" * 14), "not 13 to a row"),
    ],
)
def test_a_bad_frame_is_refused_by_its_cause_and_value(raw, named):
    with pytest.raises(Malformed, match=named):
        explain(raw)


@given(st.sampled_from(Command), st.sampled_from(Mode), st.integers(0, 1), st.binary(max_size=16))
def test_no_frame_raises_anything_else(command, mode, code, data):
    try:
        fields = explain(bytes(Frame(command, mode, code, data)))
    except Malformed:
        return
    assert fields["command_code"] == command


def test_frames_are_found_however_the_stream_is_split():
    good = Frame(C.GET_TEXT, Mode.ANSWER, 1, bytes.fromhex("106810 6810"))
    raw = bytes(good)
    spoilt, too_long = raw[:9] + b"\0" + raw[10:], raw[:7] + b"\x7f" + raw[8:]
    stream = b"hello\r\n" + raw + raw + spoilt + raw + raw[:5] + raw + too_long + raw
    for size in range(1, len(stream) + 1):
        deframer, pieces = (
            Deframer(),
            (stream[at : at + size] for at in range(0, len(stream), size)),
        )
        found = [each for piece in pieces for each in deframer.feed(piece)] + deframer.fell_silent()
        assert [each for each in found if isinstance(each, Frame)] == [good] * 5
        assert found[0] == Noise(b"hello\r\n")
        assert isinstance(found[3], Damaged)
        assert not deframer.waiting


async def test_the_simulator_serves_every_command_on_the_right_kind_of_channel():
    cable, deframer, answers = Cable(), Deframer(), {}
    module = Module(cable.device, cord()[0])
    module.memory.channel["transmit_hz"] += 1

    async def ask(request):
        cable.device.written.clear()
        cable.host.write(write(request))
        await until(lambda: cable.device.written)
        return read(deframer.feed(cable.device.written[0])[0])

    for _, _, command, values in REQUESTS:
        if not module.memory.suits(command):
            assert (await ask(Request(command, values))).result is Result.WRONG_CHANNEL
            await ask(Request(C.SET_CHANNEL, {"channel": 1 if module.memory.analogue else 9}))
        answers[command] = await ask(Request(command, values))
        if command is C.CALL:
            assert (await ask(Request(C.SET_VOLUME, {"volume": 1}))).result is Result.BUSY
            await ask(Request(command, values, stop=True))
    failed = {command for command, answer in answers.items() if answer.result is not Result.OK}
    assert failed == {C.GET_CALLER, C.GET_TEXT}  # nothing has been received
    assert (answers[C.GET_ANALOGUE].values, answers[C.GET_DIGITAL].values) == (ANALOGUE, DIGITAL)
    module.close()
