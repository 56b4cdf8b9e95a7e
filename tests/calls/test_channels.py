import pytest

from epdt.calls.channels import Assigned, Channel, Channels, Loss, Lost, Rank, channels_of
from epdt.node.trunk.site_report import MAX_CARRIERS, MAX_QUEUE, SiteReport, Use
from epdt.wire.errors import Malformed
from epdt.wire.frequencies import carrier_groups, checked_carrier, frequencies_of, intermodulate
from epdt.wire.numbers import Number

USE = Use("group", Number("36120200"), Number("36179900"), Rank.EMERGENCY)


def full(*ranks):
    channels = Channels([241, 243], queue_limit=2, queue_seconds=10)
    for user, rank in zip("abc", ranks, strict=True):
        channels.request(user, rank, now=0)
    return channels


def test_the_first_slot_is_kept_for_control():
    assert list(full(*[Rank.NORMAL] * 3).held.values()) == [(241, 2), (243, 1), (243, 2)]


def test_the_least_and_newest_call_is_preempted():
    channels = full(Rank.NORMAL, Rank.NORMAL, Rank.HIGH)
    assert channels.request("x", Rank.HIGH, now=1) == []
    taken = [Lost("b", Loss.PREEMPTED), Assigned("x", Channel(243, 1))]
    assert channels.request("x", Rank.EMERGENCY, now=2) == taken
    assert channels.queue == []


def test_the_queue_serves_by_rank_and_drops_its_last():
    channels = full(*[Rank.EMERGENCY] * 3)
    assert channels.request("x", Rank.NORMAL, now=1) == channels.request("y", Rank.NORMAL, 2) == []
    assert channels.request("z", Rank.EMERGENCY, now=3) == [Lost("y", Loss.BUSY)]
    assert channels.release("a") == [Assigned("z", Channel(241, 2))]
    assert (channels.deadline, channels.tick(11)) == (11, [Lost("x", Loss.TIMED_OUT)])


@pytest.mark.parametrize(
    ("number", "uplink", "downlink"),
    [(1, 358.0125, 358.0125), (240, 361, 361), (241, 351.0125, 361.0125), (640, 356, 366)],
)
def test_the_ends_of_the_frequency_plan(number, uplink, downlink):
    assert frequencies_of(number) == (round(uplink * 1e6), round(downlink * 1e6))


@pytest.mark.parametrize(("number", "why"), [(240, "direct mode"), (641, "not in the plan")])
def test_a_site_has_only_paired_frequencies(number, why):
    with pytest.raises(Malformed, match=why):
        checked_carrier(number)


def test_groups_of_carriers_neither_overlap_nor_intermodulate():
    groups = carrier_groups(8, 4)
    assert len({number for group in groups for number in group}) == 32
    assert intermodulate([241, 243, 245])
    assert not any(map(intermodulate, groups))


def test_the_largest_report_is_read_back():
    carriers = tuple(range(241, 241 + MAX_CARRIERS))
    held = dict.fromkeys(channels_of(carriers)[1:], USE)
    report = SiteReport(4095, carriers, held, [USE] * MAX_QUEUE)
    assert SiteReport.read(bytes(report)) == report


@pytest.mark.parametrize(
    "body", [b"", b"4096", b"1 240", b"1 241 241", b"1 241\n241.1 x", b"1\n- x"]
)
def test_a_bad_report_is_refused(body):
    with pytest.raises(Malformed):
        SiteReport.read(body)
