"""The test states themselves, prepared and measured as Alice does. A basis is (m, mu XOR nu)."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

import numpy as np

from qppda.attacks.simulation import Simulation
from qppda.reproduce.measure_counting import share_true
from qppda.reproduce.observations import Result, Share
from qppda.reproduce.setting import TINY_ADDRESS_QUBITS, TINY_DATA_QUBITS
from qsim_core.protocol.challenge_state import ChallengeState
from qsim_core.protocol.variants import Shape
from qsim_core.quantum.bits import Words
from qsim_core.quantum.coins import Coins
from qsim_core.quantum.lab import Lab

_HEAD_START = 2  # in Bob's tally, for the state that his outcome stands for


def bases(*, runs: int, seed: int) -> Result:
    coins, shape = Coins(seed), Shape(1, TINY_ADDRESS_QUBITS, TINY_DATA_QUBITS)
    lab = Simulation(runs, coins).alice_lab
    sent, other = (ChallengeState.draw(shape, lab.lanes, coins) for _ in range(2))

    sibling = replace(other, m=sent.m, difference=sent.difference)
    is_distinct = (_label(sibling) != _label(sent)).any(axis=1)
    is_mistaken = _undone(lab, sent, sibling).max(axis=1) == 0

    return {
        "mistaken": share_true(is_mistaken[is_distinct]),
        "identified": _identified(lab, sent, coins),
    }


def _identified(lab: Lab, sent: ChallengeState, coins: Coins) -> Share:
    """Bob measures in a random basis, and names the state that most often gave that outcome.

    He learns which from half of the runs, and is scored on the others. So if Alice's states gave
    more away than the paper allows, he would find it.
    """
    shape, runs, zero = sent.shape, sent.lanes.count, np.zeros_like(sent.x)
    m = coins.below(shape.address, runs)
    difference = 1 + coins.below((1 << shape.data) - 1, runs).astype(np.uint64)[:, None]
    # Undoing the first state of a basis measures in that basis, and yields a label.
    basis = ChallengeState(shape, sent.lanes, zero, difference, zero, m, zero, zero)
    seen, states = _names(basis, _undone(lab, sent, basis)), _names(sent, _label(sent))
    tallies = {outcome: Counter({outcome: _HEAD_START}) for outcome in set(seen)}
    for outcome, state in zip(seen[::2], states[::2], strict=True):
        tallies[outcome][state] += 1
    guesses = {outcome: tally.most_common(1)[0][0] for outcome, tally in tallies.items()}
    scored = zip(seen[1::2], states[1::2], strict=True)
    return share_true([guesses[outcome] == state for outcome, state in scored])


def _names(basis: ChallengeState, labels: Words) -> list[tuple[int, ...]]:
    columns = np.column_stack([basis.m.astype(np.uint64), basis.difference, labels])
    return [tuple(row) for row in columns.tolist()]


def _label(state: ChallengeState) -> Words:
    """What tells the states of one basis apart, up to a global phase."""
    return np.hstack([state.x, state.mu ^ (state.b * state.difference)])


def _undone(lab: Lab, sent: ChallengeState, assumed: ChallengeState) -> Words:
    registers = sent.prepare(lab)
    assumed.undo(lab, registers)
    outcomes = np.hstack(lab.measure(*registers[1:]))
    lab.discard(*registers)
    return outcomes
