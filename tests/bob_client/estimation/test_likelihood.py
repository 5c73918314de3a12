from collections import Counter

import numpy as np
import pytest

from bob_client.estimation.likelihood import NEGLIGIBLE_DROP, log_likelihood, outcome_probability


@pytest.mark.parametrize("count", [0, 3, 900, 16_384, 29_999])
def test_a_large_grid_skips_only_negligible_cells(count):
    rows, addresses, generator = 30_000, 1 << 15, np.random.default_rng(count)
    tally = Counter()
    for precision, shift, samples in [(7, 0, 4), (11, 0.25, 30)]:
        outcomes = np.arange(1 << precision) + shift
        chances = outcome_probability(outcomes, precision, count / addresses)
        tally.update((precision, each) for each in generator.choice(outcomes, samples, p=chances))
    grid, scores = log_likelihood(rows, addresses, tally)
    full = sum(times * grid.log_probability(*sample) for sample, times in tally.items())
    matters = full >= full.max() - NEGLIGIBLE_DROP
    assert scores[matters] == pytest.approx(full[matters])
    assert np.isinf(scores).mean() > 0.9
