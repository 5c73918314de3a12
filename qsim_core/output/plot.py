"""Scatter and line plots as inline SVG."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from qsim_core.output.page import Html, escape

_WIDTH, _HEIGHT = 760, 400
_LEFT, _RIGHT, _TOP, _BOTTOM = 72, 570, 12, 350
# Okabe and Ito's palette, which stays distinct under colour blindness.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_MOST_TICKS = 7


class Point(NamedTuple):
    """A point of a series, in its axes' units."""

    x: float
    y: float
    label: str = ""  # shown on hover


class Series(NamedTuple):
    """Points of one colour, drawn as dots, as a line, or both."""

    name: str
    points: Sequence[Point]
    line: bool = False
    dots: bool = True


class Axis(NamedTuple):
    """An axis's label and scale."""

    label: str
    log: bool = False
    tick_format: str = "g"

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

    def ticks(self) -> Iterator[tuple[float, Html]]:
        for value in self._tick_values():
            yield self(value), escape(format(value, self._axis.tick_format))

    def _place(self, value: float) -> float:
        return math.log10(value) if self._axis.log else value

    def _tick_values(self) -> list[float]:
        low, high = self._low, self._high
        if not self._axis.log:
            return _round_values(low, high)
        if high - low < 1:
            return _round_values(10**low, 10**high)
        powers = range(math.floor(low), math.ceil(high) + 1, math.ceil((high - low) / _MOST_TICKS))
        digits = (1, 2, 5) if high - low < 2.5 else (1,)
        values = (digit * 10.0**power for power in powers for digit in digits)
        return [value for value in values if low <= math.log10(value) <= high]


def _round_values(low: float, high: float) -> list[float]:
    least = (high - low) / _MOST_TICKS
    unit = 10.0 ** math.floor(math.log10(least))
    step = next(unit * digit for digit in (1, 2, 5, 10, 20) if unit * digit >= least)
    return [i * step for i in range(math.ceil(low / step), math.floor(high / step) + 1)]


def plot(series: Sequence[Series], x_axis: Axis, y_axis: Axis) -> Html:
    """Points that an axis cannot show, such as zero on a log scale, are left out."""
    shown = [[p for p in one.points if x_axis.shows(p.x) and y_axis.shows(p.y)] for one in series]
    x = Scale(x_axis, [point.x for points in shown for point in points], _LEFT, _RIGHT)
    y = Scale(y_axis, [point.y for points in shown for point in points], _BOTTOM, _TOP)
    parts = list(_axes(x, y, x_axis, y_axis))
    for index, (one, points) in enumerate(zip(series, shown, strict=True)):
        colour, row = _COLOURS[index % len(_COLOURS)], _TOP + 12 + 22 * index
        if one.line:
            path = " ".join(f"{x(point.x)},{y(point.y)}" for point in points)
            parts.append(f'<polyline points="{path}" fill="none" stroke="{colour}"/>')
        parts += [
            f'<circle cx="{x(point.x)}" cy="{y(point.y)}" r="4.5" fill="{colour}" opacity=".7">'
            f"<title>{escape(point.label or one.name)}</title></circle>"
            for point in points
            if one.dots
        ]
        parts.append(f'<rect x="{_RIGHT + 14}" y="{row - 10}" width="10" height="10" ')
        parts.append(f'fill="{colour}"/><text x="{_RIGHT + 30}" y="{row}">')
        parts.append(f"{escape(one.name)}</text>")
    name = escape(f"{y_axis.label} against {x_axis.label}")
    return Html(
        f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="{name}">'
        f"{''.join(parts)}</svg>"
    )


def _axes(x: Scale, y: Scale, x_axis: Axis, y_axis: Axis) -> Iterator[str]:
    for at, text in x.ticks():
        yield f'<path d="M{at} {_TOP}V{_BOTTOM}" stroke="#e3e7ec"/>'
        yield f'<text x="{at}" y="{_BOTTOM + 18}" text-anchor="middle">{text}</text>'
    for at, text in y.ticks():
        yield f'<path d="M{_LEFT} {at}H{_RIGHT}" stroke="#e3e7ec"/>'
        yield f'<text x="{_LEFT - 8}" y="{at}" dy="4" text-anchor="end">{text}</text>'
    yield f'<path d="M{_LEFT} {_TOP}V{_BOTTOM}H{_RIGHT}" fill="none" stroke="#5a6675"/>'
    for axis, transform in (
        (x_axis, f"translate({(_LEFT + _RIGHT) / 2} {_HEIGHT - 8})"),
        (y_axis, f"translate(14 {(_TOP + _BOTTOM) / 2}) rotate(-90)"),
    ):
        yield f'<text transform="{transform}" text-anchor="middle">{escape(axis.label)}</text>'
