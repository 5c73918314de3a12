"""Alice's two tests of Bob: the paper's procedures TestBob1 and TestBob2."""

from __future__ import annotations

import numpy as np

from qsim_core.coins import Coins
from qsim_core.lab import Lab, Registers
from qsim_core.sim.bits import ONE, Flags, Words
from qsim_core.sim.lanes import Lanes
from qsim_core.turns import Shape


class Challenge:
    """For each of some lanes, a secret state |c> U_t(m, x, b)|0>, of which Bob gets two copies."""

    told_apart: Flags
    """After TestBob1: whether f(mu) != f(nu). Alice cannot help learning this bit."""

    def __init__(self, lab: Lab, shape: Shape, lanes: Lanes, coins: Coins) -> None:
        self.lanes = lanes
        self._lab = lab
        self._shape = shape
        count = lanes.count
        # The paper orders mu < nu. With b uniform, the order changes only a global phase.
        self.mu = coins.words(shape.data, count)
        self.difference = nonzero_words(shape.data, count, coins)  # mu XOR nu
        self._c = coins.words(shape.control, count)
        self._m = coins.below(shape.address, count)
        self._x = coins.words(shape.address, count)
        self._b = coins.words(1, count)

    def prepare(self) -> Registers:
        lab = self._lab
        registers = control, address, data = lab.allocate(*self._shape, lanes=self.lanes)
        lab.x(control, self._c)
        lab.hadamard(address)
        lab.x(data, self.mu)
        lab.x(data, self.difference, control=address.qubit(0))
        lab.x(address, self._b)
        lab.z(address, self._x)
        lab.swap(address, 0, self._m)
        return registers

    def judge_oracle(self, first: Registers, second: Registers) -> Flags:
        """TestBob1. Returns which lanes fail."""
        self._undo(first)
        self._undo(second)
        v, v_data, w, w_data = self._lab.measure(*first[1:], *second[1:])
        self._lab.discard(*first, *second)
        self.told_apart = v[:, 0] == ONE
        failed: Flags = ((v != w) | (v > ONE))[:, 0] | (v_data | w_data).any(axis=1)
        return failed

    def judge_flag(self, first: Registers, second: Registers) -> Flags:
        """TestBob2. Returns which lanes fail."""
        lab = self._lab
        self._undo(first)
        self._undo(second)
        # The paper runs the swap test first. Asking whether both copies are zero commutes with
        # it, so the verdict has the same odds in this order, and the joint state stays small.
        first, second = (self._set_aside_first_qubit(copy) for copy in (first, second))
        readings = lab.measure(*first[1:3], *second[1:3])
        differ = lab.swap_test(first, second)
        lab.discard(*first, *second)
        failed: Flags = differ | np.hstack(readings).any(axis=1)
        return failed

    def _set_aside_first_qubit(self, registers: Registers) -> Registers:
        """Move the one address qubit that TestBob2 does not measure to a register of its own."""
        (spare,) = self._lab.allocate(1, lanes=self.lanes)
        self._lab.x(spare, 1, control=registers[1].qubit(0))
        self._lab.x(registers[1], 1, control=spare.qubit(0))
        return (*registers, spare)

    def _undo(self, registers: Registers) -> None:
        """U_t is not its own inverse, as the paper has it: undo its factors in reverse order."""
        lab, address, data = self._lab, registers[1], registers[2]
        lab.swap(address, 0, self._m)
        lab.z(address, self._x)
        lab.x(address, self._b)
        lab.x(data, self.difference, control=address.qubit(0))
        lab.x(data, self.mu)
        lab.hadamard(address)


def nonzero_words(width: int, count: int, coins: Coins) -> Words:
    words = coins.words(width, count)
    while len(zero := np.flatnonzero(~words.any(axis=1))):
        words[zero] = coins.words(width, len(zero))
    return words
