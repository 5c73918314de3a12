"""Counts of the original table, from counts of one whose cells were flipped at random.

If z says that a flipped cell satisfies a condition, (z - r) / (1 - 2r) is an unbiased estimate of
whether the original did. The product over a query's conditions, summed over the rows, is a
weighted sum of the counts of all its sub-queries.

A formula has such an estimate too, a function of the row's flipped cells. It is the formula itself
plus a small remainder, which is a weighted sum of conjunctions of the formula's items.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import lru_cache, reduce
from itertools import combinations
from typing import NamedTuple

import numpy as np

from bob_client.estimation.posterior import Estimate, Posterior
from bob_client.info import Info
from bob_client.query import Conjunction
from qsim_core.errors import InputError
from qsim_core.quantum import bits
from qsim_core.quantum.evaluation import FlatFormulas

MOST_FORMULA_ITEMS = 8
_MOST_CONDITIONS = 12
_INTERVAL_DEVIATIONS = 1.96
_COUNT_INTERVAL_DEVIATIONS = 2.5  # that a plain count's interval spans each way
_TAIL_DEVIATIONS = 7
_CELLS = 280


def flip_rate(info: Info) -> float:
    """0 if the table is not flipped."""
    return info.perturbation.rate if info.perturbation and info.perturbation.kind == "flip" else 0.0


def size_of(query: Conjunction) -> int:
    return len(query.items())


def can_correct(query: Conjunction) -> bool:
    """Each item doubles the counts that it takes."""
    return query.formula is None or size_of(query) <= MOST_FORMULA_ITEMS


@lru_cache(maxsize=4096)
def sub_queries(query: Conjunction) -> tuple[Conjunction, ...]:
    """The query, then each that keeps some of its conditions."""
    if query.formula is not None:
        return (query, *_conjunctions(query)[1:]) if can_correct(query) else (query,)
    if size_of(query) > _MOST_CONDITIONS:
        raise InputError(
            f"correcting for flips counts every part of a query, and this one has {size_of(query)} "
            f"items; use at most {_MOST_CONDITIONS}"
        )
    present, absent = (
        [part for size in range(len(items), -1, -1) for part in combinations(items, size)]
        for items in (query.present, query.absent)
    )
    return tuple(Conjunction(p, a) for p in present for a in absent if p or a) or (query,)


def weight(query: Conjunction, part: Conjunction, rate: float) -> float:
    return (-rate) ** (size_of(query) - size_of(part)) / (1 - 2 * rate) ** size_of(query)


class Unflipped(NamedTuple):
    """An estimate with its two standard errors. More runs shrink only the second."""

    mean: float
    flip_error: float
    counting_error: float

    def estimate(self, rows: int) -> Estimate:
        reach = _INTERVAL_DEVIATIONS * math.hypot(self.flip_error, self.counting_error)
        values = round(self.mean), math.floor(self.mean - reach), math.ceil(self.mean + reach)
        return Estimate(*(min(max(value, 0), rows) for value in values))

    def posterior(self, rows: int) -> Posterior:
        """Normal, with what falls outside the possible counts moved to the nearest."""
        error = math.hypot(self.flip_error, self.counting_error)
        places = self.mean + error * np.linspace(-_TAIL_DEVIATIONS, _TAIL_DEVIATIONS, _CELLS)
        edges = np.unique([0, *np.rint(places).clip(0, rows).astype(np.int64), rows + 1])
        inner = [math.erfc((self.mean - e + 0.5) / error / math.sqrt(2)) / 2 for e in edges[1:-1]]
        return Posterior.of_cells(self.estimate(rows), edges, np.diff([0.0, *inner, 1.0]))


def unflip(
    query: Conjunction, counted: Callable[[Conjunction], Estimate], rows: int, rate: float
) -> Unflipped:
    size = size_of(query)
    if not size:
        return Unflipped(rows if query.formula is None else counted(query).count, 0.1, 0.0)
    mean = squares = variance = 0.0
    terms = _conjunction_terms if query.formula is None else _formula_terms
    for part, factor, square_factor in terms(query, rate):
        estimate = counted(part) if size_of(part) else Estimate(rows, rows, rows)
        reach = max(estimate.high - estimate.count, estimate.count - estimate.low)
        mean += factor * estimate.count
        squares += square_factor * estimate.count
        variance += (factor * reach / _COUNT_INTERVAL_DEVIATIONS) ** 2
    # Keep the variance of at least one flip, since a rare query may have met none.
    flip_variance = max(squares - mean, 0.0) + 1 / (1 - 2 * rate) ** (2 * size)
    return Unflipped(mean, math.sqrt(flip_variance), math.sqrt(variance))


def _conjunction_terms(
    query: Conjunction, rate: float
) -> Iterator[tuple[Conjunction, float, float]]:
    """Each part, with its weight in the rows' estimates and in the squares of those."""
    for part in (*sub_queries(query), Conjunction(())):
        factor = weight(query, part, rate)
        # (z - r)² = (1 - 2r) z + r², so the rows' squared estimates are such a sum too.
        yield part, factor, factor**2 * (1 - 2 * rate) ** size_of(part)


def _formula_terms(query: Conjunction, rate: float) -> Iterator[tuple[Conjunction, float, float]]:
    """The same for a formula. Arrays have an entry for each set of its items."""
    assert query.formula is not None
    places = {item: place for place, item in enumerate(query.items())}
    cells = np.arange(1 << len(places), dtype=np.uint64)
    present, absent = (sum(1 << places[i] for i in side) for side in (query.present, query.absent))
    truth = FlatFormulas([query.formula.renamed(places)]).hold(cells[:, None], np.zeros(1, np.intp))
    truth &= (cells & (present | absent)) == present
    unbiased = np.array([[1 - rate, -rate], [-rate, 1 - rate]]) / (1 - 2 * rate)
    estimates = reduce(np.kron, [unbiased] * len(places)) @ truth
    as_conjunctions = reduce(np.kron, [np.array([[1.0, 0.0], [-1.0, 1.0]])] * len(places))
    factors = (as_conjunctions @ (estimates**power - truth) for power in (1, 2))
    yield query, 1.0, 1.0
    yield from zip(_conjunctions(query), next(factors), next(factors), strict=True)


def _conjunctions(query: Conjunction) -> list[Conjunction]:
    """One for each set of the query's items, the empty set first."""
    items = query.items()
    sets = (sorted(items[i] for i in bits.set_bits(chosen)) for chosen in range(1 << len(items)))
    return [Conjunction(tuple(chosen)) for chosen in sets]
