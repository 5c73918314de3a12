import math

import numpy as np
import pytest

from alice_server import Dataset
from alice_server.protocol.challenge import Challenge
from alice_server.protocol.database import build_table
from alice_server.protocol.run import AliceRun
from bob_client.protocol.counting import CountingRun, patterns_of
from bob_client.protocol.noise import draw_strategy
from bob_client.query import Conjunction
from qppda.attacks.simulation import Simulation
from qsim_core.errors import CheatingError
from qsim_core.protocol.challenge_state import ChallengeState
from qsim_core.protocol.turns import COPIES, Step, Turn
from qsim_core.protocol.variants import Shape
from qsim_core.quantum.coins import Coins

LANES = 10_000
SIGMAS = 5


def near(hits, trials, chance):
    return abs(hits - trials * chance) <= SIGMAS * math.sqrt(trials * chance * (1 - chance))


def honest_bob(lab, shape, noise=0):
    functions = [Conjunction((0,)), Conjunction((), (0,)), Conjunction(())][: noise + 1]
    patterns = patterns_of([functions] * lab.lanes.total, shape)
    strategy = draw_strategy(shape.control - noise, noise, lab.lanes.total, Coins(3))
    return CountingRun(lab, shape, patterns, strategy)


def face(shape, step, tamper=None, noise=0):
    """One test in every lane. Returns the challenge and which lanes failed it."""
    simulation = Simulation(LANES, Coins(1))
    challenge = Challenge(
        simulation.alice_lab, ChallengeState.draw(shape, simulation.world.lanes, Coins(2))
    )
    bob = honest_bob(simulation.bob_lab, shape, noise)
    returned = []
    for copy in COPIES:
        held = bob.lab.adopt(simulation.alice_lab.release(challenge.prepare()))
        answer = (bob.flag if step is Step.FLAG else bob.oracle)(Turn(step, 1, copy, held))
        if tamper:
            tamper(bob.lab, answer)
        returned.append(simulation.alice_lab.adopt(bob.lab.release(answer)))
    judge = challenge.judge_flag if step is Step.FLAG else challenge.judge_oracle
    return challenge, judge(*returned)


@pytest.mark.parametrize("step", [Step.ORACLE, Step.FLAG])
@pytest.mark.parametrize("shape", [Shape(3, 1, 2), Shape(4, 5, 3), Shape(9, 14, 170)])
@pytest.mark.parametrize("noise", [0, 2])
def test_honest_bob_never_fails(step, shape, noise):
    _, failed = face(shape, step, noise=noise)
    assert failed.shape == (LANES,)
    assert not failed.any()


def test_the_test_words_are_told_apart_as_often_as_the_function_allows():
    challenge, _ = face(Shape(3, 4, 2), Step.ORACLE)
    # One word of four matches, so half of the pairs differ; the control is 1 half the time.
    assert near(challenge.told_apart.sum(), LANES, 1 / 4)


def test_measuring_the_data_fails_half_the_time():
    _, failed = face(Shape(8, 13, 120), Step.ORACLE, lambda lab, held: lab.measure(held[2]))
    assert near(failed.sum(), LANES, 1 / 2)


def test_only_the_swap_test_notices_a_measured_flag():
    _, failed = face(Shape(3, 4, 2), Step.FLAG, lambda lab, held: lab.measure(held[3]))
    # f(mu) != f(nu), then the two readings differ, then the swap test says so: each is 1/2.
    assert near(failed.sum(), LANES, 1 / 8)


def whole_run(lanes, probability, alice_class=AliceRun, bob_factory=honest_bob):
    table = build_table(Dataset.from_baskets([["a"], ["a", "b"], ["b"]]), Coins(4))
    simulation = Simulation(lanes, Coins(5))
    alice = alice_class(simulation.alice_lab, table, 5, probability, Coins(6))
    simulation.play(alice.play(), bob_factory(simulation.bob_lab, alice.shape).play())
    return alice, simulation


def test_each_lane_has_coins_of_its_own():
    tosses = []

    class Recording(AliceRun):
        def toss(self, loop):
            tosses.append(super().toss(loop))
            return tosses[-1]

    alice, simulation = whole_run(2000, 0.05, Recording)
    assert len(tosses) == 33
    for before, after in tosses:
        assert near(len(before), 2000, 0.05)
        assert near(len(after), 2000, 0.05)
        assert not before & after
    assert near(alice.tests[Step.ORACLE], 2000 * 32, 0.1)
    assert near(alice.tests[Step.FLAG], 2000, 0.1)
    assert all(near(seen, 2000, 1 / 4) for seen in np.bincount(alice.offsets.astype(int)))
    assert len(simulation.world.factors) == 2, "test states are freed"


def test_a_failed_test_aborts_the_run():
    def measuring_bob(lab, shape):
        bob = honest_bob(lab, shape)
        bob.oracle = lambda turn: (lab.measure(turn.registers[2]), turn.registers)[1]
        return bob

    with pytest.raises(CheatingError, match="TestBob1"):
        whole_run(50, 0.5, bob_factory=measuring_bob)


def test_padding_is_scattered_and_marked():
    dataset = Dataset.from_baskets([["a"]] * 600)
    real = build_table(dataset, Coins(7)).rows(np.arange(1024))[:, 0]
    assert sorted(set(real)) == [0, 0b11]
    assert np.count_nonzero(real) == 600
    assert near(np.count_nonzero(real[512:]), 512, 600 / 1024)
