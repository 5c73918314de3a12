"""The report's plots, from the measurements' results."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

from qppda.attacks.bob_trials import HARDENED_CAVEAT
from qppda.reproduce.claims import most_rows
from qppda.reproduce.observations import Mean, Results, Share
from qppda.reproduce.plan import HIDINGS, PLOTTED, QUERY_ATTACKS, SCALED, hiding_name, side_name
from qppda.reproduce.setting import Scale
from qsim_core.output.plot import Axis, Point, Series


class Figure(NamedTuple):
    """One plot of the report. `key` names it in the JSON."""

    key: str
    title: str
    series: list[Series]
    x: Axis
    y: Axis
    note: str = ""


def figures_of(results: Results, scale: Scale) -> list[Figure]:
    def line(name: str, figure: str, names: Mapping[float, str]) -> Series:
        found = {x: results[key].get(figure) for x, key in names.items()}
        values = {x: y.value if isinstance(y, Share | Mean) else y for x, y in found.items()}
        points = [
            Point(x, y, f"{name}: {y:.3g}") for x, y in values.items() if isinstance(y, float)
        ]
        return Series(name, points, line=True)

    by_loops = {2.0**t: f"accuracy middling t={t}" for t in scale.all_precisions}
    errors = [
        line("81st percentile", "error", by_loops),
        line("Theorem 1's bound", "bound", by_loops)._replace(dots=False),
    ]
    chances = scale.all_test_probabilities
    rows = [line(name, "rows", {p: f"rows {name} p={p}" for p in chances}) for name in PLOTTED]
    rows.append(Series("the paper's bound", [Point(p, most_rows(p)) for p in chances], True, False))
    named = [
        line(
            "masks" if mask else f"noise {noise}",
            "named",
            {p: hiding_name("curious", noise, mask, p) for p in chances},
        )
        for noise, mask in HIDINGS
        if not (mask and noise)
    ]
    blind = {p: hiding_name("curious", 0, True, p) for p in chances}
    named.append(line("a blind guess", "blind_guess", blind)._replace(dots=False))
    by_noise = [
        line(
            f"{attack}, masks" if mask else attack,
            "named",
            {noise: hiding_name(attack, noise, mask) for noise, own in HIDINGS if own == mask},
        )
        for attack in QUERY_ATTACKS
        for mask in (False, True)
    ]
    success = Axis("runs in which she names the itemset", tick_format=".0%")
    by_size, by_length = [], []
    for name, protocol in SCALED:
        label, name_at = f"{protocol}: {name}", partial(side_name, name, protocol)
        by_size.append(line(label, "rows", {n: name_at(f"rows={n}") for n in scale.compared_rows}))
        lengths = {2.0**t: name_at(f"t={t}") for t in scale.compared_precisions}
        lengths[2.0**scale.precision] = name_at()
        by_length.append(line(label, "rows", dict(sorted(lengths.items()))))
    leak, size = Axis("rows in a run", log=True), Axis("rows of the table, N", log=True)
    loops, chance = Axis("loops, T", log=True), Axis("test probability, p", log=True)
    return [
        Figure(
            "error",
            "Error against T, for the middling item",
            errors,
            loops,
            Axis("error in support", log=True),
        ),
        Figure("rows", "Rows leaked against p", rows, chance, leak),
        Figure(
            "rows_by_size",
            "Rows leaked against N, on generated tables",
            by_size,
            size,
            leak,
            HARDENED_CAVEAT,
        ),
        Figure("rows_by_loops", "Rows leaked against T", by_length, loops, leak, HARDENED_CAVEAT),
        Figure("named", "A curious Alice's success against p", named, chance, success),
        Figure(
            "named_by_noise",
            "Alice's success against noise, with and without masks",
            by_noise,
            Axis("confusing qubits"),
            success,
        ),
    ]
