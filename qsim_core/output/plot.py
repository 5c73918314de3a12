"""Scatter and line plots as inline SVG."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple, TypeAlias

from qsim_core.output.page import Html, escape

_WIDTH = 480
_LEFT, _RIGHT, _TOP, _BOTTOM = 72, 468, 12, 270
_LEGEND, _LEGEND_ROW = _BOTTOM + 66, 20
_SHORT_NAME = 26  # characters that fit in half of the width
_SIDE_STEP = 6  # between the error bars of two series at one x
_TOUCHING = 5  # lines nearer than this would hide each other
# Okabe and Ito's palette, which stays distinct under colour blindness.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#888888")
_MOST_TICKS = 7
_TICK_ROOM = 40  # for a label of the x axis

_Path: TypeAlias = Sequence[tuple[float, float]]  # in pixels


class Point(NamedTuple):
    """A point of a series, in its axes' units."""

    x: float
    y: float
    label: str = ""  # shown on hover
    interval: tuple[float, float] | None = None  # of y, drawn as an error bar


class Series(NamedTuple):
    """Points of one colour, drawn as dots, as a line, or both. A line alone is dashed."""

    name: str
    points: Sequence[Point]
    line: bool = False
    dots: bool = True


class Axis(NamedTuple):
    """An axis's label and scale."""

    label: str
    log: bool = False
    tick_format: str = "g"
    is_whole: bool = False  # ticks at whole numbers only

    def shows(self, value: float) -> bool:
        return math.isfinite(value) and (value > 0 or not self.log)


class Scale:
    """Maps an axis's values, with a margin, to the pixels from `start` to `end`."""

    def __init__(self, axis: Axis, values: Sequence[float], start: int, end: int) -> None:
        self._axis, self._start, self._end = axis, start, end
        places = [self._place(value) for value in values] or [0.0, 1.0]
        margin = 0.05 * (max(places) - min(places) or abs(places[0]) or 1)
        self._low, self._high = min(places) - margin, max(places) + margin

    def __call__(self, value: float) -> float:
        share = (self._place(value) - self._low) / (self._high - self._low)
        return round(self._start + share * (self._end - self._start), 1)

    def ticks(self, wanted: Sequence[float] = ()) -> Iterator[tuple[float, Html]]:
        """At the `wanted` values if there is room to label them all, or else at round ones."""
        fits = len(wanted) > 1 and all(self(b) - self(a) > _TICK_ROOM for a, b in pairwise(wanted))
        for value in wanted if fits else self._tick_values():
            yield self(value), escape(format(value, self._axis.tick_format))

    def _place(self, value: float) -> float:
        return math.log10(value) if self._axis.log else value

    def _tick_values(self) -> list[float]:
        low, high = self._low, self._high
        if not self._axis.log:
            values = _round_values(low, high)
            return [v for v in values if v % 1 == 0] if self._axis.is_whole else values
        if high - low < 1:
            return _round_values(10**low, 10**high)
        powers = range(math.floor(low), math.ceil(high) + 1, math.ceil((high - low) / _MOST_TICKS))
        digits = (1, 2, 5) if high - low < 2.5 else (1,)
        rounded = (digit * 10.0**power for power in powers for digit in digits)
        return [value for value in rounded if low <= math.log10(value) <= high]


def _round_values(low: float, high: float) -> list[float]:
    least = (high - low) / _MOST_TICKS
    unit = 10.0 ** math.floor(math.log10(least))
    step = next(unit * digit for digit in (1, 2, 5, 10, 20) if unit * digit >= least)
    return [i * step for i in range(math.ceil(low / step), math.floor(high / step) + 1)]


