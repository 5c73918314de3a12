"""When a round's tests are prepared and judged."""

import numpy as np
import pytest

from alice_server import Dataset
from alice_server.protocol.database import build_table
from alice_server.protocol.hardened import HardenedRun
from alice_server.protocol.run import AliceRun
from qppda.attacks.simulation import Simulation
from qsim_core.errors import CheatingError
from qsim_core.protocol.turns import Step
from qsim_core.quantum.coins import Coins
from qsim_core.quantum.lanes import Lanes
from tests.alice_server.protocol.test_challenges import honest_bob

TABLE = build_table(Dataset.from_baskets([["a"], ["a", "b"], ["b"]]), Coins(4))
LANES = 6
EARLY, LATE, NONE = (Lanes.of(bits, LANES) for bits in (0b010100, 0b001001, 0))
both_protocols = pytest.mark.parametrize("kind", [AliceRun, HardenedRun])


def first_round(kind, before, after):
    """Alice, and her first tested round."""
    alice = kind(Simulation(LANES, Coins(1)).alice_lab, TABLE, 2, 0.1, Coins(2))
    alice.toss = lambda loop: (before, after)
    play = alice.play()
    turn = next(play)
    while turn.step is Step.PREPARE:
        turn = play.send(alice.lab.allocate(*alice.shape))
    return alice, play, turn


def answer(alice, play, turn, spoiled=NONE):
    hit, rest = alice.lab.split(turn.registers, spoiled)
    if hit:
        alice.lab.x(hit[-1], 1)
    return play.send(alice.lab.join(hit, rest))


@both_protocols
@pytest.mark.parametrize(
    ("after", "spoiled_turn", "lanes", "last_turn"),
    [(NONE, 0, EARLY, 1), (LATE, 0, EARLY, 3), (LATE, 3, LATE, 3)],
)
def test_the_verdict_comes_when_the_last_test_is_back(kind, after, spoiled_turn, lanes, last_turn):
    alice, play, turn = first_round(kind, EARLY, after)
    for number in range(last_turn):
        turn = answer(alice, play, turn, lanes if number == spoiled_turn else NONE)
    with pytest.raises(CheatingError, match="TestBob1"):
        answer(alice, play, turn, lanes if last_turn == spoiled_turn else NONE)


@both_protocols
@pytest.mark.parametrize("turns", [2, 3])
@pytest.mark.parametrize("spoiled", [NONE, Lanes.of(0b010000, LANES)])
def test_leaving_during_the_repeat_does_not_escape_the_early_tests(kind, turns, spoiled):
    alice, play, turn = first_round(kind, EARLY, LATE)
    for _ in range(turns):
        turn = answer(alice, play, turn, NONE if turn.repeat else spoiled)
    alice.lab.release(turn.registers)
    if spoiled:
        with pytest.raises(CheatingError, match="TestBob1"):
            alice.judge_returned_tests()
    alice.judge_returned_tests()
    assert alice.tests[Step.ORACLE] == len(EARLY)


@both_protocols
def test_no_test_is_judged_twice(kind):
    alice, play, turn = first_round(kind, EARLY, LATE)
    for _ in range(4):
        turn = answer(alice, play, turn)
    alice.judge_returned_tests()
    assert alice.tests[Step.ORACLE] == len(EARLY | LATE)


@both_protocols
@pytest.mark.parametrize("lanes", [1, 40])
def test_working_ahead_does_not_change_a_seeded_run(kind, lanes):
    def run(works_ahead):
        simulation, told = Simulation(lanes, Coins(1)), []
        alice = kind(simulation.alice_lab, TABLE, 4, 0.2, Coins(2))
        bob = honest_bob(simulation.bob_lab, alice.shape)
        hand_over, verdict = alice.hand_over, alice.verdict

        def working(turn, span):
            if works_ahead:
                alice.work_ahead()
            return hand_over(turn, span)

        def noting(step, loop, challenge, failed):
            told.append(np.asarray(getattr(challenge, "told_apart", ())).tolist())
            verdict(step, loop, challenge, failed)

        alice.hand_over, alice.verdict = working, noting
        readings = simulation.play(alice.play(), bob.play())
        return readings.outcomes.tolist(), bob.repeats, told, len(simulation.world.factors)

    assert run(works_ahead=True) == run(works_ahead=False)
