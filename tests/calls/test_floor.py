"""The floor at its home (eToC 9.1.7), with the default timers: T1 4, T2 30, T3 3, T4 30, T9 5."""

from dataclasses import replace

import pytest

from epdt.calls.events import Denied, Granted, Idle, Queued, Revoked, Taken, Talker
from epdt.calls.floor import MAX_QUEUE, Floor
from epdt.calls.terms import Terms, floor_priority
from epdt.calls.timers import FloorTimers
from epdt.wire.numbers import Number
from epdt.wire.priority import CallPriority, FloorPriority
from epdt.wire.tbcp import DenyReason, RevokeReason
from tests.calls.crew import (
    HIGH,
    NORMAL,
    ann,
    bob,
    cai,
    chief,
    deputy,
    guest,
    hasty,
    marshal,
    victim,
)


def floor_with(*talkers):
    floor = Floor(FloorTimers(), now=0)
    for talker in talkers:
        floor.request(talker, now=0)
    return floor


def talk(floor, until):
    floor.heard(until)
    return floor.tick(until)


def test_an_idle_floor_is_granted_to_the_first_who_asks():
    floor = floor_with()
    assert floor.request(ann, now=1) == [Granted(ann.number, 30), Taken(ann)]
    assert (floor.holder, floor.queue, floor.deadline) == (ann, (), 5)


def test_a_release_leaves_the_floor_idle():
    floor = floor_with(ann)
    assert floor.release(ann.number, now=2) == [Idle()]
    assert (floor.holder, floor.deadline) == (None, 32)


def test_a_release_by_someone_else_changes_nothing():
    floor = floor_with(ann)
    assert floor.release(bob.number, now=1) == []
    assert floor.holder == ann


def test_a_repeated_request_is_granted_again_for_the_time_that_is_left():
    floor = floor_with(ann)
    assert floor.request(ann, now=2) == [Granted(ann.number, 28)]
    assert floor.deadline == 4


def test_a_terminal_that_did_not_ask_to_queue_is_denied():
    floor = floor_with(ann)
    assert floor.request(hasty, now=1) == [Denied(hasty.number, DenyReason.TAKEN)]
    assert (floor.holder, floor.queue) == (ann, ())


def test_a_listener_is_denied_even_an_idle_floor():
    assert floor_with().request(guest, now=0) == [Denied(guest.number, DenyReason.LISTEN_ONLY)]


def test_the_queue_is_ordered_by_priority_and_then_by_arrival():
    floor = floor_with(ann)
    assert floor.request(bob, now=1) == [Queued(bob.number, 1, NORMAL)]
    assert floor.request(cai, now=1) == [Queued(cai.number, 2, NORMAL)]
    assert floor.request(deputy, now=1) == [
        Queued(deputy.number, 1, HIGH),
        Queued(bob.number, 2, NORMAL),
        Queued(cai.number, 3, NORMAL),
    ]
    assert (floor.holder, floor.queue) == (ann, (deputy, bob, cai))


def test_a_waiter_who_asks_again_keeps_its_place():
    floor = floor_with(ann, bob, cai)
    assert floor.request(bob, now=1) == [Queued(bob.number, 1, NORMAL)]
    assert floor.queue == (bob, cai)


def test_a_waiter_who_asks_at_a_higher_priority_moves_up():
    floor = floor_with(ann, bob, cai)
    assert floor.request(replace(cai, priority=HIGH), now=1) == [
        Queued(cai.number, 1, HIGH),
        Queued(bob.number, 2, NORMAL),
    ]


def test_a_release_hands_the_floor_on_with_no_idle_between():
    floor = floor_with(ann, bob, cai)
    assert floor.release(ann.number, now=3) == [
        Granted(bob.number, 30),
        Taken(bob),
        Queued(cai.number, 1, NORMAL),
    ]
    assert floor.deadline == 7


def test_a_waiter_who_releases_leaves_the_queue():
    floor = floor_with(ann, bob, cai)
    assert floor.release(bob.number, now=1) == [Queued(cai.number, 1, NORMAL)]
    assert (floor.holder, floor.queue) == (ann, (cai,))


def test_a_full_queue_denies():
    crowd = [Talker(Number(f"36171{200 + n}"), queuing=True) for n in range(MAX_QUEUE)]
    floor = floor_with(ann, *crowd)
    assert floor.request(bob, now=1) == [Denied(bob.number, DenyReason.TAKEN)]
    assert floor.queue == tuple(crowd)