def plot(series: Sequence[Series], x_axis: Axis, y_axis: Axis) -> Html:
    """Points that an axis cannot show, such as zero on a log scale, are left out.

    Series with error bars stand a little apart sideways, and a line that another would cover is
    drawn wider, so that each can be seen.
    """
    shown = [[p for p in one.points if x_axis.shows(p.x) and y_axis.shows(p.y)] for one in series]
    every = [point for points in shown for point in points]
    x = Scale(x_axis, [point.x for point in every], _LEFT, _RIGHT)
    y = Scale(y_axis, [end for point in every for end in _reach(point, y_axis)], _BOTTOM, _TOP)
    barred = [i for i, points in enumerate(shown) if any(point.interval for point in points)]
    paths = [[(x(point.x), y(point.y)) for point in points] for points in shown]
    columns = 2 if all(len(one.name) <= _SHORT_NAME for one in series) else 1
    measured_at = sorted({point.x for point in every if point.interval})
    lines, marks = list(_axes(x, y, x_axis, y_axis, measured_at)), []
    for index, one in enumerate(series):
        colour = _COLOURS[index % len(_COLOURS)]
        aside = _SIDE_STEP * (barred.index(index) - (len(barred) - 1) / 2) if index in barred else 0
        stroke = f'fill="none" stroke="{colour}"' + ("" if one.dots else ' stroke-dasharray="6 4"')
        if one.line:
            above = sum(_run_together(paths[index], other) for other in paths[index + 1 :])
            path = " ".join(f"{across + aside:.1f},{up}" for across, up in paths[index])
            lines.append(f'<polyline points="{path}" {stroke} stroke-width="{2 + 3 * above}"/>')
        if one.dots:
            marks += [_mark(p, one.name, x(p.x) + aside, y, y_axis, colour) for p in shown[index]]
        left, row = 16 + _WIDTH // 2 * (index % columns), _LEGEND + _LEGEND_ROW * (index // columns)
        marks.append(f'<path d="M{left} {row - 4}h18" {stroke} stroke-width="4"/>')
        marks.append(f'<text x="{left + 24}" y="{row}">{escape(one.name)}</text>')
    height = _LEGEND + _LEGEND_ROW * math.ceil(len(series) / columns) - 10
    name = escape(f"{y_axis.label} against {x_axis.label}")
    return Html(
        f'<svg viewBox="0 0 {_WIDTH} {height}" class="plot" fill="currentColor" role="img" '
        f'aria-label="{name}">{"".join(lines + marks)}</svg>'
    )


def _reach(point: Point, axis: Axis) -> list[float]:
    """The values that the axis must span. A bar to nearly zero would squash a log scale."""
    ends = (end for end in point.interval or () if not axis.log or end > point.y / 10)
    return [point.y, *filter(axis.shows, ends)]


def _run_together(one: _Path, other: _Path) -> bool:
    """Whether two lines touch at two neighbouring points."""
    heights = dict(other)
    touches = [abs(heights.get(across, math.inf) - up) < _TOUCHING for across, up in one]
    return any(map(all, pairwise(touches)))


def _mark(point: Point, name: str, across: float, y: Scale, axis: Axis, colour: str) -> str:
    bar = ""
    if point.interval:
        low, high = (min(y(end), _BOTTOM) if axis.shows(end) else _BOTTOM for end in point.interval)
        path = f"M{across:.1f} {low}m-3 0h6m-3 0V{high}m-3 0h6"
        bar = f'<path class="bar" d="{path}" fill="none" stroke="{colour}"/>'
    return (
        f'{bar}<circle cx="{across:.1f}" cy="{y(point.y)}" r="3.5" fill="{colour}">'
        f"<title>{escape(point.label or name)}</title></circle>"
    )


def _axes(
    x: Scale, y: Scale, x_axis: Axis, y_axis: Axis, x_ticks: Sequence[float]
) -> Iterator[str]:
    grid = 'stroke="currentColor" opacity=".12"'
    for at, text in x.ticks(x_ticks):
        yield f'<path d="M{at} {_TOP}V{_BOTTOM}" {grid}/>'
        yield f'<text x="{at}" y="{_BOTTOM + 18}" text-anchor="middle">{text}</text>'
    for at, text in y.ticks():
        yield f'<path d="M{_LEFT} {at}H{_RIGHT}" {grid}/>'
        yield f'<text x="{_LEFT - 8}" y="{at}" dy="4" text-anchor="end">{text}</text>'
    yield f'<path d="M{_LEFT} {_TOP}V{_BOTTOM}H{_RIGHT}" fill="none" stroke="#7d8896"/>'
    for axis, transform in (
        (x_axis, f"translate({(_LEFT + _RIGHT) / 2} {_BOTTOM + 38})"),
        (y_axis, f"translate(14 {(_TOP + _BOTTOM) / 2}) rotate(-90)"),
    ):
        yield f'<text transform="{transform}" text-anchor="middle">{escape(axis.label)}</text>'
