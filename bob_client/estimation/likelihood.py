"""From measured outcomes to a count: the exact likelihood, and what follows from it.

With sin²θ = count / 2^n and T = 2^precision, an outcome m has the probability
[K(m/T - 1/2 - θ/π) + K(m/T - 1/2 + θ/π)] / 2, where K is the Fejér kernel.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

# The interval spans the counts whose log-likelihood is within this of the best. A central
# posterior interval covers 95% only on average over the true counts, and 82% at the worst one.
_INTERVAL_DROP = 3.2
_CELLS_PER_STEP = 8  # of one sample's grid; about three cells to a standard error
_LEAST_PROBABILITY = 1e-30  # keeps sums finite when outcomes contradict each other
_CACHED_BYTES_PER_GRID = 32 << 20

_Tally = tuple[tuple[tuple[int, float], int], ...]  # ((precision, outcome), times seen)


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


class _Peak(NamedTuple):
    estimate: int
    low: int
    high: int


class Posterior:
    """What the samples of one query say about its count, an integer from 0 to `rows`.

    Probabilities assume that all counts were equally likely beforehand. Only the samples are
    stored, so a miner can hold very many of these.
    """

    def __init__(self, rows: int, address_qubits: int) -> None:
        self._rows = rows
        self._addresses = 1 << address_qubits
        self._outcomes: list[tuple[int, float]] = []
        self._tally: dict[tuple[int, float], int] = {}
        self._peak: _Peak | None = None

    def add(self, precision: int, outcomes: Iterable[float]) -> None:
        """Take in outcomes, two for each run. Precisions and shifts may be mixed."""
        for outcome in map(float, outcomes):
            self._outcomes.append((precision, outcome))
            mirrored = precision, min(outcome, (1 << precision) - outcome)
            self._tally[mirrored] = self._tally.get(mirrored, 0) + 1
        self._peak = None

    @property
    def outcomes(self) -> tuple[tuple[int, float], ...]:
        """Every (precision, outcome) so far, in order."""
        return tuple(self._outcomes)

    @property
    def samples(self) -> tuple[float, ...]:
        """Each outcome as a share of the real rows; with padding, one can exceed 1."""
        scale = self._addresses / self._rows
        return tuple(
            scale * (1 + math.cos(math.tau * outcome / (1 << precision))) / 2
            for precision, outcome in self._outcomes
        )

    @property
    def estimate(self) -> int:
        """The count of maximum likelihood."""
        return self._find_peak().estimate

    @property
    def interval(self) -> tuple[int, int]:
        """The least and greatest count of the 95% confidence interval."""
        peak = self._find_peak()
        return peak.low, peak.high

    def cells(self) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        """The edges of cells of counts, and each cell's probability."""
        grid, scores = _log_likelihood(self._rows, self._addresses, tuple(self._tally.items()))
        weights = np.exp(scores - scores.max()) * grid.sizes
        return grid.edges, weights / weights.sum()

    def _find_peak(self) -> _Peak:
        if self._peak is None:
            grid, scores = _log_likelihood(self._rows, self._addresses, tuple(self._tally.items()))
            best = scores.argmax()
            (likely,) = (scores >= scores[best] - _INTERVAL_DROP).nonzero()
            self._peak = _Peak(
                int(grid.counts[best]),
                int(grid.edges[likely[0]]),
                int(grid.edges[likely[-1] + 1]) - 1,
            )
        return self._peak


class _Grid:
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


_grid = lru_cache(maxsize=6)(_Grid)


def _log_likelihood(rows: int, addresses: int, tally: _Tally) -> tuple[_Grid, NDArray[np.float64]]:
    # A sample's Fisher information grows as T², so the error shrinks with the root of their sum.
    information = sum(times << 2 * precision for (precision, _), times in tally)
    wanted = 1 << (_CELLS_PER_STEP * math.isqrt(information)).bit_length()
    every_count = 4 * addresses
    grid = _grid(rows, addresses, min(wanted, every_count))
    scores = np.zeros(len(grid.counts))
    for sample, times in tally:
        row = grid.log_probability(*sample)
        scores += row if times == 1 else times * row
    return grid, scores
