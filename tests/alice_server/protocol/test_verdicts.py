"""Each part of each of Alice's checks, with a fault that only that part can notice."""

import numpy as np
import pytest

from alice_server import Dataset
from alice_server.protocol.challenge import Challenge
from alice_server.protocol.database import build_table
from alice_server.protocol.hardened import HardenedRun, RowChallenge
from alice_server.protocol.run import AliceRun
from bob_client import Attack
from qppda.attacks.simulation import Simulation
from qsim_core.errors import CheatingError
from qsim_core.protocol.challenge_state import ChallengeState
from qsim_core.protocol.turns import COPIES, Step
from qsim_core.protocol.variants import Shape
from qsim_core.quantum.coins import Coins
from tests.uniformity import has_rate

LANES = 400
SHAPE = Shape(2, 3, 70)
ODD = np.arange(LANES, dtype=np.uint64) % 2  # Only these lanes are tampered with.
SPOILED_COPIES = pytest.mark.parametrize("spoiled", [(0,), (1,), (0, 1)], ids=str)
STEPS = pytest.mark.parametrize("step", [Step.ORACLE, Step.FLAG], ids=["TestBob1", "TestBob2"])


def data_qubit(position):
    mask = np.zeros((LANES, 2), np.uint64)
    mask[:, position // 64] = ODD << position % 64
    return mask


def failures(lab, challenge, step, spoiled, tamper):
    """Which of the odd lanes fail. The others must pass."""
    copies = [challenge.prepare() for _ in COPIES]
    if step is Step.FLAG:
        copies = [(*held, *lab.allocate(1)) for held in copies]
    for copy in spoiled:
        tamper(copies[copy])
    failed = challenge.judge(step, *copies)
    assert not failed[::2].any()
    return failed[1::2]


@pytest.fixture
def lab():
    return Simulation(LANES, Coins(1)).alice_lab


@pytest.fixture
def challenge(lab):
    return Challenge(lab, ChallengeState.draw(SHAPE, lab.lanes, Coins(2)))


@STEPS
@SPOILED_COPIES
@pytest.mark.parametrize("position", [0, 69])
def test_changed_data_always_fails(lab, challenge, step, spoiled, position):
    mask = data_qubit(position)
    assert failures(lab, challenge, step, spoiled, lambda held: lab.x(held[2], mask)).all()


@STEPS
@SPOILED_COPIES
@pytest.mark.parametrize("distance", [1, 2])
def test_a_phase_on_an_address_qubit_other_than_m_always_fails(
    lab, challenge, step, spoiled, distance
):
    mask = ODD << ((challenge.state.m + distance) % SHAPE.address).astype(np.uint64)
    assert failures(lab, challenge, step, spoiled, lambda held: lab.z(held[1], mask)).all()


@SPOILED_COPIES
@pytest.mark.parametrize(("step", "chance"), [(Step.ORACLE, 1), (Step.FLAG, 0.5)])
def test_both_copies_must_get_the_same_function(lab, challenge, step, chance, spoiled):
    mask = ODD << challenge.state.m.astype(np.uint64)
    failed = failures(lab, challenge, step, spoiled, lambda held: lab.z(held[1], mask))
    assert has_rate(failed, chance if len(spoiled) == 1 else 0)


@pytest.mark.parametrize("register", [0, 3], ids=["control", "flag"])
def test_the_swap_test_compares_the_control_and_the_flag(lab, challenge, register):
    failed = failures(lab, challenge, Step.FLAG, [1], lambda held: lab.x(held[register], ODD))
    assert has_rate(failed, 0.5)


def row_challenge(lab, difference):
    return RowChallenge(lab, lab.lanes, 70, Coins(2).words(70, LANES), difference, Coins(3))


@SPOILED_COPIES
@pytest.mark.parametrize(("register", "mask"), [(0, ODD), (1, data_qubit(0)), (1, data_qubit(69))])
def test_a_changed_qubit_always_fails_the_hardened_test(lab, spoiled, register, mask):
    challenge = row_challenge(lab, data_qubit(5))
    assert failures(
        lab, challenge, Step.ORACLE, spoiled, lambda held: lab.x(held[register], mask)
    ).all()


@SPOILED_COPIES
@pytest.mark.parametrize("rows_differ", [False, True])
def test_the_hardened_test_compares_the_phases_even_of_equal_rows(lab, spoiled, rows_differ):
    challenge = row_challenge(lab, data_qubit(5) * rows_differ)
    register, mask = (1, data_qubit(5)) if rows_differ else (0, ODD)
    failed = failures(
        lab, challenge, Step.ORACLE, spoiled, lambda held: lab.z(held[register], mask)
    )
    assert has_rate(failed, len(spoiled) == 1)


def play(kind, test_probability, spoils, mask):
    """A batch in which Bob flips data qubits in the turns that `spoils` picks."""

    class Scribbler(Attack):
        def oracle(self, turn):
            if spoils(turn):
                self.lab.x(turn.data, mask)
            return turn.registers

        def flag(self, turn):
            return *self.oracle(turn), *self.lab.allocate(1, lanes=turn.data.lanes)

    simulation = Simulation(20, Coins(1))
    table = build_table(Dataset.from_baskets([["a"], ["b"]]), Coins(2))
    alice = kind(simulation.alice_lab, table, 2, test_probability, Coins(3))
    simulation.play(alice.play(), Scribbler(simulation.bob_lab, alice.shape, Coins(4)).play())


@pytest.mark.parametrize("repeat", [False, True], ids=["before", "after"])
@pytest.mark.parametrize(
    ("kind", "loop", "name"),
    [
        (AliceRun, 0, "TestBob1"),
        (AliceRun, 3, "TestBob1"),
        (AliceRun, 4, "TestBob2"),
        (HardenedRun, 1, "TestBob1"),
        (HardenedRun, 3, "TestBob1"),
    ],
)
def test_a_test_on_either_side_of_the_real_round_aborts_the_run(kind, loop, name, repeat):
    with pytest.raises(CheatingError, match=f"{name} failed in loop {loop}"):
        play(kind, 0.5, lambda turn: (turn.loop, turn.repeat) == (loop, repeat), 1)


@pytest.mark.parametrize(("loop", "copy", "mask"), [(1, 0, 1), (2, 1, 2), (3, 0, 4), (3, 1, 1)])
def test_data_left_in_one_copy_of_one_lane_aborts_a_hardened_run(loop, copy, mask):
    in_one_lane = (np.arange(20) == 7) * mask
    with pytest.raises(CheatingError, match=f"came back changed in loop {loop}"):
        play(HardenedRun, 0, lambda turn: (turn.loop, turn.copy) == (loop, copy), in_one_lane)
