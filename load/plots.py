"""Line plots as inline SVG."""

from collections.abc import Mapping, Sequence
from html import escape
from math import ceil, floor, log10

Points = Sequence[tuple[float, float]]

_WIDTH, _HEIGHT = 460, 250
_LEFT, _RIGHT, _TOP, _BOTTOM = 48, 16, 12, 38
_COLOURS = ("#0b6bcb", "#d9730d", "#2b8a3e", "#7048e8")


def plot(
    title: str, lines: Mapping[str, Points], x_label: str, y_label: str, limit: float | None = None
) -> str:
    """`limit` is drawn across the plot at that height."""
    points = [point for line in lines.values() for point in line]
    if not points:
        return ""
    x_ticks = _ticks(max(x for x, _ in points))
    y_ticks = _ticks(max(limit or 0, *(y for _, y in points)) * 1.02)

    def at(x: float, y: float) -> tuple[float, float]:
        return (
            round(_LEFT + x / x_ticks[-1] * (_WIDTH - _LEFT - _RIGHT), 1),
            round(_HEIGHT - _BOTTOM - y / y_ticks[-1] * (_HEIGHT - _TOP - _BOTTOM), 1),
        )

    def line(path: Points, style: str) -> str:
        corners = " ".join("{},{}".format(*at(x, y)) for x, y in path)
        return f'<polyline points="{corners}" fill="none" stroke-linecap="round" {style}/>'

    def across(y: float, style: str) -> str:
        return line([(0, y), (x_ticks[-1], y)], style)

    parts = [across(y, 'stroke="#e3e6ea"') for y in y_ticks]
    parts += [_text(_LEFT - 6, at(0, y)[1] + 4, f"{y:g}", "end") for y in y_ticks]
    parts += [_text(at(x, 0)[0], _HEIGHT - _BOTTOM + 15, f"{x:g}", "middle") for x in x_ticks]
    parts.append(_text((_WIDTH + _LEFT) / 2, _HEIGHT - 4, x_label, "middle"))
    parts.append(
        f'<g transform="rotate(-90)">{_text(-_HEIGHT / 2 + 14, 11, y_label, "middle")}</g>'
    )
    if limit:
        parts.append(across(limit, 'stroke="#c92a2a" stroke-dasharray="5 4"'))
        parts.append(_text(_LEFT + 4, at(0, limit)[1] + 13, f"limit {limit:g}", "start"))
    legend = ""
    for (name, path), colour in zip(lines.items(), _COLOURS, strict=False):
        parts.append(line([*path[:1], *path], f'stroke="{colour}" stroke-width="1.6"'))
        legend += f'<span><b style="color:{colour}">━</b> {escape(name)}</span> '
    svg = f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img">{"".join(parts)}</svg>'
    return f"<figure><h3>{escape(title)}</h3>{svg}<figcaption>{legend}</figcaption></figure>"


def _text(x: float, y: float, text: str, anchor: str) -> str:
    return f'<text x="{x}" y="{y}" text-anchor="{anchor}">{escape(text)}</text>'


def _ticks(top: float) -> list[float]:
    """From 0 to at least `top`, in at most six round steps."""
    top = top or 1
    unit = 10.0 ** floor(log10(top / 6))
    step = next(unit * factor for factor in (1, 2, 5, 10, 20) if top / (unit * factor) <= 6)
    return [step * n for n in range(ceil(top / step) + 1)]
