"""Attacks made for the hardened protocol, where a reading collapses an address that Bob cannot set.

He can only flip the phase of some rows, and let Alice's G move the address. G acts only where the
control qubit is 1, so he sets each one to 1 as it begins a long stretch. Under the paper's
protocol he simply swaps in a fresh address after each reading.
"""

from __future__ import annotations

import math
from abc import abstractmethod

import numpy as np

from bob_client.attacks.attack import Attack
from qsim_core.protocol.turns import COPIES, Step, Turn
from qsim_core.protocol.variants import Shape
from qsim_core.quantum import bits
from qsim_core.quantum.bits import Flags, Words
from qsim_core.quantum.coins import Coins
from qsim_core.quantum.lab import Lab, Registers
from qsim_core.quantum.predicates import Patterns, Predicate

_SHORTEST_STRETCH = 8  # of loops under one control qubit, for setting it to be worth the risk
_COMMON_ROW_LOOPS = 8


class _Steering(Attack):
    """In each lane and copy, he marks one kind of row until that lane's next look is due."""

    usual_runs = 40
    most_lanes = 20

    def __init__(self, lab: Lab, shape: Shape, coins: Coins) -> None:
        super().__init__(lab, shape, coins)
        count = lab.lanes.total
        self.everything = bits.from_int((1 << shape.data) - 1, shape.data)
        self.real_row = bits.from_int(shape.real_row, shape.data)
        self._predicates: dict[int, Predicate] = {}
        self._has_looked = [False, False]
        self.due = np.ones((2, count), np.int64)
        self.care = np.tile(self.everything, (2, count, 1))
        self.want = np.zeros_like(self.care)
        self.slack = np.zeros((2, count), np.int64)
        # Leaving one row of M is likeliest for each loop spent after about 0.58 √M loops.
        self.period = max(1, round(0.58 * math.sqrt(1 << shape.address)))

    @abstractmethod
    def look(self, turn: Turn, chosen: Flags) -> Registers:
        """Read in the chosen lanes of the batch, and plan what to mark next."""

    def prepare(self, copy: int) -> Registers:
        registers = control, address, _ = self.lab.allocate(*self.shape)
        self.lab.x(control, self.shape.loops - 1)
        self.lab.hadamard(address)
        return registers

    def diffuse(self, turn: Turn) -> Registers:
        if self._has_looked[turn.copy]:
            self._has_looked[turn.copy] = False
            self.lab.discard(*turn.registers)
            self.restart(turn)
            return self.prepare(turn.copy)
        self.lab.reflect(turn.registers[1])
        return turn.registers

    def restart(self, turn: Turn) -> None:
        """Plan for an address that is uniform again in the next loop."""
        self.due[turn.copy] = turn.loop + 1

    def oracle(self, turn: Turn) -> Registers:
        copy, left = turn.copy, self.shape.loops - turn.loop
        if not turn.repeat:
            chosen = (self.due[copy] <= turn.loop) | (left == 1)
            if not self.shape.variant.hands_over_address and self._begins_long_stretch(turn.loop):
                control = turn.registers[0]
                self.lab.x(control, self.lab.ask(self.near(control, 0), control))
            if chosen.any():
                self._has_looked[copy] = True
                turn = turn._replace(registers=self.look(turn, chosen))
        self.lab.flip_phase(self._marked(copy), turn.data, control=self.control_of(turn))
        return turn.registers

    def _begins_long_stretch(self, loop: int) -> bool:
        """Whether this is the first of the many loops that one qubit controls."""
        qubit = self.shape.control_qubit(loop)
        if qubit is None or qubit == self.shape.control_qubit(loop - 1):
            return False
        return (1 << qubit) >= _SHORTEST_STRETCH

    def _marked(self, copy: int) -> Predicate:
        """Kept while the marks last, since a new predicate costs the simulator its structure."""
        if copy not in self._predicates:
            count = self.lab.lanes.total
            marks = self.care[copy].copy(), self.want[copy].copy(), self.slack[copy].copy()
            patterns = Patterns(*marks, np.arange(count)[None])
            self._predicates[copy] = Predicate(
                patterns, np.zeros(count, "i1"), np.zeros(count, "?")
            )
        return self._predicates[copy]

    def read(self, turn: Turn, chosen: Flags) -> tuple[Registers, Words]:
        """Read, and from now on mark the word that was read, which moves the address off it."""
        registers = self.read_where(turn, chosen)
        words = self.readings[-1].words
        self.readings[-1] = self.readings[-1]._replace(addresses=())
        self.mark(turn.copy, chosen, self.everything, words)
        return registers, words

    def mark(self, copy: int, lanes: Flags, care: Words, want: Words, slack: int = 0) -> None:
        self._predicates.pop(copy, None)
        self.care[copy, lanes], self.want[copy, lanes], self.slack[copy, lanes] = care, want, slack


class Spread(_Steering):
    """Marks the row that he has read, so that G moves the address off it."""

    summary = "Reads a row, then spends loops spreading the address again before the next reading."

    def look(self, turn: Turn, chosen: Flags) -> Registers:
        registers, words = self.read(turn, chosen)
        # Padding is a large share of the addresses, so one loop moves off it.
        self.due[turn.copy, chosen] = turn.loop + np.where(words.any(axis=1), self.period, 1)
        return registers


class Amplify(Spread):
    """As `Spread`, with Grover steps towards one item before each reading."""

    summary = "First amplifies the rows with one random, often rare item; then reads and spreads."

    def __init__(self, lab: Lab, shape: Shape, coins: Coins) -> None:
        super().__init__(lab, shape, coins)
        items = coins.below(max(1, shape.data - 1), lab.lanes.total).tolist()
        self._targets = np.vstack([bits.from_int(1 << item, shape.data) for item in items])
        for copy in COPIES:
            self.restart(Turn(Step.PREPARE, 0, copy))

    def restart(self, turn: Turn) -> None:
        self.mark(turn.copy, self.lab.lanes.mask, self._targets, self._targets)
        # He does not know how rare the items are, so he tries a random number of loops.
        if not turn.copy:
            self._loops = 2 + int(self.coins.below(max(1, self.period // 3), 1)[0])
        self.due[turn.copy] = turn.loop + self._loops


class CommonRows(_Steering):
    """Marks the lightest rows, and reads when the address is on one."""

    summary = "Reads only baskets of one item: they have many copies, so the address soon moves on."

    def look(self, turn: Turn, chosen: Flags) -> Registers:
        lab, copy, count = self.lab, turn.copy, self.lab.lanes.total
        zero = self.real_row * np.uint64(0)
        is_padding = lab.ask(
            Predicate.matching(self.everything, zero, count, only=chosen), turn.data
        )
        unknown = chosen & ~is_padding
        light = Predicate.matching(self.everything, self.real_row, count, 1, only=unknown)
        is_light = lab.ask(light, turn.data)
        self.mark(copy, is_padding, self.everything, zero)
        self.mark(copy, unknown & ~is_light, self.everything, self.real_row, 1)
        self.due[copy, chosen] = turn.loop + np.where(is_light[chosen], _COMMON_ROW_LOOPS, 1)
        return self.read(turn, is_light)[0] if is_light.any() else turn.registers
