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
_LARGE_GRID = 4096  # cells
_BLOCK = 64  # cells
NEGLIGIBLE_DROP = 45


def outcome_probability(
    outcome: ArrayLike, precision: int | NDArray[np.int64], share: ArrayLike
) -> NDArray[np.float64]:
    """The chance of an outcome when `share` of the 2^n addresses match. Arrays broadcast."""
    loops = 1 << precision
    phase = np.arcsin(np.sqrt(share)) / np.pi
    centre = np.asarray(outcome) / loops - 0.5
    return (_fejer(centre - phase, loops) + _fejer(centre + phase, loops)) / 2


def _fejer(offset: NDArray[np.float64], loops: int | NDArray[np.int64]) -> NDArray[np.float64]:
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
        self.shares = self.counts / addresses
        self._cached: dict[tuple[int, float], NDArray[np.float64]] = {}

    def log_probability(self, precision: int, outcome: float) -> NDArray[np.float64]:
        row = self._cached.get((precision, outcome))
        if row is None:
            chance = outcome_probability(outcome, precision, self.shares)
            row = np.log(np.maximum(chance, _LEAST_PROBABILITY))
            if len(self._cached) * row.nbytes > _CACHED_BYTES_PER_GRID:
                self._cached.clear()
            self._cached[precision, outcome] = row
        return row


_grid = lru_cache(maxsize=6)(Grid)


def grid_for(rows: int, addresses: int, information: int) -> Grid:
    """A sample's Fisher information grows as T², so errors shrink with the root of their sum."""
    wanted = 1 << (_CELLS_PER_STEP * math.isqrt(information)).bit_length()
    every_count = 4 * addresses
    return _grid(rows, addresses, min(wanted, every_count))


def log_likelihood(
    rows: int, addresses: int, tally: Mapping[tuple[int, float], int]
) -> tuple[Grid, NDArray[np.float64]]:
    """For each cell of a grid. `tally` says how often each (precision, outcome) was seen.

    A cell that is more than `NEGLIGIBLE_DROP` below the best may get minus infinity.
    """
    information = sum(times << 2 * precision for (precision, _), times in tally.items())
    grid = grid_for(rows, addresses, information)
    if len(grid.counts) > _LARGE_GRID:
        return grid, _near_the_best(grid, tally)
    scores = np.zeros(len(grid.counts))
    for sample, times in tally.items():
        row = grid.log_probability(*sample)
        scores += row if times == 1 else times * row
    return grid, scores


def _near_the_best(grid: Grid, tally: Mapping[tuple[int, float], int]) -> NDArray[np.float64]:
    """Skips the blocks of cells that a bound rules out: K(x) is at most 1 / (2 T x)²."""
    precisions, outcomes = (np.array(column)[:, None] for column in zip(*tally, strict=True))
    times, loops = np.array([*tally.values()], np.float64), 1 << precisions

    def scores_at(shares: NDArray[np.float64]) -> NDArray[np.float64]:
        chances = outcome_probability(outcomes, precisions, shares)
        return times @ np.log(np.maximum(chances, _LEAST_PROBABILITY))

    corners = np.append(grid.shares[::_BLOCK], grid.shares[-1])
    phases, centres = np.arcsin(np.sqrt(corners)) / np.pi, np.abs(outcomes / loops - 0.5)
    distances = np.maximum(phases[:-1] - centres, centres - phases[1:])
    bounds = times @ (-2 * np.log(np.maximum(2 * loops * distances, 1)))
    (kept,) = (bounds >= scores_at(corners).max() - NEGLIGIBLE_DROP).nonzero()
    scores = np.full(len(grid.shares), -np.inf)
    for block in kept.tolist():
        cells = slice(block * _BLOCK, (block + 1) * _BLOCK)
        scores[cells] = scores_at(grid.shares[cells])
    return scores
