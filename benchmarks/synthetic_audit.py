"""Tries to tell whether a planted row was in the table, and bounds ε from below by the result.

    python benchmarks/synthetic_audit.py --trials 2000

docs/synthetic-method.md has the method and the results.
"""

import argparse
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from unittest import mock

import numpy as np
from scipy.stats import beta

from alice_server import synthesis
from alice_server.data import Dataset
from alice_server.synthesis.counts import Schema
from alice_server.synthesis.noise import Gaussian, calibrate
from alice_server.synthesis.real_rows import measure

DELTA = 1e-6
Observer = Callable[[Dataset, float], list[float]]


def neighbours(baskets: list[str], planted: str) -> tuple[Dataset, Dataset]:
    """A table without and with the planted row, over the same items. Each letter is an item."""
    whole = Dataset.from_baskets(list(basket) for basket in [*baskets, planted])
    members = tuple(rows[rows < len(baskets)] for rows in whole.members)
    return replace(whole, rows=len(baskets), members=members), whole


TINY = neighbours(["ab", "a", "b"] * 4, "z")  # no other row holds z
TRIPLES = neighbours(["abc"] * 600, "abc")  # large enough for pairs and a triple to be counted


def see_copy(table: Dataset, epsilon: float) -> list[float]:
    """What a client can have: the copy's rows, its count of each item, and their sum."""
    copy = synthesis.synthesize(table, epsilon, DELTA)
    counts = [len(rows) for rows in copy.members]
    return [copy.rows, *counts, copy.rows + sum(counts)]


def see_counts(table: Dataset, epsilon: float) -> list[float]:
    """More than a client has: the noisy counts, weighed as their likelihood ratio weighs them."""
    schema = Schema(np.full(len(table.items), -1))
    noisy = measure(table, schema, synthesis.calibrate(epsilon, DELTA))
    evidence = (noisy.rows - 600) / noisy.sigma**2
    return [evidence + sum((level.counts - 600).sum() / level.sigma**2 for level in noisy.levels)]


@contextmanager
def weakened(factor: float) -> Iterator[None]:
    """Shrinks the noise to `factor` of its size, while the rest of the mechanism is unaware."""

    def weaken(gaussian: Gaussian) -> Gaussian:
        def add(exact: list[int]) -> list[int]:
            pairs = zip(exact, gaussian.add(exact) if factor else exact, strict=True)
            return [value + round(factor * (noisy - value)) for value, noisy in pairs]

        return replace(gaussian, add=add)

    with mock.patch.object(synthesis, "calibrate", lambda *a: [*map(weaken, calibrate(*a))]):
        yield


def lower_bound(hits, false_hits, trials: int, alarm: float):
    """ε from Clopper-Pearson bounds on both rates. It is too high with chance at most `alarm`."""
    low = np.nan_to_num(beta.ppf(alarm / 2, hits, trials - hits + 1))
    high = np.nan_to_num(beta.isf(alarm / 2, false_hits + 1, trials - false_hits), nan=1)
    return np.log(np.maximum((low - DELTA) / high, 1))


def audit(
    see: Observer, tables: tuple[Dataset, Dataset], epsilon: float, trials: int, alarm: float
) -> float:
    """The measured ε. A fifth of the trials choose the distinguisher, and the rest score it."""
    absent, present = (np.array([see(table, epsilon) for _ in range(trials)]) for table in tables)
    first = trials // 5
    best, score = -math.inf, 0.0
    for one, other in (present, absent), (absent, present):
        for a, b in zip([*one.T, *-one.T], [*other.T, *-other.T], strict=True):
            cuts = np.unique(a[:first])
            hits, false_hits = ((x[:first, None] >= cuts).sum(axis=0) for x in (a, b))
            # The difference of the rates settles ties, as when no cut gives a bound above 0.
            merit = lower_bound(hits, false_hits, first, 0.05) + (hits - false_hits) / first**2
            if merit.max() > best:
                best, cut = merit.max(), cuts[merit.argmax()]
                scored = (a[first:] >= cut).sum(), (b[first:] >= cut).sum()
                score = float(lower_bound(*scored, trials - first, alarm))
    return score


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--epsilon", type=float, default=2)
    parser.add_argument("--trials", type=int, default=2000, help="for each of the two tables")
    args = parser.parse_args()
    for name, see, tables in ("copies", see_copy, TINY), ("noisy counts", see_counts, TRIPLES):
        for factor in 1, 0.1, 0:
            with weakened(factor):
                measured = audit(see, tables, args.epsilon, args.trials, 0.05)
            print(f"{name}, noise × {factor}: ε ≥ {measured:.2f}, claimed {args.epsilon:g}")


if __name__ == "__main__":
    main()
