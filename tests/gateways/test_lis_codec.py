"""Every frame here is written out from annex D's tables: length, line, type, and the message."""

from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from epdt.wire.errors import Malformed
from gateways.lis.wire import codes as c
from gateways.lis.wire import frames
from gateways.lis.wire import messages as m
from gateways.lis.wire.explain import explain
from gateways.lis.wire.tables import LAYOUTS

UP_TRAIN = m.Train(1023, "G1002", c.Direction.UP, 258)
UP_BYTES = "03ff 4731303032 0000000000 01 0102"
TEXT = b"OK\xca\xd5\xb5\xbd"  # 收到 in GB 2312
TEXT_BYTES = "06 4f4b cad5 b5bd" + "00" * 144
ENDS, ENDS_BYTES = (0x010203, 7001), "00010203 00001b59"

TABLES = {
    "D.3": ("0003 09 01 01", m.SessionRequest()),
    "D.4": ("0005 09 01 02 2100", m.SessionResponse(c.Services.POSITIONS | c.Services.MONITORING)),
    "D.6": ("0003 09 01 03", m.Handshake()),
    "D.7": ("0003 09 01 04", m.HandshakeReply()),
    "D.8": (
        f"0022 09 02 01 02 {UP_BYTES} 0000 00000000000000000000 04 ffff",
        m.TrainList((UP_TRAIN, m.Train(None, None, c.Direction.YARD, 65535))),
    ),
    "D.9": (f"0012 09 02 02 {UP_BYTES}", UP_TRAIN),
    "D.11": (f"00a2 09 03 01 {ENDS_BYTES} {TEXT_BYTES}", m.SendText(*ENDS, TEXT)),
    "D.12": (
        f"00a3 09 03 02 {ENDS_BYTES} 4b {TEXT_BYTES}",
        m.SendTextReply(*ENDS, c.SendResult.DESTINATION_NOT_REGISTERED, TEXT),
    ),
    "D.14": (f"00a2 09 03 03 {ENDS_BYTES} {TEXT_BYTES}", m.TextReceived(*ENDS, TEXT)),
    "D.15": (
        f"00a3 09 03 04 {ENDS_BYTES} 02 {TEXT_BYTES}",
        m.TextReceivedReply(*ENDS, c.ReceiveResult.FAILED, TEXT),
    ),
    "D.17": (
        f"002a 09 04 3230323330343035303630373038 02 {ENDS_BYTES} 03 00000005"
        "00000001 00000002 ffffffff",
        m.CallActivity(
            "20230405060708",
            c.CallType.EMERGENCY,
            *ENDS,
            c.CallEvent.PTT_RELEASED,
            5,
            (1, 2, 0xFFFFFFFF),
        ),
    ),
    "D.20": (f"000b 09 05 01 {ENDS_BYTES}", m.Regroup(*ENDS)),
    "D.21": (f"000c 09 05 02 {ENDS_BYTES} 02", m.RegroupReply(*ENDS, c.RegroupResult.REGROUPED)),
    "D.22": ("000b 09 05 03 00000007 00000000", m.CancelRegroup(7, None)),
    "D.23": (
        f"000c 09 05 04 {ENDS_BYTES} 06",
        m.CancelRegroupReply(*ENDS, c.RegroupResult.CANCELLED),
    ),
    "D.25": (
        "001b 09 06 01 0002 00000007 00 0102 00001f41 00000008 02 ffff 00000000",
        m.RadioList(
            (m.RadioState(7, c.Power.ON, 258, 8001), m.RadioState(8, c.Power.UNKNOWN, None, None))
        ),
    ),
    "D.26": ("000e 09 06 02 00000007 01 0000 00001f41", m.RadioState(7, c.Power.OFF, 0, 8001)),
    "D.27": (f"000b 09 07 01 {ENDS_BYTES}", m.StartMonitoring(*ENDS)),
    "D.28": (
        f"0016 09 07 02 {ENDS_BYTES} 01 00 02 00001f41 00001f42",
        m.StartMonitoringReply(*ENDS, True, c.MonitorFailure.NONE, (8001, 8002)),
    ),
    "D.29": (
        f"000e 09 07 02 {ENDS_BYTES} 00 01 00",
        m.StartMonitoringReply(*ENDS, False, c.MonitorFailure.DESK_SILENT, ()),
    ),
    "D.30": ("000c 09 07 03 00000007 03 00001f41", m.MonitoredGroup(7, c.GroupUse.UNLOADED, 8001)),
    "D.31": (f"000b 09 07 04 {ENDS_BYTES}", m.StopMonitoring(*ENDS)),
    "D.32": (f"000b 09 07 05 {ENDS_BYTES}", m.StopMonitoringReply(*ENDS)),
    "D.33": ("0003 09 07 06", m.MonitoringEnded()),
}
FRAMES = [bytes.fromhex(text) for text, _ in TABLES.values()]


