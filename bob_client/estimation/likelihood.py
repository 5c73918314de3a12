"""The exact likelihood of measured outcomes, for each count.

With sin²θ = count / 2^n and T = 2^precision, an outcome m has the probability
[K(m/T - 1/2 - θ/π) + K(m/T - 1/2 + θ/π)] / 2, where K is the Fejér kernel.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

# Counts are scored on a grid, fine enough that a standard error spans about three of its cells.
_CELLS_PER_STEP = 8
_LEAST_PROBABILITY = 1e-30  # keeps sums finite when outcomes contradict each other
_CACHED_BYTES_PER_GRID = 32 << 20


def outcome_probability(
    outcome: ArrayLike, precision: int, share: ArrayLike
) -> NDArray[np.float64]:
    """The chance of an outcome when `share` of the 2^n addresses match. Arrays broadcast."""
    loops = 1 << precision
    phase = np.arcsin(np.sqrt(share)) / np.pi
    centre = np.asarray(outcome) / loops - 0.5
    return (_fejer(centre - phase, loops) + _fejer(centre + phase, loops)) / 2


def _fejer(offset: NDArray[np.float64], loops: int) -> NDArray[np.float64]:
    wrapped = offset - np.rint(offset)
    return np.square(np.sinc(loops * wrapped) / np.sinc(wrapped))


class Grid:
    """Cells of counts, π / `resolution` wide in θ, or single counts where those are wider."""

    def __init__(self, rows: int, addresses: int, resolution: int) -> None:
        angles = np.arange(resolution // 2 + 1) * (np.pi / resolution)
        counts = np.rint(addresses * np.square(np.sin(angles))).astype(np.int64)
        counts = np.append(counts[counts < rows], rows)
        self.counts = counts[np.diff(counts, prepend=-1) > 0]  # where each cell is evaluated
        between = (self.counts[:-1] + self.counts[1:]) // 2 + 1
        self.edges = np.concatenate([[0], between, [rows + 1]])
        self.sizes = np.diff(self.edges).astype(np.float64)
        self._shares = self.counts / addresses
        self._cached: dict[tuple[int, float], NDArray[np.float64]] = {}

    def log_probability(self, precision: int, outcome: float) -> NDArray[np.float64]:
        row = self._cached.get((precision, outcome))
        if row is None:
            chance = outcome_probability(outcome, precision, self._shares)
            row = np.log(np.maximum(chance, _LEAST_PROBABILITY))
            if len(self._cached) * row.nbytes > _CACHED_BYTES_PER_GRID:
                self._cached.clear()
            self._cached[precision, outcome] = row
        return row


_grid = lru_cache(maxsize=6)(Grid)


def log_likelihood(
    rows: int, addresses: int, tally: Mapping[tuple[int, float], int]
) -> tuple[Grid, NDArray[np.float64]]:
    """For each cell of a grid. `tally` says how often each (precision, outcome) was seen."""
    # A sample's Fisher information grows as T², so the error shrinks with the root of their sum.
    information = sum(times << 2 * precision for (precision, _), times in tally.items())
    wanted = 1 << (_CELLS_PER_STEP * math.isqrt(information)).bit_length()
    every_count = 4 * addresses
    grid = _grid(rows, addresses, min(wanted, every_count))
    scores = np.zeros(len(grid.counts))
    for sample, times in tally.items():
        row = grid.log_probability(*sample)
        scores += row if times == 1 else times * row
    return grid, scores
