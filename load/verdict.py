"""Judges a run. The result is plain data, from which the table, the JSON and the page are made."""

from dataclasses import dataclass, field
from enum import Enum
from math import inf

from load.meter import Costs, Others, Usage
from load.samples import Samples
from load.scenario import Scenario
from load.tally import Measure, Tally
from load.trends import Trend

MAX_LAG_P99_MS = 50
MAX_LAG_MS = 500
MAX_CLOCK_STEP_MS = 5

_CURVE = (*(n / 50 for n in range(50)), 0.99, 0.995, 0.999, 1.0)
_SETUPS = (Measure.SETUP_BY_TERMINAL, Measure.SETUP_BY_RADIO)
_FLOORS = (Measure.FLOOR_BY_TERMINAL, Measure.FLOOR_BY_RADIO)
_ACROSS = (Measure.VOICE_TO_RADIO, Measure.VOICE_TO_TERMINAL)
_BOUNDS = {
    "setup_p99": ("p99", _SETUPS),
    "setup_max": ("max", _SETUPS),
    "floor_p99": ("p99", _FLOORS),
    "voice_p99": ("p99", (*_ACROSS, Measure.VOICE_AMONG_TERMINALS, Measure.VOICE_AMONG_RADIOS)),
    "invited_max": ("max", (Measure.LAST_INVITED,)),
    "registration_max": ("max", (Measure.REGISTRATION,)),
}


class Verdict(Enum):
    """The value is the exit code."""

    PASS = 0
    FAIL = 1
    NONE = 3


@dataclass(frozen=True, slots=True)
class Row:
    """Times are in ms. None stands for a miss."""

    title: str
    limit: int | None
    attempts: int
    misses: dict[str, int]
    p50: float | None
    p95: float | None
    p99: float | None
    max: float | None
    inside: float  # the share inside the limit; with no limit, the share that succeeded
    curve: list[tuple[float, float | None]]  # share, time
    worst_by_second: dict[int, float]

    @classmethod
    def of(cls, title: str, limit: int | None, samples: Samples) -> "Row":
        def at(share: float) -> float | None:
            time = samples.percentile(share)
            return time if time < inf else None

        return cls(
            title,
            limit,
            samples.attempts,
            dict(samples.misses),
            *(at(0.5), at(0.95), at(0.99), at(1)),
            samples.share_inside(limit or inf),
            [(share, at(share)) for share in _CURVE],
            dict(sorted(samples.worst_by_second.items())),
        )


@dataclass(frozen=True, slots=True)
class Check:
    what: str
    target: str
    measured: str
    passed: bool


@dataclass(slots=True)
class Result:
    scenario: Scenario
    calls: int
    running_by_second: dict[int, int]
    rows: dict[str, Row]
    lag: Row
    frames: dict[str, int]
    usage: dict[str, Usage]
    steal: float | None  # the share of the machine's time that its host took
    others: Others | None
    not_measured: list[str]  # of clause 8.2 and the targets; a pass says nothing of these
    emergencies: int = 0
    shed: int = 0
    strangers: dict[str, int] = field(default_factory=dict)
    trends: list[Trend] = field(default_factory=list)
    checks: list[Check] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)  # why there is no verdict

    @property
    def verdict(self) -> Verdict:
        if self.doubts:
            return Verdict.NONE
        return Verdict.PASS if all(check.passed for check in self.checks) else Verdict.FAIL

    @property
    def summary(self) -> str:
        if self.doubts:
            return f"NO VERDICT: {'; '.join(self.doubts)}"
        failed = sum(not check.passed for check in self.checks)
        if failed:
            return f"FAIL: {failed} of {len(self.checks)} checks"
        return f"PASS: all {len(self.checks)} checks{self.proviso}"

    @property
    def proviso(self) -> str:
        return f" (not measured: {'; '.join(self.not_measured)})" if self.not_measured else ""


