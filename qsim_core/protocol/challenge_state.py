"""The paper's test states |c> U_t(m, x, b)|0>. Alice makes them, and a cheat tries to."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qsim_core.protocol.variants import Shape
from qsim_core.quantum.bits import Words
from qsim_core.quantum.coins import Coins
from qsim_core.quantum.lab import Lab, Registers
from qsim_core.quantum.lanes import Lanes


@dataclass(frozen=True)
class ChallengeState:
    """Each array has a row for each of the lanes."""

    shape: Shape
    lanes: Lanes
    mu: Words
    difference: Words  # mu XOR nu
    c: Words
    m: NDArray[np.int64]
    x: Words
    b: Words

    @staticmethod
    def draw(shape: Shape, lanes: Lanes, coins: Coins) -> ChallengeState:
        """The paper orders mu < nu. With b uniform, the order changes only a global phase."""
        count = lanes.count
        return ChallengeState(
            shape,
            lanes,
            mu=coins.words(shape.data, count),
            difference=_nonzero_words(shape.data, count, coins),
            c=coins.words(shape.control, count),
            m=coins.below(shape.address, count),
            x=coins.words(shape.address, count),
            b=coins.words(1, count),
        )

    def prepare(self, lab: Lab) -> Registers:
        registers = control, address, data = lab.allocate(*self.shape, lanes=self.lanes)
        lab.x(control, self.c)
        lab.hadamard(address)
        lab.x(data, self.mu)
        lab.x(data, self.difference, control=address.qubit(0))
        lab.x(address, self.b)
        lab.z(address, self.x)
        lab.swap(address, 0, self.m)
        return registers

    def undo(self, lab: Lab, registers: Registers) -> None:
        """U_t is not its own inverse, as the paper has it: undo its factors in reverse order."""
        address, data = registers[1], registers[2]
        lab.swap(address, 0, self.m)
        lab.z(address, self.x)
        lab.x(address, self.b)
        lab.x(data, self.difference, control=address.qubit(0))
        lab.x(data, self.mu)
        lab.hadamard(address)


def _nonzero_words(width: int, count: int, coins: Coins) -> Words:
    words = coins.words(width, count)
    while len(zero := np.flatnonzero(~words.any(axis=1))):
        words[zero] = coins.words(width, len(zero))
    return words
