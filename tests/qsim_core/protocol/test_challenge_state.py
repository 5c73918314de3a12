"""A test state catches a cheat only as long as he cannot guess it."""

from dataclasses import replace

import numpy as np
import pytest

from qppda.attacks.simulation import Simulation
from qsim_core.protocol.challenge_state import ChallengeState
from qsim_core.protocol.variants import Shape
from qsim_core.quantum.coins import Coins
from qsim_core.quantum.lanes import Lanes
from tests.uniformity import is_uniform


def draw(shape, lanes, seed=1):
    return ChallengeState.draw(shape, Lanes.where(np.ones(lanes, bool)), Coins(seed))


def test_all_secrets_are_uniform_and_independent():
    state = draw(Shape(1, 3, 2), 30_000)
    assert is_uniform(
        (state.c, 2),
        (state.m, 3),
        (state.x, 8),
        (state.b, 2),
        (state.mu, 4),
        (state.difference - 1, 3),  # never 0, as mu and nu differ
    )


@pytest.mark.parametrize("secret", ["c", "m", "x", "b", "mu", "difference"])
def test_each_secret_comes_from_the_coins_given(secret):
    first, second = (getattr(draw(Shape(2, 4, 3), 100, seed), secret) for seed in (1, 2))
    assert (first != second).any()


def test_the_prepared_state_holds_the_control_and_the_words_that_were_drawn():
    state, lab = draw(Shape(3, 4, 5), 400), Simulation(400, Coins(2)).alice_lab
    control, address, data = lab.measure(*state.prepare(lab))
    is_nu = (address >> state.m.astype(np.uint64)[:, None] & 1) ^ state.b
    assert (control == state.c).all()
    assert (data == state.mu ^ is_nu * state.difference).all()
    assert is_uniform((address, 16))


def test_a_wrong_guess_at_x_shows_in_the_address():
    state, lab = draw(Shape(1, 4, 2), 400), Simulation(400, Coins(2)).alice_lab
    registers = state.prepare(lab)
    replace(state, x=np.zeros_like(state.x)).undo(lab, registers)
    assert (lab.measure(registers[1])[0] == state.x).all()
