"""Runs `epdt load`, and shows its progress and its report."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from epdt.net.ports import host_and_port
from epdt.node import logs
from epdt.node.settings import Log, reachable
from epdt.wire.errors import SetupError
from epdt_cli.lab.command import until_signalled
from epdt_cli.output import plain
from load.children import allow_open_files
from load.link import PRESETS
from load.page import page
from load.report import Report
from load.run import Run, System
from load.scenario import Scenario, read_scenario
from load.systems import own_lab, running_center
from load.verdict import Verdict

_COLOURS = {Verdict.PASS: "green", Verdict.FAIL: "red", Verdict.NONE: "yellow"}


@dataclass(frozen=True, slots=True)
class Order:
    scenario: str
    center: str | None
    roster: Path | None
    site: Path | None
    seconds: float | None
    link: str | None
    ramp: bool
    json_file: Path | None
    html_file: Path | None


def run_load(order: Order) -> int:
    scenario = read_scenario(order.scenario, seconds=order.seconds, link=order.link)
    _check(order)
    if scenario.through_ministry and order.roster:
        raise SetupError("through_ministry makes up its own three rosters, so it takes no --roster")
    if order.center and scenario.strangers.per_second:
        raise SetupError("strangers flood only a lab that this command starts, and never --center")
    if order.center:
        scenario = scenario.model_copy(update={"link": PRESETS["none"]})
    logs.configure(Log(level="error"))
    allow_open_files()
    with _Bar() as bar, _system(order, scenario, bar) as system:
        run = Run(system, scenario, bar)
        report = until_signalled(run.drive(Path(order.scenario).stem, ramping=order.ramp))
    if report is None:
        raise SetupError("stopped before the end, so there is no verdict")
    _show(report)
    if order.json_file:
        _write(order.json_file, json.dumps(report.as_json(), ensure_ascii=False, indent=2))
    if order.html_file:
        _write(order.html_file, page(report))
    return report.result.verdict.value


def _check(order: Order) -> None:
    """A mistake should not come to light only at the end of a long run."""
    if order.center and not order.roster:
        raise SetupError("--center needs --roster, for the users' passwords")
    if order.center and order.link:
        raise SetupError("--link is for a lab that this command starts; use `epdt lab --link`")
    if order.site and not order.center:
        raise SetupError("--site needs --center; a lab that this command starts has its radios")
    taken = {os.path.realpath(path) for path in (order.scenario, order.roster, order.site) if path}
    for path in filter(None, (order.json_file, order.html_file)):
        place = path if path.exists() else f"{path.parent}/."  # which must be a folder
        if path.is_dir() or not os.access(place, os.W_OK):
            raise SetupError(f"{path}: cannot be written")
        if os.path.realpath(path) in taken:
            raise SetupError(f"{path}: named twice, so a report would overwrite it")
        taken.add(os.path.realpath(path))


@contextmanager
def _system(order: Order, scenario: Scenario, bar: "_Bar") -> Iterator[System]:
    if order.center and order.roster:
        host, port = host_and_port(order.center)
        try:
            center = (reachable(host), port)
        except ValueError as error:
            raise SetupError(f"--center {order.center}: {error}") from None
        yield running_center(center, order.roster, order.site, scenario)
    else:
        bar.begin("Starting a lab", 1)
        with own_lab(scenario, order.roster) as system:
            yield system


class _Bar:
    """On standard error. Where that is no terminal, it prints a line for each stage."""

    def __init__(self) -> None:
        self._progress = Progress(
            *(TextColumn("{task.description}"), BarColumn(), TimeElapsedColumn()),
            TextColumn("{task.fields[note]}"),
            console=Console(stderr=True),
            transient=True,
            refresh_per_second=2,
        )
        self._task = self._progress.add_task("", note="")

    def __enter__(self) -> "_Bar":
        if self._progress.console.is_terminal:
            self._progress.start()
        return self

    def __exit__(self, *error: object) -> None:
        if self._progress.console.is_terminal:
            self._progress.stop()

    def begin(self, what: str, total: float) -> None:
        self._progress.reset(self._task, total=total, description=what, note="")
        if not self._progress.console.is_terminal:
            self._progress.console.print(f"{what}...", highlight=False)

    def reach(self, done: float, note: str = "") -> None:
        self._progress.update(self._task, completed=done, note=note)


def _show(report: Report) -> None:
    console = Console(highlight=False, markup=False, width=max(110, Console().width))
    facts = (list[str](), [list(fact) for fact in report.facts().items()])
    headings, checks = report.checks()
    failed = (headings, [check for check in checks if check[-1] != "ok"])
    for (titles, rows), side in (
        (facts, "left"),
        (report.ramp_steps(), "left"),
        (report.times(), "right"),
        (report.misses(), "left"),
        (failed, "right"),
    ):
        table = Table(*titles, box=None, pad_edge=False, show_header=bool(titles))
        for row in rows:
            table.add_row(*(Text(plain(cell)) for cell in row))
        for column in table.columns[1:]:
            column.justify = "right" if side == "right" else "left"
        if rows:
            console.print("", table)
    console.print(f"\n{report.summary}", style=f"bold {_COLOURS[report.result.verdict]}")


def _write(path: Path, text: str) -> None:
    try:
        path.write_text(text, encoding="utf-8", errors="replace")
    except OSError as error:
        raise SetupError(f"{path}: {error.strerror}") from None
