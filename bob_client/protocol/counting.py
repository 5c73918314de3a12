"""Honest Bob's steps for quantum counting."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bob_client.protocol.link_watch import Mishaps
from bob_client.protocol.noise import REAL, Strategy
from bob_client.protocol.odds import Odds
from bob_client.protocol.run import BobRun
from bob_client.query import Conjunction
from qsim_core.protocol.turns import Turn
from qsim_core.protocol.variants import Shape
from qsim_core.quantum import bits
from qsim_core.quantum.lab import Lab, Register, Registers
from qsim_core.quantum.lanes import Lanes
from qsim_core.quantum.predicates import Patterns, Predicate

# Two counts whose angles lie either side of an outcome give almost the same samples, at this
# precision and every finer one. With the outcomes moved by a quarter step, at most one of the
# eigenvalues +θ and -θ can be in such a place. Bob does this after the last hand-over.
SHIFT = 0.25


class Readings(NamedTuple):
    """As [lane, copy]: the outcome after the Fourier transform, and the flag g if there is one."""

    outcomes: NDArray[np.int64]
    flags: NDArray[np.bool_]


def patterns_of(functions: Sequence[Sequence[Conjunction]], shape: Shape) -> Patterns:
    """From the lanes' queries and decoys. Each needs the last data qubit, so none fits padding."""
    numbers: dict[Conjunction, int] = {}
    options = [[numbers.setdefault(one, len(numbers)) for one in lane] for lane in functions]
    literals = [((*present, shape.data - 1), absent) for present, absent, _ in numbers]
    patterns = Patterns.of_conjunctions(literals, shape.data, np.array(options).T.copy())
    formulas = [one.formula for one in numbers]
    return replace(patterns, formulas=formulas) if any(formulas) else patterns


class CountingRun(BobRun[Readings]):
    """In the `shifted` lanes, an outcome m stands for m + SHIFT."""

    def __init__(
        self,
        lab: Lab,
        shape: Shape,
        patterns: Patterns,
        strategy: Strategy,
        shifted: NDArray[np.bool_] | None = None,
    ) -> None:
        super().__init__(lab, shape)
        self.shifted = shifted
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
        if control := self.control_of(turn):
            self.lab.flip_phase(self.function(turn.loop), turn.data, control=control)
        return turn.registers

    def flag(self, turn: Turn) -> Registers:
        return self.with_flag(turn, self.query)

    def finish(self, first: Registers, second: Registers) -> Readings:
        flags = [np.zeros((self.lab.lanes.total, 0), np.uint64)]
        if self.shape.variant.has_flag:
            flags = self.lab.measure(first[-1], second[-1])
        outcomes = bits.extract(self.read_controls(first, second), self.strategy.readout[:, None])
        return Readings(outcomes.astype(np.int64), np.hstack(flags).astype(np.bool_))

    def read_controls(self, first: Registers, second: Registers) -> bits.Words:
        """The whole control registers after the Fourier transform, as [lane, copy]."""
        controls = [self._shift(copy[0]) for copy in (first, second)]
        for control in controls:
            self.lab.fourier(control, self.strategy.readout)
        return np.hstack(self.lab.measure(*controls))

    def mishaps(self, odds: Odds) -> Mishaps:
        """Of the finished run."""
        return Mishaps(odds, self.lab.lanes.total, self.lost.count, 0, 0)

    def survivors(self) -> NDArray[np.bool_]:
        """For each lane of the readings, whether it lost no qubit."""
        return ~self.lost.mask

    def _shift(self, control: Register) -> Register:
        """Multiply |x> by exp(2 pi i SHIFT x / T), one read-out qubit at a time."""
        if self.shifted is None:
            return control
        lab, readout = self.lab, self.strategy.readout
        for qubit in range(control.width):
            from_here_up = readout >> np.uint64(qubit)
            above = np.bitwise_count(from_here_up)
            is_read_out = (from_here_up & bits.ONE) == 1
            turning = self.shifted & is_read_out
            for height in np.unique(above[turning]).tolist():
                (part,), rest = lab.split([control], Lanes.where(turning & (above == height)))
                lab.rotate(part.qubit(qubit), np.diag([1, np.exp(2j * np.pi * SHIFT / 2**height)]))
                (control,) = lab.join([part], rest)
        return control
