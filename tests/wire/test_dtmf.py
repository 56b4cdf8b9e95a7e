"""Telephone events (RFC 4733)."""

from itertools import combinations, permutations

import pytest

from epdt.wire.dtmf import Keypad
from epdt.wire.errors import Malformed
from epdt.wire.rtp import Packet


def event(code, sequence, timestamp, duration, *, end=False, marker=False):
    payload = bytes((code, end << 7 | 10)) + duration.to_bytes(2)
    return Packet(101, sequence % 0x10000, timestamp, 1, payload, marker)


def press(code, sequence, timestamp, *, marker=True):
    return [
        event(code, sequence, timestamp, 160, marker=marker),
        event(code, sequence + 1, timestamp, 320),
        *(event(code, sequence + n, timestamp, 480, end=True) for n in (2, 3, 4)),
    ]


def keys(packets):
    return "".join(filter(None, map(Keypad().pressed, packets)))


@pytest.mark.parametrize("marker", [True, False])
def test_a_key_counts_once_whichever_packets_arrive_in_whatever_order(marker):
    first, second = press(10, 65533, 1000, marker=marker), press(10, 2, 3000, marker=marker)
    for size in range(1, 6):
        for arrived in permutations(first, size):
            assert keys(arrived * 2) == "*"
        for arrived in combinations(second, size):
            assert keys([*first[:size], *arrived]) == "**"


def test_a_late_end_packet_is_not_a_new_key():
    star, hash_ = press(10, 0, 1000), press(11, 5, 3000)
    assert keys([*star[:4], *hash_[:2], star[4], *hash_[2:]]) == "*#"


def test_a_marker_on_every_packet_is_still_one_key():
    packets = press(1, 0, 1000)
    for packet in packets:
        packet.marker = True
    assert keys(packets) == "1"


def test_a_key_held_past_the_longest_duration_is_one_key():
    held = [event(10, 0, 0, 960, marker=True), event(10, 1, 0, 0xFF00), event(10, 3, 0xFFFF, 960)]
    assert keys([*held, event(10, 4, 0xFFFF, 1920, end=True)]) == "*"


def test_keys_are_told_apart_while_the_timestamp_stands_still():
    assert keys([*press(1, 0, 7), *press(1, 5, 7), *press(2, 10, 7), *press(1, 15, 7)]) == "1121"


def test_an_event_that_is_no_key_is_ignored_and_a_short_one_refused():
    assert keys(press(16, 0, 0) + press(15, 5, 999)) == "D"
    with pytest.raises(Malformed, match="4 bytes, not 3"):
        keys([Packet(101, 0, 0, 1, b"abc")])
