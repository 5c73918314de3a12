import numpy as np
import pytest
from scipy.stats import binom

from bob_client.estimation.likelihood import outcome_probability
from bob_client.estimation.samples import FinishedRun, Samples


def moments(samples):
    """The mean and variance, with each cell's mass spread evenly over its counts."""
    edges, mass = samples.posterior().edges, np.diff(samples.posterior().below)
    sizes = np.diff(edges)
    middles = edges[:-1] + (sizes - 1) / 2
    mean = mass @ middles
    return mean, mass @ ((middles - mean) ** 2 + (sizes**2 - 1) / 12)


def interval(samples):
    return samples.estimate().low, samples.estimate().high


def chances(precision, share):
    return outcome_probability(np.arange(2**precision), precision, share)


def drawn(rows, count, precision, samples, trials):
    qubits = max(1, (rows - 1).bit_length())
    chance = chances(precision, count / 2**qubits)
    for outcomes in np.random.default_rng(count).choice(len(chance), (trials, samples), p=chance):
        yield Samples(rows, [FinishedRun(precision, outcomes.tolist())])


@pytest.mark.parametrize("count", [0, 1, 3, 4, 8])
def test_closed_form_is_phase_estimation_of_the_papers_loop(count):
    loop = (np.eye(8) - 2 / 8) * np.where(np.arange(8) < count, -1, 1)
    states = [np.linalg.matrix_power(loop, power) @ np.full(8, 8**-0.5) for power in range(16)]
    measured = (np.abs(np.fft.fft(states, axis=0) / 16) ** 2).sum(axis=1)
    assert np.allclose(chances(4, count / 8), measured)


@pytest.mark.parametrize("samples", [2, 8, 60])
@pytest.mark.parametrize(
    ("rows", "count"),
    [(1, 0), (1, 1), (14, 9), (9835, 2513), (9835, 9835), (88162, 3)]
    + [(2**20, count) for count in (0, 1, 5000, 2**19, 1_000_000, 2**20)],
)
def test_intervals_cover_each_fixed_count(rows, count, samples):
    intervals = [interval(each) for each in drawn(rows, count, 7, samples, 250)]
    assert sum(low <= count <= high for low, high in intervals) >= binom.ppf(1e-4, 250, 0.95)


@pytest.mark.parametrize("runs", [1, 4])
def test_median_width_is_under_one_and_a_half_bounds(runs):
    rows, loops = 2**16, 256
    ratios = []
    for count in range(300, rows, 1500):
        bound = 2 * np.pi / loops * np.sqrt(count / rows) + (np.pi / loops) ** 2
        found = np.array([interval(each) for each in drawn(rows, count, 8, 2 * runs, 31)])
        ratios.append((found[:, 1] - found[:, 0]) / rows / bound)
    assert np.median(ratios) < 1.5
    if runs > 1:
        assert np.median(ratios, axis=1).max() < 1.5


@pytest.mark.parametrize("count", [0, 2**21, 2**22])
def test_counts_with_a_certain_outcome_are_found_exactly(count):
    assert next(drawn(2**22, count, 4, 2, 1)).estimate().count == count


@pytest.mark.parametrize(("rows", "qubits", "tolerance"), [(50, 6, 1e-9), (200_000, 18, 0.02)])
def test_cells_agree_with_a_sum_over_every_count(rows, qubits, tolerance):
    samples, counts, weights = Samples(rows), np.arange(rows + 1), 1.0
    for precision, outcomes in [(4, [5, 11, 6]), (6, [21, 42])]:
        samples.add(FinishedRun(precision, outcomes))
        for outcome in outcomes:
            weights = weights * outcome_probability(outcome, precision, counts / 2**qubits)
        best = weights.argmax()
        assert weights[samples.estimate().count] > 0.95 * weights[best]
    weights /= weights.sum()
    mean = weights @ counts
    variance = weights @ (counts - mean) ** 2
    assert moments(samples)[0] == pytest.approx(mean, abs=tolerance * variance**0.5)
    assert moments(samples)[1] == pytest.approx(variance, rel=tolerance)
    for count in [-1, 0, 1, best - 1, best, best + rows // 100, rows, rows + 1]:
        exact = weights[max(count, 0) :].sum()
        assert samples.posterior().at_least(count) == pytest.approx(exact, abs=tolerance)


def test_samples_are_rescaled_to_the_real_rows():
    samples = Samples(6, [FinishedRun(3, [4, 2, 0])])
    assert samples.shares() == pytest.approx([0, 4 / 6, 8 / 6])


def test_outcomes_that_no_count_explains_still_give_finite_answers():
    samples = Samples(1, [FinishedRun(3, [1, 0])])
    assert interval(samples) == (0, 1)
    assert moments(samples)[0] == pytest.approx(0.5)
