"""The report's plots, from the measurements' results."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import partial
from typing import NamedTuple

from qppda.attacks.bob_trials import HARDENED_CAVEAT
from qppda.attacks.intervals import Measured, measured_text
from qppda.reproduce.claims import most_rows
from qppda.reproduce.observations import DEVIATIONS_AT_95, Mean, Results, Share
from qppda.reproduce.plan import HIDINGS, PLOTTED, QUERY_ATTACKS, SCALED, hiding_name, side_name
from qppda.reproduce.setting import Scale
from qsim_core.output.plot import Axis, Point, Series

_LOOPS = Axis("loops, T", log=True)
_CHANCE = Axis("test probability, p", log=True)
_LEAK = Axis("rows in a run", log=True)
_SUCCESS = Axis("runs in which she names the itemset", tick_format=".0%")


class Figure(NamedTuple):
    """One plot of the report. `key` names it in the JSON."""

    key: str
    title: str
    series: list[Series]
    x: Axis
    y: Axis
    note: str = ""


def line(results: Results, name: str, figure: str, names: Mapping[float, str]) -> Series:
    """`figure` of the measurement named at each x, with its 95% interval."""
    points = []
    for x, key in names.items():
        seen = results[key].get(figure)
        y = seen.interval(DEVIATIONS_AT_95) if isinstance(seen, Share | Mean) else seen
        if isinstance(y, Measured):
            points.append(Point(x, y.value, f"{name}: {measured_text(y, '.3g')}", (y.low, y.high)))
        elif isinstance(y, float):
            points.append(Point(x, y, f"{name}: {y:.3g}"))
    return Series(name, points, line=True)


def accuracy(results: Results, scale: Scale) -> Iterator[Figure]:
    by_loops = {2.0**t: f"accuracy middling t={t}" for t in scale.all_precisions}
    errors = [
        line(results, "81st percentile", "error", by_loops),
        line(results, "Theorem 1's bound", "bound", by_loops)._replace(dots=False),
    ]
    title, error = "Error against T, for the middling item", Axis("error in support", log=True)
    note = "The theorem asks that 8/π² = 81% of samples are within its bound."
    yield Figure("error", title, errors, _LOOPS, error, note)


def rows(results: Results, scale: Scale) -> Iterator[Figure]:
    chances = scale.all_test_probabilities
    lines = [line(results, a, "rows", {p: f"rows {a} p={p}" for p in chances}) for a in PLOTTED]
    bound = Series("the paper's bound", [Point(p, most_rows(p)) for p in chances], True, False)
    yield Figure("rows", "Rows leaked against p", [*lines, bound], _CHANCE, _LEAK)


def privacy(results: Results, scale: Scale) -> Iterator[Figure]:
    def curious(noise: int, mask: bool) -> dict[float, str]:
        return {p: hiding_name("curious", noise, mask, p) for p in scale.all_test_probabilities}

    named = [
        line(results, "masks" if mask else f"noise {noise}", "named", curious(noise, mask))
        for noise, mask in HIDINGS
        if not (mask and noise)
    ]
    blind = line(results, "a blind guess", "blind_guess", curious(0, True))._replace(dots=False)
    yield Figure("named", "A curious Alice's success against p", [*named, blind], _CHANCE, _SUCCESS)
    by_noise = [
        line(
            results,
            f"{attack}, masks" if mask else attack,
            "named",
            {noise: hiding_name(attack, noise, mask) for noise, own in HIDINGS if own == mask},
        )
        for attack in QUERY_ATTACKS
        for mask in (False, True)
    ]
    title = "Alice's success against noise, with and without masks"
    yield Figure("named_by_noise", title, by_noise, Axis("confusing qubits"), _SUCCESS)


def hardened(results: Results, scale: Scale) -> Iterator[Figure]:
    by_size, by_length, is_shared = [], [], False
    for name, protocol in SCALED:
        label, name_at = f"{protocol}: {name}", partial(side_name, name, protocol)
        sizes: dict[float, str] = {n: name_at(f"rows={n}") for n in scale.compared_rows}
        # The plan leaves out the size whose table is that of the comparison.
        sizes = {n: key if key in results else name_at() for n, key in sizes.items()}
        is_shared = name_at() in sizes.values()
        by_size.append(line(results, label, "rows", sizes))
        lengths = {2.0**t: name_at(f"t={t}") for t in scale.compared_precisions}
        lengths[2.0**scale.precision] = name_at()
        by_length.append(line(results, label, "rows", dict(sorted(lengths.items()))))
    note = (
        "At the comparison's own N, the points are its figures."
        if is_shared
        else "The comparison is measured on another table, so it may differ at the same N."
    )
    title = "Rows leaked against N, on generated tables"
    size = Axis("rows of the table, N", log=True)
    yield Figure("rows_by_size", title, by_size, size, _LEAK, f"{note} {HARDENED_CAVEAT}")
    yield Figure(
        "rows_by_loops", "Rows leaked against T", by_length, _LOOPS, _LEAK, HARDENED_CAVEAT
    )
