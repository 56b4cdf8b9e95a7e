"""Binary datagrams: TBCP, RTP, RTCP, telephone events, AMR's packings, STUN and positions."""

from functools import partial

from epdt.media.codecs import amr_payload
from epdt.sip.stun import binding_response
from epdt.wire import dtmf, location, rtcp, rtp, tbcp
from epdt.wire.numbers import Number
from tests.fuzz.harness import Parser, accepts, round_trip

FLOOR = [
    tbcp.Request(1, 2),
    tbcp.Granted(30, 4),
    tbcp.Taken(1, "36170200", "张三", 3, wants_ack=True),
    tbcp.Deny(1, "no"),
    tbcp.Release(9),
    tbcp.Idle(),
    tbcp.Revoke(2, 5),
    tbcp.Ack(18),
    tbcp.QueueStatus(1, 2),
    tbcp.Connect(1, 0, "a", "b", "c", "d", "e"),
]
VOICE = bytes(rtp.Packet(8, 1, 2, 3, b"voice"))
REPORT = rtcp.report(3, "epdt", rtcp.Sent(1.0, 2, 3, 4))
KEY = bytes(rtp.Packet(101, 1, 2, 3, bytes((5, 10, 0, 160)), marker=True))
FRAMES = [amr_payload.Frame(0, bytes(12)), amr_payload.Frame(amr_payload.SID, bytes(5))]
NOON = location.Moment(2024, 2, 29, 12, 0, 0)
POSITION = location.Position(Number("36170200"), 116.4, 39.9, NOON, 1, 2, 3, 4)


def write_floor(messages):
    return b"".join(message.encode(sender) for sender, message in messages)


def media(data):
    assert not (rtp.is_rtcp(data) and rtp.is_keepalive(data))
    rtp.continues(VOICE, data)
    rtp.continues(data, VOICE)
    accepts(round_trip(rtp.from_trunk, lambda parts: rtp.to_trunk(*parts)), data)
    accepts(round_trip(rtp.Packet.parse, bytes), data)


def keys(data):
    keypad = dtmf.Keypad()
    for at in range(0, len(data), len(KEY)):
        assert keypad.pressed(rtp.Packet.parse(data[at : at + len(KEY)])) in (None, *dtmf.KEYS)


def amr(*, aligned):
    unpack = partial(amr_payload.unpack, aligned=aligned)
    pack = partial(amr_payload.pack, aligned=aligned)
    return Parser(round_trip(unpack, pack), [pack(FRAMES)])


def stun(data):
    if response := binding_response(data, ("192.0.2.7", 5060)):
        assert (len(response), response[4:20]) == (32, data[4:20])


def position(data):
    def write_push(push):
        return location.write_push(push[0], spare=push[1])

    if data.startswith(location.PUSH_MAGIC):
        round_trip(location.read_push, write_push)(data)
        return
    round_trip(location.read_report, location.write_report)(data)
    if (report := location.read_report(data)).has_fix:
        assert report.time.in_seconds(location.CHINA) > 0


PARSERS = {
    "tbcp": Parser(
        round_trip(tbcp.parse, write_floor, tidies=True),
        [REPORT + message.encode(7) for message in FLOOR],
    ),
    "rtp": Parser(media, [VOICE, rtp.to_trunk(VOICE, 4, 5), REPORT]),
    "dtmf": Parser(keys, [KEY * 3]),
    "amr": amr(aligned=False),
    "amr_aligned": amr(aligned=True),
    "stun": Parser(stun, [bytes.fromhex("000100002112a442") + bytes(12)]),
    "position": Parser(
        position, [location.write_report(POSITION, "little"), location.write_push(POSITION)]
    ),
}
