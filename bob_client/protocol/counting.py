"""Honest Bob's steps for quantum counting."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bob_client.protocol.noise import REAL, Strategy
from bob_client.protocol.run import BobRun
from bob_client.query import Conjunction
from qsim_core.lab import Lab, Registers
from qsim_core.sim import bits
from qsim_core.sim.predicates import Patterns, Predicate
from qsim_core.turns import Shape, Turn


class Readings(NamedTuple):
    """As [lane, copy]: the outcome after the Fourier transform, and the flag g."""

    outcomes: NDArray[np.int64]
    flags: NDArray[np.bool_]


def patterns_of(functions: Sequence[Sequence[Conjunction]], shape: Shape) -> Patterns:
    """From the lanes' queries and decoys. Each needs the last data qubit, so none fits padding."""
    numbers: dict[Conjunction, int] = {}
    options = [[numbers.setdefault(one, len(numbers)) for one in lane] for lane in functions]
    literals = [((*present, shape.data - 1), absent) for present, absent in numbers]
    return Patterns.of_conjunctions(literals, shape.data, np.array(options).T.copy())


class CountingRun(BobRun[Readings]):
    def __init__(self, lab: Lab, shape: Shape, patterns: Patterns, strategy: Strategy) -> None:
        super().__init__(lab, shape)
        self.patterns = patterns
        self.strategy = strategy
        lanes = lab.lanes.total
        self.query = Predicate(patterns, np.full(lanes, REAL, np.int8), np.zeros(lanes, np.bool_))
        self._latest = -1, self.query

    def function(self, loop: int) -> Predicate:
        """The strategy's f_i, built once for the up to four times that a loop applies it."""
        if self._latest[0] != loop:
            picks, negated = self.strategy.picks[loop], self.strategy.negated[loop]
            self._latest = loop, Predicate(self.patterns, picks, negated)
        return self._latest[1]

    def oracle(self, turn: Turn) -> Registers:
        control, data = turn.registers[0], turn.registers[-1]
        qubit = self.shape.control_qubit(turn.loop)
        if qubit is not None:
            self.lab.flip_phase(self.function(turn.loop), data, control=control.qubit(qubit))
        return turn.registers

    def flag(self, turn: Turn) -> Registers:
        data = turn.registers[-1]
        (flag,) = self.lab.allocate(1, lanes=data.lanes)
        self.lab.flag(self.query, data, target=flag)
        return (*turn.registers, flag)

    def finish(self, first: Registers, second: Registers) -> Readings:
        lab, readout = self.lab, self.strategy.readout
        flags = lab.measure(first[-1], second[-1])
        for copy in (first, second):
            lab.fourier(copy[0], readout)
        outcomes = bits.extract(np.hstack(lab.measure(first[0], second[0])), readout[:, None])
        return Readings(outcomes.astype(np.int64), np.hstack(flags).astype(np.bool_))
