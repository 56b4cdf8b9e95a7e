"""Finds the highest rate of calls that still passes."""

from collections.abc import Awaitable, Callable

from load.verdict import Result, Verdict

_MAX_STEPS = 12
_CLOSE_ENOUGH = 1.1


async def ramp(first_rate: float, run: Callable[[float], Awaitable[Result]]) -> list[Result]:
    """Double or halve until the verdict changes, then close in to within a tenth."""
    steps: list[Result] = []
    passed = failed = None
    rate = first_rate
    while len(steps) < _MAX_STEPS:
        steps.append(await run(rate))
        if steps[-1].verdict is Verdict.PASS:
            passed = rate
        else:
            failed = rate
        if passed and failed:
            if failed / passed <= _CLOSE_ENOUGH:
                break
            rate = (passed + failed) / 2
        elif passed:
            rate *= 2
        elif rate <= first_rate / 8:
            break
        else:
            rate /= 2
    return steps


def best(steps: list[Result]) -> Result:
    """The fastest step that passed, or else the gentlest that was tried."""
    passing = [step for step in steps if step.verdict is Verdict.PASS]
    return max(passing, key=rate_of) if passing else min(steps, key=rate_of)


def conclusion(steps: list[Result]) -> str:
    top = best(steps)
    if top.verdict is not Verdict.PASS:
        return f"No rate passed, down to {rate_of(top):g} calls a second."
    text = f"The highest rate that passed is {rate_of(top):g} calls a second{top.proviso}."
    above = [step for step in steps if rate_of(step) > rate_of(top)]
    if not above or min(above, key=rate_of).verdict is Verdict.NONE:
        return f"{text} The system may do more: the generator could not show it."
    return text


def rate_of(step: Result) -> float:
    return step.scenario.calls.per_second
