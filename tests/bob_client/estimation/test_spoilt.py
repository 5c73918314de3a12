import numpy as np
import pytest

from bob_client.estimation.likelihood import outcome_probability
from bob_client.estimation.samples import FinishedRun, Samples

ROWS, PRECISION, LOOPS = 256, 4, 16
SPOILT = {
    "nearly right": lambda count: chances(count + 12),
    "mirrored": lambda count: chances(ROWS - count),
    "no rows": lambda count: chances(0),
    "uniform": lambda count: np.full(LOOPS, 1 / LOOPS),
}


def chances(count):
    return outcome_probability(np.arange(LOOPS), PRECISION, min(count, ROWS) / ROWS)


def estimates(count, spoilt, clean, runs, trials, told=None):
    mixed = clean * chances(count) + (1 - clean) * SPOILT[spoilt](count)
    draws = np.random.default_rng(count).choice(LOOPS, (trials, 2 * runs), p=mixed)
    for outcomes in draws.tolist():
        yield Samples(ROWS, [FinishedRun(PRECISION, outcomes, (), told or clean)]).estimate()


def coverage(count, found):
    return np.mean([each.low <= count <= each.high for each in found])


@pytest.mark.parametrize("spoilt", SPOILT)
@pytest.mark.parametrize("runs", [4, 200])
def test_intervals_cover_whatever_errors_do(spoilt, runs):
    trials = 100
    for count in (0, 23, 100):
        covered = coverage(count, estimates(count, spoilt, 0.75, runs, trials))
        assert covered >= 0.95 - 3 * (0.95 * 0.05 / trials) ** 0.5


def test_the_plain_likelihood_would_not():
    assert coverage(23, estimates(23, "no rows", 0.75, 200, 20, told=1.0)) < 0.5


@pytest.mark.parametrize("spoilt", SPOILT)
def test_intervals_stay_narrow_while_most_copies_are_clean(spoilt):
    step = np.pi * 2 * (100 * (ROWS - 100)) ** 0.5 / LOOPS  # in rows
    assert np.median([e.high - e.low for e in estimates(100, spoilt, 0.75, 200, 20)]) < step / 2


def test_samples_that_are_nearly_all_spoilt_say_nothing():
    for estimate in estimates(100, "no rows", 0.01, 200, 5):
        assert (estimate.low, estimate.high) == (0, ROWS)
