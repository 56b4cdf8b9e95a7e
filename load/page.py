"""The report as one HTML page, with no scripts and nothing to fetch."""

from html import escape

from load.plots import plot
from load.report import Report, Table
from load.verdict import Result

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2128; max-width: 960px; margin: 2em auto;
       padding: 0 1em }
h2 { margin-top: 1.6em; font-size: 1.2em } h3 { margin: 0; font-size: 1em }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }
th, td { padding: .25em .6em; border-bottom: 1px solid #e3e6ea; text-align: right }
th:first-child, td:first-child, .words td, .words th { text-align: left }
dl { display: grid; grid-template-columns: max-content auto; gap: .2em 1.2em }
dt { color: #57606a } dd { margin: 0 }
.verdict { padding: .7em 1em; font-weight: 600; border-radius: 6px }
.pass { background: #d3f9d8 } .fail { background: #ffe3e3 } .none { background: #fff3bf }
.plots { display: grid; grid-template-columns: repeat(auto-fit, minmax(380px, 1fr)); gap: 1.4em }
figure { margin: 0; break-inside: avoid } figcaption, svg { font-size: 12px; fill: #57606a }
figcaption span { white-space: nowrap; margin-right: .8em }
"""
_METHOD = (
    "Call set-up and a floor request run from the instant at which the key was due to be pressed "
    "until the answer or the grant arrives. Voice runs from the start of a frame until it reaches "
    "each listener. The limits are those of clause 8.2 of the eToC standard, and of GA/T 1056 4.5 "
    "inside one switch. Calls arrive open-loop. An attempt that fails or is not answered in 5 s is "
    "a miss, and ranks as slower than any other. So is a missing frame, unless the impaired link "
    "itself dropped it. A miss has no time, so the plots leave it out. Where a group's floor is "
    "at the switch, a radio's set-up and floor request do not cross the link. "
    "The terminals and radios are simulated: there is no air interface, "
    "microphone or jitter buffer in these times."
)
_PLOTS = {
    "Call set-up": "setup",
    "Floor request": "floor",
    "Voice transfer": "voice",
    "Reaching every member": "last",
}


def page(report: Report) -> str:
    result = report.result
    facts = "".join(f"<dt>{escape(k)}</dt><dd>{escape(v)}</dd>" for k, v in report.facts().items())
    title = escape(f"epdt load: {report.name}")
    return "\n".join(
        (
            f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{title}</title>',
            f'<meta name="viewport" content="width=device-width"><style>{_STYLE}</style>',
            f"<h1>{title}</h1>",
            f'<p class="verdict {result.verdict.name.lower()}">{escape(report.summary)}</p>',
            f"<dl>{facts}</dl>",
            _section("Ramp", report.ramp_steps(), "words"),
            _section("Times", report.times()),
            _section("Misses", report.misses(), "words"),
            f'<h2>Plots</h2><div class="plots">{_plots(result)}</div>',
            _section("Checks", report.checks()),
            f"<h2>Method</h2><p>{_METHOD}</p></html>",
        )
    )


def _section(title: str, table: Table, style: str = "") -> str:
    headings, rows = table
    body = _row("th", headings) + "".join(_row("td", row) for row in rows)
    return f'<h2>{title}</h2><table class="{style}">{body}</table>' if rows else ""


def _row(tag: str, cells: list[str]) -> str:
    style = ' class="fail"' if cells[-1] == "FAILED" else ""
    return f"<tr{style}>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"


def _plots(result: Result) -> str:
    figures = []
    for title, prefix in _PLOTS.items():
        rows = [row for key, row in result.rows.items() if key.startswith(prefix)]
        limit = rows[0].limit if rows else None
        curves = {r.title: [(100 * s, t) for s, t in r.curve if t is not None] for r in rows}
        worst = {row.title: list(row.worst_by_second.items()) for row in rows}
        figures.append(plot(f"{title}: distribution", curves, "percentile", "ms", limit))
        figures.append(plot(f"{title}: worst in each second", worst, "seconds", "ms", limit))
    running = {"Calls running": list(result.running_by_second.items())}
    lag = {result.lag.title: list(result.lag.worst_by_second.items())}
    figures.append(plot("Load", running, "seconds", "calls"))
    figures.append(plot("The generator: worst in each second", lag, "seconds", "ms"))
    return "".join(figures)
