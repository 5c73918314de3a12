"""The hardened protocol: Alice keeps the address, so that Bob cannot choose which row he meets.

It is this project's own, and has no proof.
"""

from __future__ import annotations

import numpy as np

from alice_server.protocol.challenge import AnyChallenge
from alice_server.protocol.run import AliceRun
from qsim_core.protocol.honest_failures import any_error_chance, leftover_chance
from qsim_core.protocol.tolerance import Check
from qsim_core.protocol.turns import COPIES, AlicePlay, Step, Turn, expect_registers
from qsim_core.protocol.variants import HARDENED
from qsim_core.quantum.bits import Flags, Words, any_ones
from qsim_core.quantum.coins import Coins
from qsim_core.quantum.lab import Lab, Register, Registers
from qsim_core.quantum.lanes import Lanes
from qsim_core.quantum.table import Table

_DRAWS = 32


class HardenedRun(AliceRun):
    """The hardened protocol's Alice. A variant may also override `draw_test_rows`.

    `copies` holds only what travels: the active control qubit, and the data.
    """

    variant = HARDENED

    def __init__(
        self, lab: Lab, table: Table, control_qubits: int, test_probability: float, coins: Coins
    ) -> None:
        super().__init__(lab, table, control_qubits, test_probability, coins)
        self._addresses: list[Register] = []
        self.test_rows = self.draw_test_rows()

    def play(self) -> AlicePlay[Turn]:
        lab, shape = self.lab, self.shape
        controls: list[list[Register]] = []
        for copy in COPIES:
            *own, address, data = lab.allocate(*[1] * shape.control, shape.address, shape.data)
            for register in (*own, address):
                lab.hadamard(register)
            controls.append(own)
            self._addresses.append(address)
            self.copies[copy] = (data,)
        for loop in range(self.variant.first_loop, shape.loops):
            qubit = shape.control_qubit(loop) or 0
            self.copies = [(controls[copy][qubit], self.copies[copy][-1]) for copy in COPIES]
            yield from self.tested_round(Step.ORACLE, loop)
            self.check_cleared(loop, self._changed_data())
            for copy in COPIES:
                controls[copy][qubit] = self.copies[copy][0]
                lab.reflect(self._addresses[copy], controls[copy][qubit].qubit(0))
        first, second = (
            Turn(Step.RESULT, shape.loops, copy, (*controls[copy], self._addresses[copy]))
            for copy in COPIES
        )
        expect_registers((yield first), (), lab.lanes)
        return second

    def apply_database(self, copy: int) -> Registers:
        registers = self.copies[copy]
        self.lab.lookup(self.table, self._addresses[copy], registers[-1], self.offsets)
        return registers

    def draw_test_rows(self) -> tuple[Words, Words]:
        """Two different random rows for each lane, which all of its tests share.

        A test gives the XOR of its rows to the `parity` attack, so fresh rows for every test
        would leak more than the real rounds do.
        """
        count = self.lab.lanes.total
        first = self.table.rows(self.coins.below(self.table.size, count))
        second = first.copy()
        for _ in range(_DRAWS):  # With equal rows, no test would notice a reading of the data.
            equal = np.flatnonzero(~any_ones([first ^ second]))
            if len(equal):
                second[equal] = self.table.rows(self.coins.below(self.table.size, len(equal)))
        return first, second

    def challenge(self, lanes: Lanes, loop: int) -> RowChallenge:
        first, second = (rows[lanes.ids] for rows in self.test_rows)
        return RowChallenge(self.lab, lanes, self.shape.data, first, first ^ second, self.coins)

    def _changed_data(self) -> Flags:
        """Clear both copies' data. Returns where it came back changed, and not by the link."""
        data = [self.apply_database(copy)[-1] for copy in COPIES]
        if not self.faults:
            return any_ones(self.lab.measure(*data))
        changed = any_ones([self.reset_data(register) for register in data])
        counted = self._lossless(self.lab.lanes, of_tests=False)
        chance = leftover_chance(self.faults, self.shape)
        if not self._hands_over_as_is():
            chance = any_error_chance(self.faults, self.shape, Step.ORACLE)
        return self._unexplained(Check.CLEARED, np.full(counted.sum(), chance), changed & counted)

    def _differing_qubits(self, challenge: AnyChallenge) -> Words | None:
        return challenge.differing if type(challenge) is RowChallenge else None


class RowChallenge:
    """Two copies of |0>|w0> + |1>|w1>, where a word is a random control bit and a row.

    Alice keeps the first qubit.
    """

    def __init__(
        self, lab: Lab, lanes: Lanes, width: int, row: Words, difference: Words, coins: Coins
    ) -> None:
        self.lanes = lanes
        self._lab = lab
        self._width = width
        self._words = coins.words(1, lanes.count), row
        equal_rows = ~difference.any(axis=1, keepdims=True)  # Then the control bits must differ.
        self._differences = coins.words(1, lanes.count) | equal_rows, difference
        self._kept: list[Register] = []

    @property
    def differing(self) -> Words:
        """For each lane, the qubits in which its two words differ."""
        return np.hstack(self._differences)

    def prepare(self) -> Registers:
        kept, *outgoing = self._lab.allocate(1, 1, self._width, lanes=self.lanes)
        self._lab.hadamard(kept)
        self._write(kept, outgoing)
        self._kept.append(kept)
        return tuple(outgoing)

    def narrow(self, lanes: Lanes) -> None:
        rows = self.lanes.rank[lanes.ids]
        self.lanes = lanes
        self._words = self._words[0][rows], self._words[1][rows]
        self._differences = self._differences[0][rows], self._differences[1][rows]
        self._kept = list(self._lab.split(self._kept, lanes)[0])

    def judge(self, step: Step, first: Registers, second: Registers) -> Flags:
        """As in TestBob1: the kept qubits must agree, and all others be zero."""
        lab = self._lab
        for kept, returned in zip(self._kept, (first, second), strict=True):
            self._write(kept, list(returned))
            lab.hadamard(kept)
        v, w, *rest = lab.measure(*self._kept, *first, *second)
        lab.discard(*self._kept, *first, *second)
        return any_ones([v ^ w, *rest])

    def _write(self, kept: Register, registers: list[Register]) -> None:
        for register, word, change in zip(registers, self._words, self._differences, strict=True):
            self._lab.x(register, word)
            self._lab.x(register, change, control=kept.qubit(0))