def test_a_preemptive_request_takes_the_floor_with_no_grace():
    floor = floor_with(ann, bob)
    assert floor.request(chief, now=1) == [
        Revoked(ann.number, RevokeReason.PREEMPTED),
        Granted(chief.number, 30),
        Taken(chief),
    ]
    assert (floor.holder, floor.queue) == (chief, (bob,))


def test_an_equal_cannot_preempt():
    assert floor_with(chief).request(marshal, now=1) == [Denied(marshal.number, DenyReason.TAKEN)]


def test_an_emergency_preempts_everyone_and_nobody_preempts_it():
    floor = floor_with(chief)
    assert floor.request(victim, now=1)[0] == Revoked(chief.number, RevokeReason.PREEMPTED)
    assert floor.request(chief, now=2) == [Denied(chief.number, DenyReason.TAKEN)]


def test_t1_ends_a_burst_four_seconds_after_its_last_voice():
    floor = floor_with(ann)
    floor.heard(2.5)
    assert floor.tick(4) == []
    assert floor.deadline == 6.5
    assert floor.tick(6.5) == [Idle()]


def test_t1_follows_the_present_talker():
    floor = floor_with(ann, bob)
    assert floor.tick(4) == [Granted(bob.number, 30), Taken(bob)]
    floor.heard(0)
    assert floor.deadline == 8


def test_t2_revokes_t8_repeats_it_and_t3_ends_the_burst():
    floor = floor_with(ann)
    assert talk(floor, 29.9) == []
    for now, retry_after in [(30, 5), (31, 4), (32, 3)]:
        assert floor.deadline == now
        assert talk(floor, now) == [Revoked(ann.number, RevokeReason.TOO_LONG, retry_after)]
        assert floor.holder == ann
    assert talk(floor, 33) == [Idle()]


def test_asking_again_does_not_undo_a_revoke():
    floor = floor_with(ann)
    talk(floor, 30)
    assert floor.request(ann, now=30.5) == [Revoked(ann.number, RevokeReason.TOO_LONG, 5)]


def test_t9_bars_only_the_one_who_talked_too_long():
    floor = floor_with(ann)
    talk(floor, 30)
    floor.release(ann.number, now=31)
    assert floor.request(ann, now=34.9) == [Denied(ann.number, DenyReason.RETRY_AFTER)]
    assert floor.request(bob, now=34.9)[0] == Granted(bob.number, 30)
    floor.release(bob.number, now=35)
    assert floor.request(ann, now=35)[0] == Granted(ann.number, 30)


def test_t9_does_not_hold_back_an_emergency():
    floor = floor_with(victim)
    talk(floor, 30)
    floor.release(victim.number, now=31)
    assert floor.request(victim, now=31)[0] == Granted(victim.number, 30)


def test_t4_runs_only_while_the_floor_is_idle():
    floor = floor_with()
    assert (floor.inactive(29.9), floor.inactive(30)) == (False, True)
    floor.request(ann, now=29)
    assert not floor.inactive(31)
    floor.release(ann.number, now=32)
    assert (floor.inactive(61.9), floor.inactive(62)) == (False, True)


@pytest.mark.parametrize(("asked", "given"), [(None, 2), (0, 0), (1, 1), (3, 2), (65535, 2)])
def test_a_requests_priority_is_capped_by_the_users_own(asked, given):
    assert floor_priority(HIGH, asked) is FloorPriority(given)


def test_only_the_caller_talks_in_a_broadcast():
    terms = Terms(1, Number("36179900"), ann.number, broadcast=True)
    assert [terms.may_talk(NORMAL, is_caller=its) for its in (True, False)] == [True, False]
    assert replace(terms, broadcast=False).may_talk(NORMAL, is_caller=False)
    assert terms.may_talk(FloorPriority.EMERGENCY, is_caller=False)


def test_a_break_in_takes_the_floor_even_from_another():
    first, second = (replace(each, priority=FloorPriority.BREAK_IN) for each in (ann, bob))
    assert floor_with(first).request(second, now=1) == [
        Revoked(first.number, RevokeReason.PREEMPTED),
        Granted(second.number, 30),
        Taken(second),
    ]


def test_an_emergency_call_outranks_a_preemptive_one_which_outranks_a_normal_one():
    assert CallPriority.EMERGENCY.outranks(CallPriority.PREEMPTIVE)
    assert CallPriority.PREEMPTIVE.outranks(CallPriority.NORMAL)
    assert not CallPriority.NORMAL.outranks(CallPriority.NORMAL)
