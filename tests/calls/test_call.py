"""A call on one node, at the group's home and away from it. A leg here is just a letter."""

from dataclasses import replace
from math import inf

from epdt.calls.call import Announce, Ask, Call, Inactive, Route, Tell
from epdt.calls.events import (
    Denied,
    Granted,
    Idle,
    Queued,
    Release,
    Released,
    Request,
    Revoked,
    Taken,
)
from epdt.calls.timers import FloorTimers
from epdt.wire.priority import FloorPriority
from epdt.wire.tbcp import DenyReason, RevokeReason
from tests.calls.crew import NORMAL, ann, bob, cai, chief, hasty

ANN_GRANTED = Granted(ann.number, 30)
ANN_PREEMPTED = Revoked(ann.number, RevokeReason.PREEMPTED)


def home(**talkers):
    call = Call(FloorTimers(), now=0, home=True)
    for leg, talker in talkers.items():
        call.request(leg, talker, now=0)
    return call


def away():
    return Call(FloorTimers(), now=0, home=False)


def away_with_ann_talking():
    call = away()
    call.request("a", ann, now=0)
    call.decided([ANN_GRANTED, Taken(ann)], now=0)
    return call


def test_voice_is_routed_before_the_grant_is_told():
    assert home().request("a", ann, now=0) == [
        Route("a"),
        Tell("a", ANN_GRANTED),
        Announce(Taken(ann)),
    ]


def test_a_release_relays_voice_up_to_its_sequence_number():
    assert home(a=ann).release("a", ann.number, 77, now=1) == [
        Route(None, 77),
        Tell("a", Released(ann.number)),
        Announce(Idle()),
    ]


def test_a_repeated_request_gets_granted_again_and_nothing_else():
    assert home(a=ann).request("a", ann, now=1) == [Tell("a", Granted(ann.number, 29))]


def test_a_repeated_release_gets_idle_again():
    call = home(a=ann)
    call.release("a", ann.number, None, now=1)
    assert call.release("a", ann.number, None, now=2) == [
        Tell("a", Released(ann.number)),
        Tell("a", Idle()),
    ]


def test_one_leg_cannot_release_anothers_floor():
    call = home(a=ann)
    assert call.release("b", ann.number, None, now=1)[1:] == [Tell("b", Taken(ann))]
    assert call.standing(ann.number) == ANN_GRANTED


def test_a_denial_goes_only_to_the_one_who_asked():
    call = home(a=ann)
    assert call.request("h", hasty, now=1) == [Tell("h", Denied(hasty.number, DenyReason.TAKEN))]
    assert call.standing(hasty.number) is None


def test_a_waiter_who_gives_up_hears_that_it_is_out_of_the_queue():
    assert home(a=ann, b=bob).release("b", bob.number, None, now=1) == [
        Tell("b", Queued(bob.number, 0)),
        Tell("b", Released(bob.number)),
        Tell("b", Taken(ann)),
    ]


def test_preemption_cuts_the_old_voice_before_the_new_is_routed():
    assert home(a=ann).request("c", chief, now=1) == [
        Route(None),
        Tell("a", ANN_PREEMPTED),
        Route("c"),
        Tell("c", Granted(chief.number, 30)),
        Announce(Taken(chief)),
    ]


def test_voice_is_relayed_through_the_grace_after_talking_too_long():
    call = home(a=ann)
    revoked = Revoked(ann.number, RevokeReason.TOO_LONG, 5)
    assert call.tick(30, last_voice=30) == [Tell("a", revoked)]
    assert call.tick(33, last_voice=33) == [Route(None), Announce(Idle())]


def test_a_lost_release_blocks_the_group_only_for_t1():
    call = home(a=ann)
    assert call.tick(4, last_voice=1) == []
    assert call.tick(5, last_voice=1) == [Route(None), Announce(Idle())]


def test_t7_repeats_idle_ever_more_slowly_until_t4_ends_the_call():
    call = home(a=ann)
    call.release("a", ann.number, None, now=0)
    for now in (1, 3, 7, 15):
        assert call.deadline == now
        assert call.tick(now, last_voice=0) == [Announce(Idle(), repeat=True)]
    assert call.deadline == 30
    assert call.tick(30, last_voice=0) == [Inactive()]


def test_a_new_burst_stops_t7():
    call = home(a=ann)
    call.release("a", ann.number, None, now=0)
    call.request("b", bob, now=0.5)
    assert call.deadline == 4.5


def test_a_trunk_that_leaves_takes_its_speaker_and_its_waiters_with_it():
    call = home(trunk=ann)
    call.request("trunk", bob, now=0)
    call.request("c", cai, now=0)
    assert call.leave("trunk", now=1) == [
        Tell("c", Queued(cai.number, 1, NORMAL)),
        Route(None),
        Route("c"),
        Tell("c", Granted(cai.number, 30)),
        Announce(Taken(cai)),
    ]


def test_a_speaker_who_asks_from_another_leg_moves_there():
    effects = home(a=ann).request("new", ann, now=1)
    forget = Tell("a", Denied(ann.number, DenyReason.TAKEN))
    assert effects == [Route("new"), forget, Tell("new", Granted(ann.number, 29))]


def test_one_who_waits_and_asks_from_another_leg_keeps_its_place():
    first, second = (replace(talker, queuing=True) for talker in (bob, cai))
    call = home(a=ann, b=first, c=second)
    assert call.request("new", first, now=1)[-1] == Tell("new", Queued(bob.number, 1, NORMAL))
    assert call.leave("b", now=1) == []
    assert Route("new") in call.release("a", ann.number, None, now=2)