def judge(scenario: Scenario, tally: Tally, costs: Costs) -> Result:
    measured = [measure for measure in Measure if tally.samples[measure].attempts]
    not_measured = [m.title for m in (*_SETUPS, *_FLOORS, *_ACROSS) if m not in measured]
    if scenario.targets.node_mb and not costs.usage:
        not_measured.append("Memory of the nodes")
    if scenario.calls.emergency and not tally.emergencies:
        not_measured.append(Measure.EMERGENCY_SETUP.title)
    if scenario.targets.flat and not tally.trends:
        not_measured.append("Growth of the nodes")
    result = Result(
        scenario,
        tally.calls,
        tally.running_by_second,
        {m.name.lower(): Row.of(m.title, m.limit, tally.samples[m]) for m in measured},
        Row.of("The generator's own lag", MAX_LAG_P99_MS, tally.lag),
        {fate: tally.frames[fate] for fate in ("due", "dropped_by_link", "clipped", "lost")},
        costs.usage,
        costs.steal,
        costs.others,
        not_measured,
        tally.emergencies,
        tally.shed,
        dict(tally.strangers),
        tally.trends,
    )
    result.checks += _limit_checks(result) + _target_checks(result) + _endurance_checks(result)
    lag_p99, lag_max = tally.lag.percentile(0.99), tally.lag.percentile(1)
    if lag_p99 > MAX_LAG_P99_MS or lag_max > MAX_LAG_MS:
        result.doubts.append(
            f"the generator fell behind, by {lag_p99:.0f} ms at p99 and {lag_max:.0f} ms at most"
        )
    if (step := tally.clock_step * 1000) > MAX_CLOCK_STEP_MS:
        result.doubts.append(f"the machine's clock was set, by {step:.0f} ms")
    # Slow calls keep their groups busy, and what fails under less than the load has still failed.
    if tally.not_placed and result.verdict is not Verdict.FAIL:
        result.doubts.append(f"{tally.not_placed} calls were not made, as every group was busy")
    return result


def written_ms(time: float | None) -> str:
    return "miss" if time is None else f"{time:.1f}"


def written_share(share: float) -> str:
    """Rounded down, so that 100% means all."""
    return f"{int(share * 100_000 + 1e-6) / 1000:g}%"


def _limit_checks(result: Result) -> list[Check]:
    least = result.scenario.targets.inside_limits
    return [
        Check(
            f"{row.title}: " + (f"inside {row.limit} ms" if row.limit else "succeeded"),
            f"≥ {written_share(least)}",
            written_share(row.inside),
            row.inside >= least,
        )
        for row in result.rows.values()
    ]


def _target_checks(result: Result) -> list[Check]:
    targets, lost = result.scenario.targets, result.frames["lost"]
    most = targets.frames_lost
    checks = [Check("Voice frames lost", f"≤ {most}", str(lost), lost <= most)]
    for key, (statistic, measures) in _BOUNDS.items():
        if (bound := getattr(targets, key)) is None:
            continue
        rows = list(filter(None, (result.rows.get(measure.name.lower()) for measure in measures)))
        for row in rows:
            time = getattr(row, statistic)
            held = time is not None and time <= bound
            checks.append(
                Check(f"{row.title}: {statistic}", f"≤ {bound:g} ms", written_ms(time), held)
            )
        if not rows:
            checks.append(Check(key, f"≤ {bound:g} ms", "never attempted", False))
    for node, usage in result.usage.items():
        if targets.node_mb and node.endswith(("center", "switch")):
            peak, bound = usage.peak_mb, targets.node_mb
            checks.append(
                Check(f"Memory of the {node}", f"≤ {bound:g} MB", f"{peak:.0f}", peak <= bound)
            )
    return checks


def _endurance_checks(result: Result) -> list[Check]:
    checks = [
        Check(
            f"The {it.node}'s {it.what}: flat",
            f"≤ {it.allowed:.1f}",
            f"{it.last:.1f}",
            it.last <= it.allowed,
        )
        for it in result.trends
    ]
    if most := result.scenario.targets.shed:
        share = result.shed / max(1, result.calls - result.emergencies)
        target = f"≤ {written_share(most)}"
        checks.append(Check("Ordinary calls shed", target, written_share(share), share <= most))
    if result.strangers:
        let_in = sum(n for status, n in result.strangers.items() if status.startswith(("1", "2")))
        checks.append(Check("Strangers let in", "0", str(let_in), let_in == 0))
    return checks
