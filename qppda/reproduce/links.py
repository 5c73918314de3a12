"""Imperfect links: what errors do to a count, and what a cheat can hide among them."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from alice_server import Alice, Dataset
from bob_client import connect
from qppda.attacks.bob_trials import run_attack
from qppda.attacks.intervals import Measured
from qppda.reproduce.figures import Figure, line
from qppda.reproduce.observations import DEVIATIONS_AT_95, Mean, Result, Results
from qppda.reproduce.plan import Named
from qppda.reproduce.setting import TEST_PROBABILITY, Scale
from qsim_core.output import page
from qsim_core.output.page import Html
from qsim_core.output.plot import Axis, Point, Series

ATTACKS = {"hide-in-errors": "link_error", "claim-loss": "link_loss"}  # with the rate that it uses
_ROWS = 16
_COUNTS = {"a": 3, "b": 5, "c": 10}  # Several, since one may happen to lie on the read-out's grid.
_RATE = Axis("error rate of a qubit", log=True, tick_format=".0e")
_TITLE = "Quantum counting beside plain sampling"
_METHOD = (
    f"Counts are on a table of {_ROWS} rows and {len(_COUNTS)} items, with no decoys or loss. "
    "A sample costs T = 2^t look-ups. Plain sampling draws T rows with replacement, without "
    "errors. Each figure is the median error of one sample, as a share of the rows. Wider rows "
    "send more qubits, and need a better link."
)


def measurements(dataset: Dataset, scale: Scale) -> Named:
    for rate, t in product(scale.link_rates, scale.link_precisions):
        yield _count_name(rate, t), partial(counting, rate=rate, precision=t, runs=scale.runs(40))
    for t in scale.link_precisions:
        yield _sampling_name(t), partial(sampling, precision=t, samples=scale.runs(4000))
    cheat = partial(unnoticed, dataset, precision=scale.precision, runs=scale.runs(200))
    for attack, rate in product(ATTACKS, scale.link_rates):
        yield _cheat_name(attack, rate), partial(cheat, attack=attack, rate=rate)


def counting(*, rate: float, precision: int, runs: int, seed: int) -> Result:
    table = Dataset.from_baskets([[i for i in _COUNTS if row < _COUNTS[i]] for row in range(_ROWS)])
    alice = Alice(table, test_probability=TEST_PROBABILITY, link_error=rate, seed=seed)
    log, errors = logging.getLogger("bob_client"), []
    level = log.level
    log.setLevel(logging.ERROR)  # Bob would warn of each precision that is too high.
    try:
        with connect(alice, seed=seed + 1) as bob:
            for item, count in _COUNTS.items():
                samples = bob.count([item], precision=precision, runs=runs, noise=0).samples
                errors.append(abs(np.array(samples) - count / _ROWS))
    finally:
        log.setLevel(level)
        alice.close()
    return {"error": _median(np.concatenate(errors))}


def sampling(*, precision: int, samples: int, seed: int) -> Result:
    rows = np.random.default_rng(seed).integers(_ROWS, size=(samples, 1 << precision))
    errors = [abs((rows < count).mean(axis=1) - count / _ROWS) for count in _COUNTS.values()]
    return {"error": _median(np.concatenate(errors))}


def unnoticed(dataset: Dataset, *, attack: str, rate: float, **setting: Any) -> Result:
    """A cheat who was caught has no figure."""
    report = run_attack(attack, dataset, **setting, **{ATTACKS[attack]: rate})  # type: ignore[arg-type]
    return {} if report.runs_caught else {"rows": Mean.from_interval(report.rows, report.runs)}


class _Best(NamedTuple):
    """At one error rate, the precision with the least error."""

    link_error: float
    precision: int
    error: float
    sampling_error: float


class Crossover:
    """Whether counting at its best precision beats sampling, at each error rate."""

    key = "links"

    def __init__(self, results: Results, scale: Scale) -> None:
        self.best: list[_Best] = []
        for rate in scale.link_rates:
            found = [
                _Best(rate, t, counted.value, sampled.value)
                for t in scale.link_precisions
                if isinstance(counted := results[_count_name(rate, t)].get("error"), Measured)
                and isinstance(sampled := results[_sampling_name(t)].get("error"), Measured)
            ]
            if found:
                self.best.append(min(found, key=lambda each: each.error))

    def to_dict(self) -> list[dict[str, Any]]:
        return [each._asdict() for each in self.best]

    def lines(self) -> Iterator[str]:
        yield f"\n{_TITLE}: the median error of a sample"
        yield from ("".join(f"{cell:>16}" for cell in row) for row in self._rows())
        yield self.conclusion()

    def parts(self) -> Iterator[Html]:
        yield page.heading(_TITLE, 3)
        yield page.paragraph(f"{self.conclusion()} {_METHOD}")
        header, *rows = self._rows()
        yield page.table(header, rows)

    def conclusion(self) -> str:
        rates = [each.link_error for each in self.best]
        wins = [each.link_error for each in self.best if each.error < each.sampling_error]
        if not wins:
            return "Counting beats sampling at none of the error rates measured."
        if wins[-1] == rates[-1]:
            return f"Counting still beats sampling at an error rate of {wins[-1]:g}."
        beyond = rates[rates.index(wins[-1]) + 1]
        return f"Counting stops beating sampling between error rates {wins[-1]:g} and {beyond:g}."

    def _rows(self) -> Iterator[tuple[str, ...]]:
        yield "Error rate", "Best precision", "Counting", "Sampling"
        for rate, precision, error, sampled in self.best:
            yield f"{rate:g}", str(precision), f"{error:.3f}", f"{sampled:.3f}"


def figures(results: Results, scale: Scale) -> Iterator[Figure]:
    rates, errors = scale.link_rates, []
    for t in scale.link_precisions[::-2][:2]:
        counted = {rate: _count_name(rate, t) for rate in rates}
        sampled = dict.fromkeys(rates, _sampling_name(t))
        errors += [
            line(results, f"counting, T = {1 << t}", "error", counted),
            line(results, f"sampling, T = {1 << t}", "error", sampled)._replace(dots=False),
        ]
    title, note = (
        "Error against the link's error rate",
        "Two of the precisions tried. Counting wins while it is below sampling.",
    )
    yield Figure("link_error", title, errors, _RATE, Axis("median error", log=True), note)
    best = [Point(each.link_error, each.precision) for each in Crossover(results, scale).best]
    yield Figure(
        "link_precision",
        "The best precision against the error rate",
        [Series("least median error", best, line=True)],
        _RATE,
        Axis("precision, t", is_whole=True),
        f"Of those tried: {', '.join(map(str, scale.link_precisions))}.",
    )
    yield Figure(
        "link_rows",
        "Rows read unnoticed against the link's rate",
        [line(results, a, "rows", {rate: _cheat_name(a, rate) for rate in rates}) for a in ATTACKS],
        _RATE._replace(label="error or loss rate of a qubit"),
        Axis("rows in a run", log=True),
        "On the report's own table. Alice judges all runs of a point as one client's.",
    )


def _median(errors: NDArray[np.float64]) -> Measured:
    """The share of samples under the true median is binomial, which gives the interval."""
    reach = min(0.5, DEVIATIONS_AT_95 / (2 * math.sqrt(errors.size)))
    return Measured(*np.quantile(errors, (0.5, 0.5 - reach, 0.5 + reach)).tolist())


def _count_name(rate: float, precision: int) -> str:
    return f"count at link error {rate:g} t={precision}"


def _sampling_name(precision: int) -> str:
    return f"plain sampling t={precision}"


def _cheat_name(attack: str, rate: float) -> str:
    return f"rows {attack} at link rate {rate:g}"
