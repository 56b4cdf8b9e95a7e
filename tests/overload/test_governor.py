"""The governor and the pulse, with no network."""

import asyncio

import pytest

from epdt.node.overload.governor import LEAST_PER_SECOND, Governor, Reading
from epdt.node.overload.pulse import Pulse
from epdt.node.overload.settings import OverloadSettings

CALM = Reading(late=0.001, busy=0.3)
FLAT_OUT = Reading(late=0.2, busy=1.0)


def running(let_in, time):
    """A call lasts 10 s."""
    return sum(at > time - 10 for at in let_in[-2000:])


def offer(governor, per_second, seconds, reading, start=0):
    """Returns when each call was let in. `reading` is told the times so far, and the time."""
    let_in = []
    for step in range(start * 100, (start + seconds) * 100):
        time = step / 100
        if step % 25 == 0:
            governor.observe(reading(let_in, time), running(let_in, time), time)
        for _ in range(int((step + 1) * per_second / 100) - int(step * per_second / 100)):
            if governor.has_room(0, time):
                governor.started(time)
                let_in.append(time)
            else:
                governor.refused()
    return let_in


def test_the_ceiling_holds_after_two_seconds_worth():
    governor = Governor(OverloadSettings(calls_per_second=10))
    assert len(offer(governor, 50, 10, lambda *_: CALM)) == pytest.approx(20 + 100, abs=1)


def test_running_calls_have_a_ceiling_too():
    governor = Governor(OverloadSettings(max_calls=3))
    assert [governor.has_room(calls, 0) for calls in (2, 3)] == [True, False]


@pytest.mark.parametrize(
    ("per_second", "reading"),
    [
        pytest.param(50, lambda _, time: FLAT_OUT if time % 2 < 0.7 else CALM, id="short stalls"),
        pytest.param(50, lambda *_: Reading(late=0.5, busy=0.2), id="a slow machine"),
        pytest.param(1, lambda *_: FLAT_OUT, id="strained, with little traffic"),
    ],
)
def test_nothing_is_shed(per_second, reading):
    assert len(offer(Governor(OverloadSettings()), per_second, 20, reading)) == per_second * 20


def test_nothing_is_shed_for_strain_if_that_is_switched_off():
    governor = Governor(OverloadSettings(adaptive=False))
    assert len(offer(governor, 50, 10, lambda *_: FLAT_OUT)) == 500


def test_it_finds_the_capacity_at_five_times_the_load_and_lets_go_afterwards():
    shares = []

    def node(let_in, time):
        """Each call takes 10 ms to set up, and 0.2% of the core for 10 s: full at 30 a second."""
        new = sum(at > time - 0.25 for at in let_in[-1000:])
        shares.append(0.1 + new * 0.04 + running(let_in, time) * 0.002)
        return Reading(late=0, busy=min(1, shares[-1]))

    governor = Governor(OverloadSettings())
    let_in = offer(governor, 150, 60, node)
    assert 18 <= sum(at >= 20 for at in let_in) / 40 <= 26
    assert max(shares[12:]) < 1
    offer(governor, 1, 5, lambda *_: CALM, start=60)
    assert (governor.holding_back, governor.limit) == (False, 200)


def test_it_stops_overshooting_when_only_lateness_shows_that_too_many_calls_run():
    counts = []

    def node(let_in, time):
        """It shares its core, so it is late beyond 280 calls and never looks busy."""
        counts.append(calls := running(let_in, time))
        return Reading(late=0.1 if calls > 280 else 0.005, busy=min(0.7, 0.3 + calls / 600))

    offer(Governor(OverloadSettings()), 100, 120, node)
    settled = counts[4 * 30 :]
    assert max(settled) <= 285
    assert sum(settled) / len(settled) >= 200


def test_a_loop_that_begins_to_run_late_is_given_no_more_calls():
    counts = []

    def node(let_in, time):
        counts.append(calls := running(let_in, time))
        late = 0.1 if calls > 280 else 0.02 if calls > 200 else 0.001
        return Reading(late, busy=min(0.7, 0.3 + calls / 600))

    offer(Governor(OverloadSettings()), 100, 120, node)
    assert 200 <= max(counts[4 * 40 :]) <= 265


def test_some_calls_get_through_whatever_the_strain():
    governor = Governor(OverloadSettings())
    let_in = offer(governor, 100, 30, lambda *_: FLAT_OUT)
    assert sum(at >= 20 for at in let_in) == pytest.approx(10 * LEAST_PER_SECOND, abs=1)


def test_it_soon_recovers_from_a_strain_that_was_not_the_calls_doing():
    governor = Governor(OverloadSettings())
    let_in = offer(governor, 20, 20, lambda _, time: FLAT_OUT if time < 5 else CALM)
    assert sum(at >= 9 for at in let_in) == 11 * 20


async def test_the_pulse_takes_a_long_stall_for_one_reading():
    loop, cpu, readings = asyncio.get_running_loop(), [0.0], []

    def stall():
        loop._clock.now += 3
        cpu[0] += 3

    pulse = Pulse(lambda: cpu[0]).start()
    pulse.watchers.append(readings.append)
    loop.call_later(1.01, stall)
    await asyncio.sleep(5.1)
    pulse.close()
    assert [round(reading.busy) for reading in readings] == [0] * 4 + [1] + [0] * 4