@pytest.mark.parametrize("table", TABLES)
def test_each_table_is_read_and_written(table):
    text, message = TABLES[table]
    assert frames.read(bytes.fromhex(text)) == (9, message)
    assert frames.write(9, message) == bytes.fromhex(text)


def test_no_message_is_left_out():
    known = {layout.kind for layouts in LAYOUTS.values() for layout in layouts.values()}
    assert {type(message) for _, message in TABLES.values()} == known


def test_the_services_are_the_high_bytes_bits_in_the_order_of_table_d5():
    order = "positions short_data call_activity regrouping radio_states monitoring"
    assert [c.word(c.Services(0x100 << bit)) for bit in range(6)] == order.split()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"00a3 09 03 03 {ENDS_BYTES} {TEXT_BYTES} 03", m.TextReceived(*ENDS, TEXT)),
        (f"00a2 09 03 03 ff010203 00001b59 {TEXT_BYTES}", m.TextReceived(*ENDS, TEXT)),
        (f"000a 09 07 {ENDS_BYTES}", m.StartMonitoring(*ENDS)),
        (f"000b 09 07 04 {ENDS_BYTES}", m.StopMonitoringReply(*ENDS)),
        ("000e 09 06 02 00000007 00 0001 00ffffff", m.RadioState(7, c.Power.ON, 1, None)),
        ("000e 09 06 02 00000007 00 0001 ffffffff", m.RadioState(7, c.Power.ON, 1, None)),
        (f"0012 09 02 02 0001 {'30' * 10} 00 0001", m.Train(1, None, c.Direction.DEPOT, 1)),
        ("000c 09 05 02 00000007 00000000 63", m.RegroupReply(7, None, c.RegroupResult(99))),
    ],
)
def test_a_line_may_follow_the_tables_as_they_are_printed(text, message):
    assert frames.read(bytes.fromhex(text), from_line=True).message == message


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("00", "ends in the length"),
        ("0001 09", "length 1 is outside"),
        ("0004 09 01 01", "its length is 4, but 3 bytes follow"),
        ("0002 09 00", "type 0x00 is invalid"),
        ("0002 09 08", "type 0x08 is not defined"),
        ("0003 09 01 05", "no sub-type 0x05"),
        ("0004 09 01 03 aa", "extra bytes 'aa'"),
        (f"0013 09 02 01 02 {UP_BYTES}", r"ends in trains\[1\].set_number"),
        (f"0012 09 02 02 0400 {'00' * 10} 01 0001", "set_number 1024 is outside 0 to 1023"),
        (f"0012 09 02 02 0001 {'00' * 10} 05 0001", "direction 5 is not defined"),
        (f"0012 09 02 02 0001 0a{'00' * 9} 01 0001", "not printable ASCII"),
        (f"00a2 09 03 03 {ENDS_BYTES} 8d {'41' * 150}", "length 141 is outside 0 to 140"),
        ("0005 09 06 01 00c9", "count of radios 201"),
    ],
)
def test_a_bad_frame_is_refused_with_its_cause(text, named):
    with pytest.raises(Malformed, match=named):
        frames.read(bytes.fromhex(text))


def test_a_text_is_never_cut():
    assert m.encoded("OK收到") == TEXT
    assert len(m.encoded("收" * 70)) == 140
    for text, named in (("收" * 70 + "!", "141 bytes"), ("a\0b", "NUL"), ("\ud800", "surrogate")):
        with pytest.raises(Malformed, match=named):
            m.encoded(text)


def test_the_longest_lists_fit_a_frame():
    radio = m.RadioState(7, c.Power.ON, 1, 1)
    for message in (m.TrainList((UP_TRAIN,) * 255), m.RadioList((radio,) * 200)):
        assert frames.read(frames.write(9, message)).message == message


@given(st.lists(st.integers(0, len(b"".join(FRAMES))), max_size=40))
def test_frames_are_found_wherever_the_stream_is_cut(cuts):
    stream, splitter, cuts = b"".join(FRAMES), frames.Splitter(), sorted(cuts)
    pieces = (stream[start:end] for start, end in zip([0, *cuts], [*cuts, None], strict=True))
    assert [frame for piece in pieces for frame in splitter.feed(piece)] == FRAMES


@given(st.sampled_from(FRAMES), st.integers(0, 40), st.binary(min_size=1, max_size=3))
def test_a_damaged_frame_is_explained_or_refused(frame, at, damage):
    at %= len(frame)
    with suppress(Malformed):
        assert explain(frame[:at] + damage + frame[at + len(damage) :])["type"] in LAYOUTS


def test_decode_gives_text_as_text_and_each_joined_frame():
    fields = explain(bytes.fromhex(TABLES["D.12"][0] + TABLES["D.4"][0]))
    assert (fields["text"], fields["result"]) == ("OK收到", "destination_not_registered")
    assert fields["more"][0]["services"] == ["positions", "monitoring"]
