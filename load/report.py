"""What every form of the report says."""

import os
import platform
from dataclasses import asdict, dataclass, field
from datetime import datetime
from importlib.metadata import version

from load import ramp
from load.verdict import Result, written_ms, written_share

Table = tuple[list[str], list[list[str]]]  # headings, rows


@dataclass(frozen=True, slots=True)
class Report:
    name: str
    against: str
    terminals: int
    radios: int
    steps: list[Result]  # one, unless it is a ramp
    finished: datetime = field(default_factory=lambda: datetime.now().astimezone())

    @property
    def result(self) -> Result:
        return ramp.best(self.steps)

    @property
    def summary(self) -> str:
        return ramp.conclusion(self.steps) if len(self.steps) > 1 else self.result.summary

    def facts(self) -> dict[str, str]:
        result = self.result
        scenario, frames = result.scenario, result.frames
        running = sorted(result.running_by_second.values())
        facts = {
            "Scenario": f"{self.name}, seed {scenario.seed}",
            "Against": self.against,
            "Users": f"{self.terminals:,} terminals, {self.radios:,} radios",
            "Calls": f"{result.calls:,} in {scenario.seconds:g} s, at {ramp.rate_of(result):g} a "
            f"second; typically {running[len(running) // 2]} running, at most {running[-1]}",
            **_endurance(result),
            "First word": f"{wait:g} s after the caller's answer, which can hide clipping"
            if (wait := scenario.calls.first_word_seconds)
            else "",
            "Voice": f"{frames['due']:,} frames of {scenario.calls.ptime} ms due at listeners: "
            f"{frames['dropped_by_link']:,} dropped by the link, {frames['clipped']:,} clipped "
            f"from the start of a burst, {frames['lost']:,} lost",
            "To pass": f"{written_share(scenario.targets.inside_limits)} of each kind of attempt "
            f"inside its limit, and at most {scenario.targets.frames_lost:,} frames lost",
            "Generator's lag": f"p99 {written_ms(result.lag.p99)} ms, "
            f"max {written_ms(result.lag.max)} ms",
            "CPU and memory": "; ".join(
                f"{name} {use.cpu:.0%}, {use.peak_mb:.0f} MB" for name, use in result.usage.items()
            ),
            "Taken by the host": f"{result.steal:.0%} of this virtual machine's time"
            if result.steal
            else "",
            "Other programs": f"{others.whole_run:.0%} of the cores over the run, and "
            f"{others.worst_second:.0%} in the worst second"
            if (others := result.others)
            else "",
            "Run with": f"epdt {version('epdt')}, Python {platform.python_version()}, "
            f"{os.cpu_count()} cores, {self.finished:%Y-%m-%d %H:%M %z}",
        }
        return {what: text for what, text in facts.items() if text}

    def times(self) -> Table:
        headings = ["ms", "attempts", "misses", "p50", "p95", "p99", "max", "limit", "inside"]
        return headings, [
            [
                *(row.title, f"{row.attempts:,}", f"{sum(row.misses.values()):,}"),
                *map(written_ms, (row.p50, row.p95, row.p99, row.max)),
                *(str(row.limit or ""), written_share(row.inside)),
            ]
            for row in self.result.rows.values()
        ]

    def misses(self) -> Table:
        return ["Missed", "why", "times"], [
            [row.title, why, f"{count:,}"]
            for row in self.result.rows.values()
            for why, count in row.misses.items()
        ]

    def checks(self) -> Table:
        return ["Check", "target", "measured", ""], [
            [check.what, check.target, check.measured, "ok" if check.passed else "FAILED"]
            for check in self.result.checks
        ]

    def ramp_steps(self) -> Table:
        steps = self.steps if len(self.steps) > 1 else []
        return ["Calls a second", "result"], [[f"{ramp.rate_of(s):g}", s.summary] for s in steps]

    def as_json(self) -> dict[str, object]:
        head = {"format": 1, "summary": self.summary, "facts": self.facts()}
        steps = [_as_json(step) for step in self.steps] if len(self.steps) > 1 else None
        return head | _as_json(self.result) | {"ramp": steps}


def _endurance(result: Result) -> dict[str, str]:
    facts, answers = {}, dict(sorted(result.strangers.items()))
    if result.scenario.targets.shed:
        ordinary = result.calls - result.emergencies
        facts["Shed"] = f"{result.shed:,} of {ordinary:,} ordinary calls got 503 with Retry-After"
    if sent := answers.pop("sent", 0):
        statuses = [f"{count:,} got {status}" for status, count in answers.items()]
        facts["Strangers"] = "; ".join([f"{sent:,} requests", *statuses])
    for node in dict.fromkeys(trend.node for trend in result.trends):
        own = (trend for trend in result.trends if trend.node == node)
        facts[f"Held by the {node}"] = "; ".join(
            f"{it.middle:.0f}, then {it.last:.0f} {it.what}" for it in own
        )
    return facts


def _as_json(result: Result) -> dict[str, object]:
    scenario = result.scenario.model_dump()
    return {"verdict": result.verdict.name.lower()} | asdict(result) | {"scenario": scenario}
