"""The noise has no seed, so each statistical test here fails by chance at most once in 10⁶ runs."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from alice_server.data import Dataset
from alice_server.synthesis import real_rows
from alice_server.synthesis.counts import Schema
from alice_server.synthesis.noise import SENSITIVITY, Gaussian, calibrate
from benchmarks.synthetic_audit import TINY, TRIPLES, audit, see_copy, see_counts, weakened

pytest.importorskip("opendp")
ALARM = 1e-6


def table_of(cells):
    members = tuple(np.flatnonzero(column).astype(np.int32) for column in cells.T)
    return Dataset(tuple(map(str, range(cells.shape[1]))), len(cells), members)


def released(table, answers=None):
    """The exact vectors that get noise, and what `measure` returns if they come back as given."""
    vectors = {}

    def gaussian(step):
        def add(exact):
            assert step not in vectors, "one share of the budget was spent twice"
            assert all(type(value) is int for value in exact)
            vectors[step] = exact
            return exact if answers is None else answers[step]

        return Gaussian(add, 0.7)

    schema = Schema(np.full(len(table.items), -1))
    return vectors, real_rows.measure(table, schema, [gaussian(step) for step in range(7)])


@pytest.mark.parametrize("length", [0, 1, 2, 3, 5, 8, 11, 12])
def test_one_row_moves_no_vector_further_than_the_sensitivity(length):
    rng = np.random.default_rng(length)
    cells = rng.random((300, 12)) < 0.4
    before, _ = released(table_of(cells))
    row = rng.permutation(12) < length
    after, _ = released(table_of(np.insert(cells, 17, row, axis=0)), before)
    assert len(before) == len(after) == 7
    moves = [sum((a - b) ** 2 for a, b in zip(before[s], after[s], strict=True)) for s in before]
    assert max(moves) <= SENSITIVITY**2
    if length == 12:  # clipped at every level, so it uses the whole bound
        assert min(moves) > 0.99 * SENSITIVITY**2


def test_the_result_depends_on_the_rows_only_through_the_noisy_vectors():
    cells = np.random.default_rng(0).random((300, 12)) < 0.4
    answers, one = released(table_of(cells))
    for other_cells in cells[:0], ~cells[:50]:
        _, other = released(table_of(other_cells), answers)
        np.testing.assert_equal(
            [vars(replace(other, levels=())), *map(vars, other.levels)],
            [vars(replace(one, levels=())), *map(vars, one.levels)],
        )


@pytest.mark.parametrize(("epsilon", "delta"), [(1, 1e-6), (8, 1e-9)])
def test_the_noise_meets_the_exact_curve_of_the_gaussian_with_little_to_spare(epsilon, delta):
    def exact_delta(mu):  # Balle and Wang, arXiv:1805.06530
        first, second = stats.norm.cdf([mu / 2 - epsilon / mu, -mu / 2 - epsilon / mu])
        return first - math.exp(epsilon) * second

    mu = math.sqrt(sum(gaussian.sigma**-2 for gaussian in calibrate(epsilon, delta)))
    assert exact_delta(mu) <= delta < exact_delta(1.15 * mu)


def test_the_noise_is_as_large_as_it_says():
    noise = calibrate(1, 1e-6)
    for gaussian in noise:
        draws = np.array(gaussian.add([0] * 500)) / (gaussian.sigma * SENSITIVITY)
        low, high = stats.chi2.interval(1 - ALARM / len(noise), 500)
        assert low < (draws**2).sum() < high


@pytest.mark.parametrize(("see", "tables"), [(see_copy, TINY), (see_counts, TRIPLES)])
def test_the_audit_passes_and_fails_once_the_noise_is_removed(see, tables):
    assert audit(see, tables, 1, 70, ALARM) < 1
    with weakened(0):
        assert audit(see, tables, 1, 70, ALARM) > 1
