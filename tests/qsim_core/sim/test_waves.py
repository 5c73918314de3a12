"""A wave agrees with the plain matrix that it stands for."""

import numpy as np
import pytest

from qsim_core.errors import StateTooLargeError
from qsim_core.sim.parts.waves import MAX_RANK, Wave, pick


def matrix_of(wave):
    matrix = wave.left.T @ wave.right
    matrix[wave.us, wave.vs] += wave.weights
    return matrix


def unit(vector):
    return vector / np.linalg.norm(vector)


def random_wave(rng, size):
    us, vs = (rng.permutation(size)[: size - 1] for _ in range(2))
    return Wave(*rng.normal(size=(2, 2, size)), us, vs, rng.normal(size=size - 1))


def reflect_at_random(rng, wave, roots):
    """The wave after a sign flip and a reflection of one copy, and the matrix that it should be."""
    copy, signs = rng.integers(2), rng.choice([-1.0, 1.0], len(roots))
    step = (np.eye(len(roots)) - 2 * np.outer(roots, roots)) * signs
    expected = matrix_of(wave) @ step.T if copy else step @ matrix_of(wave)
    return wave.facing(copy).scaled(signs).reflected(roots).facing(copy), expected


@pytest.mark.parametrize("size", [3, 9, MAX_RANK])
def test_reflections_keep_the_matrix_while_its_rank_is_cut(size):
    rng = np.random.default_rng(size)
    wave, roots = random_wave(rng, size), unit(rng.random(size))
    for _ in range(2 * MAX_RANK):
        wave, expected = reflect_at_random(rng, wave, roots)
        assert len(wave.left) <= max(size, MAX_RANK // 2)
        assert np.abs(matrix_of(wave) - expected).max() < 1e-10
        assert np.allclose(wave.marginal(), (expected**2).sum(axis=1))
        assert np.allclose([wave.row(u) for u in range(size)], expected)


def test_a_cut_drops_only_what_rounding_left():
    strengths = np.array([1, 1e-5, 1e-11, *[0] * MAX_RANK])
    axes, nowhere = np.eye(len(strengths)), np.zeros(0, np.intp)
    wave = Wave(np.diag(strengths), axes, nowhere, nowhere, np.zeros(0)).reflected(axes[-1])
    assert len(wave.left) == 3
    assert np.abs(matrix_of(wave) - np.diag(strengths)).max() < 1e-14


def test_a_rank_past_the_limit_is_refused():
    axes, nowhere = np.eye(MAX_RANK + 1), np.zeros(0, np.intp)
    with pytest.raises(StateTooLargeError):
        Wave(axes, axes, nowhere, nowhere, np.zeros(0)).reflected(axes[0])


def test_a_projection_keeps_the_products_and_the_listed_pairs():
    wave = random_wave(np.random.default_rng(0), 7)
    us, vs = wave.us[::-1], wave.vs[[5, 4, 3, 0, 2, 1]]  # three of the listed pairs, and three new
    expected = np.zeros((7, 7))
    expected[us, vs] = unit(matrix_of(wave)[us, vs])
    assert np.allclose(matrix_of(wave.kept_on(us, vs)), expected)


def test_a_pick_follows_the_chances_and_skips_the_impossible():
    picks = [pick(np.array([0.0, 1.0, 0.0, 3.0]), draw) for draw in np.arange(8) / 8]
    assert picks == [1, 1, 3, 3, 3, 3, 3, 3]
