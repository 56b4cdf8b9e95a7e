"""The token bucket."""

import pytest

from epdt.net.rate import Allowance


def taken(allowance, now):
    return sum(allowance.take(now) for _ in range(200))


@pytest.mark.parametrize("now", [0, 1234.567, 3e7])
@pytest.mark.parametrize(("burst", "per_second"), [(1, 1 / 60), (5, 3), (50, 10), (20, 0.1)])
def test_exactly_the_burst_passes_at_once_whatever_the_clock_reads(burst, per_second, now):
    assert taken(Allowance(burst, per_second), now) == burst


def test_after_the_burst_events_pass_at_the_rate_and_refusals_cost_nothing():
    allowance = Allowance(3, per_second=2)
    assert [taken(allowance, now) for now in (0, 0.4, 0.5, 1.5)] == [3, 0, 1, 2]


def test_a_long_rest_earns_no_more_than_one_burst():
    allowance = Allowance(3, per_second=2)
    assert [taken(allowance, now) for now in (0, 1000)] == [3, 3]


def test_spending_beyond_the_burst_lengthens_the_wait():
    allowance, waits = Allowance(2, per_second=0.5), []
    for _ in range(4):
        allowance.spend(now=0)
        waits.append(allowance.wait(now=0))
    assert waits == [0, 2, 4, 6]
