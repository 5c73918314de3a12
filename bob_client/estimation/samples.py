"""The finished runs of one query, and the count that they point to."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bob_client.estimation.likelihood import NEGLIGIBLE_DROP, log_likelihood
from bob_client.estimation.posterior import Estimate, Posterior
from bob_client.estimation.spoilt import spoilt_log_likelihood
from qsim_core.protocol.variants import address_width

# The interval spans the counts whose log-likelihood is within this of the best. A central
# posterior interval covers 95% only on average over the true counts, and 82% at the worst one.
_INTERVAL_DROP = 3.2


class FinishedRun(NamedTuple):
    """Each copy's outcome, with any shift added, and its flag g if the protocol has one."""

    precision: int
    outcomes: Sequence[float]
    flags: Sequence[bool] = ()
    clean: float = 1.0  # the chance that the link left a copy without an error


class Samples:
    """What the runs of one query say about its count, an integer from 0 to `rows`.

    Only the outcomes are stored, so a miner can hold very many of these. `information` is the
    sum of T² over the runs, and `lost_information` the part of it that errors took.
    """

    def __init__(self, rows: int, runs: Iterable[FinishedRun] = ()) -> None:
        self.runs: list[FinishedRun] = []
        self.information = 0
        self.lost_information = 0.0
        self._rows = rows
        self._addresses = 1 << address_width(rows)
        self._tally: Counter[tuple[int, float, float]] = Counter()
        self._posterior: Posterior | None = None
        for run in runs:
            self.add(run)

    def add(self, run: FinishedRun) -> None:
        """Precisions, shifts and links may be mixed."""
        self.runs.append(run)
        self.information += 4**run.precision
        if run.clean < 1:
            self.lost_information += 4**run.precision * (1 - run.clean**2)
        for outcome in run.outcomes:
            self._tally[run.precision, min(outcome, (1 << run.precision) - outcome), run.clean] += 1
        self._posterior = None

    def shares(self) -> tuple[float, ...]:
        """Each outcome as a share of the real rows; with padding, one can exceed 1."""
        scale = self._addresses / self._rows
        return tuple(
            scale * (1 + math.cos(math.tau * outcome / (1 << run.precision))) / 2
            for run in self.runs
            for outcome in run.outcomes
        )

    def estimate(self) -> Estimate:
        """The count of maximum likelihood, in its 95% confidence interval."""
        return self.posterior().estimate

    def posterior(self) -> Posterior:
        """Assumes that all counts were equally likely beforehand."""
        if self._posterior is None:
            self._posterior = _posterior(self._rows, tuple(sorted(self._tally.items())))
        return self._posterior


@lru_cache(maxsize=2048)  # The first looks at rare itemsets have few distinct tallies.
def _posterior(rows: int, tally: tuple[tuple[tuple[int, float, float], int], ...]) -> Posterior:
    addresses = 1 << address_width(rows)
    exact = {(precision, m): times for (precision, m, clean), times in tally if clean == 1}
    if len(exact) == len(tally):
        grid, scores = log_likelihood(rows, addresses, exact)
        best = int(scores.argmax())
    else:
        grid, scores, best = spoilt_log_likelihood(rows, addresses, dict(tally))
    (likely,) = (scores >= scores[best] - _INTERVAL_DROP).nonzero()
    low, high = grid.edges[likely[0]], grid.edges[likely[-1] + 1] - 1
    estimate = Estimate(int(grid.counts[best]), int(low), int(high))
    (kept,) = (scores >= scores[best] - NEGLIGIBLE_DROP).nonzero()
    start, stop = kept[0], kept[-1] + 1
    weights = np.exp(scores[start:stop] - scores[best]) * grid.sizes[start:stop]
    return Posterior.of_cells(estimate, grid.edges[start : stop + 1], weights / weights.sum())
