"""What is known of one count, in the terms that a decision needs."""

from __future__ import annotations

from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

_NEGLIGIBLE = 1e-12


@dataclass(frozen=True)
class Estimate:
    """A count and its 95% interval, ends included."""

    count: int
    low: int
    high: int


@dataclass(frozen=True, eq=False)
class Posterior:
    """A distribution over counts: `below[i]` is the chance that the count is under `edges[i]`."""

    estimate: Estimate
    edges: NDArray[np.int64]
    below: NDArray[np.float64]
    _at_least: dict[int, float] = field(default_factory=dict, init=False, repr=False)

    @staticmethod
    def of_cells(
        estimate: Estimate, edges: NDArray[np.int64], mass: NDArray[np.float64]
    ) -> Posterior:
        kept = np.flatnonzero(mass > _NEGLIGIBLE)
        below = np.concatenate([[0.0], mass[kept[0] : kept[-1] + 1].cumsum()])
        return Posterior(estimate, edges[kept[0] : kept[-1] + 2], below / below[-1])

    def at_least(self, count: int) -> float:
        if count not in self._at_least:  # A miner asks again after every pass.
            self._at_least[count] = 1.0 - float(np.interp(count, self.edges, self.below))
        return self._at_least[count]

    def bounds(self, tail: float) -> tuple[int, int]:
        """Counts with at most `tail` of the chance below the first, and as much above the last."""
        low = self.below.searchsorted(tail, "right") - 1
        high = min(int(self.below.searchsorted(1 - tail)), len(self.edges) - 1)
        return int(self.edges[low]), int(self.edges[high]) - 1

    def share_at_least(self, whole: Posterior, share: Fraction) -> float:
        """The chance that this count is at least `share` of `whole`, of which it is a part."""
        counts = (whole.edges[:-1] + whole.edges[1:]) // 2
        least = -(-counts * share.numerator // share.denominator)
        fitting = np.interp(counts + 1, self.edges, self.below)
        mass = np.diff(whole.below)
        possible = float(mass @ fitting)
        if possible < _NEGLIGIBLE:  # The part seems larger than the whole, so they are close.
            return 1.0
        return 1.0 - float(mass @ np.interp(least, self.edges, self.below)) / possible

    def ratio_at_least(self, rest: Posterior, ratio: Fraction) -> float:
        """The chance that this count is at least `ratio` times `rest`, a count of other rows."""
        counts = (rest.edges[:-1] + rest.edges[1:] - 1) // 2
        least = -(-counts * ratio.numerator // ratio.denominator)
        return 1.0 - float(np.diff(rest.below) @ np.interp(least, self.edges, self.below))
