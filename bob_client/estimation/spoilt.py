"""The likelihood of outcomes of which some are spoilt by errors on the link.

A copy is clean with a known chance c. A spoilt one is far from uniform: it may be nearly right,
mirrored, or drawn to the outcomes of no rows or all rows. So the interval assumes nothing of it.

The estimate is the count that fits best if spoilt outcomes are uniform. A rival count, with clean
chances p, is tested against q: the estimate's chances, with spoilt outcomes half uniform and half
like p. The rival gets the spoilt outcomes that bring it closest to q: f = max(c p, λ q), where λ
makes the sum 1. If it is the true count, q / f has a mean of at most 1 for a given q, whatever
errors really do. So f / q serves as its likelihood ratio.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from bob_client.estimation.likelihood import Grid, grid_for

_REACH = 32  # Outcomes more steps than this from the estimate's are taken as one.
_LEAST_CHANCE = 1e-30


def spoilt_log_likelihood(
    rows: int, addresses: int, tally: Mapping[tuple[int, float, float], int]
) -> tuple[Grid, NDArray[np.float64], int]:
    """A score for each cell of a grid, and the cell of the estimate, whose score is 0.

    `tally` says how often each (precision, outcome, c) was seen, with outcomes up to T/2.
    """
    grid = grid_for(rows, addresses, sum(times << 2 * key[0] for key, times in tally.items()))
    alike: defaultdict[tuple[int, float, float], dict[float, int]] = defaultdict(dict)
    scores, if_uniform = np.zeros((2, len(grid.counts)))
    for (precision, outcome, clean), times in tally.items():
        alike[precision, min(outcome % 1, -outcome % 1), clean][outcome] = times
        chance = clean * np.exp(grid.log_probability(precision, outcome))
        if_uniform += times * np.log(chance + (1 - clean) / (1 << precision))
    best = int(if_uniform.argmax())
    for (precision, shift, clean), seen in alike.items():
        scores += _log_ratios(grid, best, precision, shift, clean, seen)
    return grid, np.minimum(scores, 0), best


def _log_ratios(
    grid: Grid, best: int, precision: int, shift: float, clean: float, seen: Mapping[float, int]
) -> NDArray[np.float64]:
    """The sum of log(f / q) over outcomes of one kind."""
    loops = 1 << precision
    steps = np.arange(loops) + shift
    outcomes, twins = np.unique(np.minimum(steps, loops - steps), return_counts=True)
    centre = loops * np.arccos(np.sqrt(grid.shares[best])) / np.pi
    is_near = np.abs(outcomes - centre) <= _REACH
    near, twins = outcomes[is_near].tolist(), twins[is_near]
    times = np.array([seen.get(outcome, 0) for outcome in near])
    times = np.append(times, sum(seen.values()) - times.sum())
    chances = twins[:, None] * np.exp([grid.log_probability(precision, each) for each in near])
    chances = np.vstack([chances, np.maximum(1 - chances.sum(axis=0), _LEAST_CHANCE)])
    uniform = np.append(twins, loops - twins.sum())[:, None] / loops
    fitted = clean * chances[:, [best]] + (1 - clean) * (uniform + chances) / 2
    ratios = clean * chances / fitted
    # The spoilt share raises the lowest ratios to one level, λ.
    order = ratios.argsort(axis=0)
    totals = 1 - clean + clean * np.take_along_axis(chances, order, axis=0).cumsum(axis=0)
    level = (totals / np.take_along_axis(fitted, order, axis=0).cumsum(axis=0)).min(axis=0)
    scores: NDArray[np.float64] = times @ np.log(np.maximum(ratios, level) + _LEAST_CHANCE)
    return scores