def test_away_from_home_a_request_is_relayed_and_the_verdict_looks_the_same():
    call = away()
    assert call.request("a", ann, now=0) == [Ask(Request(ann))]
    assert call.decided([ANN_GRANTED, Taken(ann)], now=0) == home().request("a", ann, now=0)
    assert call.deadline == inf


def test_away_from_home_repeats_do_not_load_the_trunk():
    call = away()
    call.request("a", ann, now=0)
    assert call.request("a", ann, now=0.1) == []
    call.decided([ANN_GRANTED, Taken(ann)], now=0.2)
    assert call.request("a", ann, now=0.3) == [Tell("a", ANN_GRANTED)]


def test_away_from_home_a_release_stops_the_voice_at_once():
    assert away_with_ann_talking().release("a", ann.number, 9, now=1) == [
        Route(None, 9),
        Tell("a", Released(ann.number)),
        Ask(Release(ann.number, 9)),
    ]


def test_away_from_home_a_speaker_falls_silent_when_the_floor_is_anothers():
    assert away_with_ann_talking().decided([Taken(bob)], now=4) == [
        Route(None),
        Announce(Taken(bob)),
    ]


def test_a_quick_tap_is_not_granted_after_it_has_let_go():
    call = away()
    call.request("a", ann, now=0)
    assert call.release("a", ann.number, None, now=0.01)[-1] == Ask(Release(ann.number))
    assert call.decided([ANN_GRANTED, Taken(ann)], now=0.1) == [Announce(Taken(ann))]
    assert call.decided([Released(ann.number), Idle()], now=0.11) == [Announce(Idle())]


def test_a_second_press_does_not_take_the_verdict_on_the_first():
    call = away()
    call.request("a", ann, now=0)
    call.release("a", ann.number, None, now=0.01)
    assert call.request("a", ann, now=0.02) == [Ask(Request(ann))]
    assert call.decided([Denied(ann.number, DenyReason.TAKEN), Released(ann.number)], 0.1) == []
    assert call.decided([ANN_GRANTED], now=0.12) == [Route("a"), Tell("a", ANN_GRANTED)]


def test_a_grant_that_nobody_waits_for_any_more_is_given_back():
    call = away()
    call.request("h", hasty, now=0)
    call.request("h", replace(hasty, priority=FloorPriority.PREEMPTIVE), now=0.01)
    call.decided([Denied(hasty.number, DenyReason.TAKEN)], now=0.1)
    assert call.decided([Granted(hasty.number, 30)], now=0.11) == [Ask(Release(hasty.number))]


def test_a_waiter_whom_the_home_has_dropped_can_ask_again():
    call = away()
    call.request("b", bob, now=0)
    call.decided([Queued(bob.number, 1, NORMAL), Queued(bob.number, 0)], now=1)
    assert call.request("b", bob, now=2) == [Ask(Request(bob))]


def test_taking_over_keeps_our_speaker_talking_and_our_queue_waiting():
    call = away_with_ann_talking()
    call.request("b", bob, now=1)
    assert call.take_over(now=2) == [
        Tell("a", ANN_GRANTED),
        Tell("b", Queued(bob.number, 1, NORMAL)),
    ]
    assert (call.home, call.deadline) == (True, 6)


def test_taking_over_frees_a_floor_that_was_held_beyond_the_trunk():
    call = away()
    call.decided([Taken(bob)], now=0)
    assert call.take_over(now=1) == [Announce(Idle())]


def test_taking_over_forgets_releases_that_the_home_never_answered():
    call = away_with_ann_talking()
    call.release("a", ann.number, None, now=1)
    call.take_over(now=2)
    assert Tell("a", ANN_GRANTED) in call.request("a", ann, now=3)


def test_handing_over_asks_for_the_speaker_first_and_never_queues_it():
    call = home(a=ann, b=bob)
    assert call.hand_over() == [Ask(Request(replace(ann, queuing=False))), Ask(Request(bob))]
    assert (call.home, call.deadline) == (False, inf)
    assert call.decided([ANN_GRANTED], now=1) == [Tell("a", ANN_GRANTED)]


def test_a_speaker_who_loses_a_merge_is_revoked_and_not_denied():
    call = home(a=ann)
    call.hand_over()
    assert call.decided([Denied(ann.number, DenyReason.TAKEN), Taken(bob)], now=1) == [
        Route(None),
        Tell("a", ANN_PREEMPTED),
        Announce(Taken(bob)),
    ]


def test_a_speaker_whom_the_home_had_queued_is_revoked_and_gives_its_place_back():
    call = home(a=ann)
    call.hand_over()
    assert call.decided([Queued(ann.number, 1, NORMAL), Taken(bob)], now=1) == [
        Route(None),
        Ask(Release(ann.number)),
        Tell("a", ANN_PREEMPTED),
        Announce(Taken(bob)),
    ]


def test_handing_over_awaits_no_answer_to_a_release_from_before_there_was_a_home():
    call = away()
    call.request("a", ann, now=0)
    call.release("a", ann.number, None, now=0)
    call.request("a", ann, now=0)
    assert call.hand_over() == [Ask(Request(ann))]
    assert Tell("a", ANN_GRANTED) in call.decided([ANN_GRANTED], now=1)
