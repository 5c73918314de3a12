import math
from xml.etree import ElementTree

import pytest

from qsim_core.output.plot import Axis, Point, Scale, Series, plot


def test_a_log_axis_spaces_decades_evenly_and_skips_what_it_cannot_show():
    points = [Point(x, 1) for x in (0, 1, 100, 10_000, math.inf)]
    svg = ElementTree.fromstring(
        plot([Series("<a>", points, line=True)], Axis("x", log=True), Axis("y"))
    )
    first, middle, last = (float(dot.get("cx")) for dot in svg.iter("circle"))
    assert middle - first == pytest.approx(last - middle, abs=0.2)
    assert {"10", "1000", "<a>"} <= {text.text for text in svg.iter("text")}
    assert len(svg.find("polyline").get("points").split()) == 3


def test_equal_series_with_error_bars_can_each_be_seen():
    points = [Point(x, 5, interval=(0, 8)) for x in (1, 2)]
    series = [Series(name, points, line=True) for name in "abc"]
    svg = ElementTree.fromstring(plot(series, Axis("x"), Axis("y", log=True)))
    lowest, middle, top = (float(line.get("stroke-width")) for line in svg.iter("polyline"))
    assert lowest > middle > top
    assert len({dot.get("cx") for dot in svg.iter("circle")}) == 6
    assert len({bar.get("d") for bar in svg.findall("path[@class='bar']")}) == 6


def test_an_axis_of_whole_numbers_has_no_tick_between_them():
    ticks = Scale(Axis("t", is_whole=True), [3, 5], 0, 100).ticks()
    assert [str(label) for _, label in ticks] == ["3", "4", "5"]
