"""The test states themselves, prepared and measured as Alice does. A basis is (m, mu XOR nu)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from qppda.attacks.simulation import Simulation
from qppda.reproduce.measure_counting import share_true
from qppda.reproduce.observations import Result
from qppda.reproduce.setting import TINY_ADDRESS_QUBITS, TINY_DATA_QUBITS
from qsim_core.protocol.challenge_state import ChallengeState
from qsim_core.protocol.variants import Shape
from qsim_core.quantum.bits import Words
from qsim_core.quantum.coins import Coins
from qsim_core.quantum.lab import Lab


def bases(*, runs: int, seed: int) -> Result:
    coins, shape = Coins(seed), Shape(1, TINY_ADDRESS_QUBITS, TINY_DATA_QUBITS)
    lab = Simulation(runs, coins).alice_lab
    sent, other = (ChallengeState.draw(shape, lab.lanes, coins) for _ in range(2))

    sibling = replace(other, m=sent.m, difference=sent.difference)
    is_distinct = (_label(sibling) != _label(sent)).any(axis=1)
    is_mistaken = _undone(lab, sent, sibling).max(axis=1) == 0

    # Undoing the first state of a guessed basis measures in that basis, and yields a label.
    zero = np.zeros_like(other.x)
    outcomes = _undone(lab, sent, replace(other, mu=zero, x=zero, b=zero))
    is_basis = (other.m == sent.m) & (other.difference == sent.difference)[:, 0]
    return {
        "mistaken": share_true(is_mistaken[is_distinct]),
        "identified": share_true(is_basis & (outcomes == _label(sent)).all(axis=1)),
    }


def _label(state: ChallengeState) -> Words:
    """What tells the states of one basis apart, up to a global phase."""
    return np.hstack([state.x, state.mu ^ (state.b * state.difference)])


def _undone(lab: Lab, sent: ChallengeState, assumed: ChallengeState) -> Words:
    registers = sent.prepare(lab)
    assumed.undo(lab, registers)
    outcomes = np.hstack(lab.measure(*registers[1:]))
    lab.discard(*registers)
    return outcomes
