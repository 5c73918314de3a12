"""ID3's choices at one node, made from uncertain counts.

Each choice is made on many tables drawn from the posteriors. Its doubt is the share of those tables
on which ID3 would choose otherwise. Arrays have the draws on their last axis.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bob_client.query import Conjunction
from bob_client.sampling.store import SampleStore
from bob_client.trees.settings import TreeLimits

Numbers = NDArray[np.float64]
Cells = Sequence[Sequence[Conjunction]]  # one attribute's queries, as [value][class]

_ROUNDING = 1e-9  # bits; gains closer than this are equal
_NOT_WORTH_RUNS = 1e-4  # bits; gains known to be this close are left as a borderline tie
_CLOSE_RIVAL = 1 / 3  # of the favourite's chance
_FEWEST_DRAWS = 500


class Decision(NamedTuple):
    """`choice` is a position, or None. More runs of the `unsure` queries could remove the doubt."""

    choice: int | None
    borderline: bool
    unsure: Sequence[Conjunction]


class Chooser:
    """Makes the choices from the samples so far."""

    def __init__(self, store: SampleStore, limits: TreeLimits) -> None:
        self._store = store
        self._limits = limits
        self._draws = max(math.ceil(2 / limits.doubt), _FEWEST_DRAWS)
        # Evenly spaced, then shuffled: no tail is missed or doubled by luck.
        self._quantiles = (np.arange(self._draws) + 0.5) / self._draws

    def label(self, classes: Sequence[Conjunction]) -> Decision:
        """The commonest class, or None if no row is here."""
        counts = self._draw(classes, _generator())
        choice, chances = _vote(np.where(counts.any(0), counts.argmax(0), len(classes)))
        return self._decision(choice if choice < len(classes) else None, chances[choice], classes)

    def is_mixed(self, classes: Sequence[Conjunction]) -> Decision:
        """The choice is 1 if the entropy calls for a split, else 0."""
        counts = self._draw(classes, _generator())
        entropy = _total_entropy(counts) / np.maximum(counts.sum(0), 1)
        chance = float(np.mean(entropy > self._limits.min_entropy + _ROUNDING))
        return self._decision(int(chance > 0.5), max(chance, 1 - chance), classes)

    def split(self, attributes: Sequence[Cells], rows: int) -> Decision:
        """The attribute of greatest gain, or None if none may split these `rows`."""
        generator = _generator()
        # The last position stands for not splitting, which only a forbidden split loses to.
        best = np.full(self._draws, -1.0)
        winners = np.full(self._draws, len(attributes))
        gains = {len(attributes): best}
        for place, cells in enumerate(attributes):
            counts = self._draw([query for value in cells for query in value], generator)
            gain = self._gain(counts.reshape(len(cells), len(cells[0]), -1), max(rows, 1))
            if (wins := gain > best + _ROUNDING).any():
                best, winners[wins], gains[place] = np.where(wins, gain, best), place, gain
        choice, chances = _vote(winners)
        rivals = np.flatnonzero(chances[: len(attributes)]).tolist()
        queries = [query for place in rivals for value in attributes[place] for query in value]
        made = self._decision(
            choice if choice < len(attributes) else None, chances[choice], queries
        )
        behind = (np.mean(best - gains[place] > _NOT_WORTH_RUNS) for place in [choice, *rivals])
        if max(behind) <= self._limits.doubt:
            return made._replace(unsure=())
        return made

    def is_zero(self, query: Conjunction) -> bool:
        """So surely that the query's refinements need no runs."""
        return self._store.posterior(query).at_least(1) < self._limits.doubt

    def _gain(self, counts: Numbers, rows: int) -> Numbers:
        """The gain among the rows that have a value, times their share; -2 if forbidden."""
        gain = _total_entropy(counts.sum(0)) - _total_entropy(counts.swapaxes(0, 1)).sum(0)
        sizes = counts.sum(1)
        too_small = (sizes > 0) & (sizes < self._limits.min_leaf)
        allowed = (np.count_nonzero(sizes, axis=0) > 1) & ~too_small.any(0)
        return np.where(allowed, gain / rows, -2.0)

    def _draw(self, queries: Sequence[Conjunction], generator: np.random.Generator) -> Numbers:
        """As [query, draw]; a single draw if every count is certain."""
        counts = []
        for posterior in map(self._store.posterior, queries):
            low, high = posterior.bounds(self._quantiles[0])
            row = np.array([float(low)])
            if low < high:
                row = np.floor(np.interp(self._quantiles, posterior.below, posterior.edges))
                generator.shuffle(row)
            counts.append(row)
        return np.stack(np.broadcast_arrays(*counts))

    def _decision(
        self, choice: int | None, chance: float, queries: Sequence[Conjunction]
    ) -> Decision:
        if 1 - chance <= self._limits.doubt:
            return Decision(choice, False, ())
        allowance = self._limits.doubt / (2 * len(queries) or 1)
        return Decision(choice, True, [q for q in queries if self._inexact(q) > allowance])

    def _inexact(self, query: Conjunction) -> float:
        posterior = self._store.posterior(query)
        count = posterior.estimate.count
        return 1 - posterior.at_least(count) + posterior.at_least(count + 1)


def _generator() -> np.random.Generator:
    """These draws only integrate. Fixed, they let a resumed job decide as it did before."""
    return np.random.default_rng(0)


def _vote(choices: NDArray[np.int64]) -> tuple[int, Numbers]:
    """The first choice that is about as likely as any, and each one's chance."""
    chances = np.bincount(choices) / len(choices)
    return int((chances >= _CLOSE_RIVAL * chances.max()).argmax()), chances


def _total_entropy(counts: Numbers) -> Numbers:
    """Rows times entropy in bits, for classes on the first axis."""
    total = counts.sum(0)
    bits: Numbers = total * np.log2(np.maximum(total, 1))
    bits -= (counts * np.log2(np.maximum(counts, 1))).sum(0)
    return bits
