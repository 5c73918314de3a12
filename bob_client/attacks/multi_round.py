"""The paper's multi-round attacks: honest counting, with a function that asks about one row."""

from __future__ import annotations

from abc import abstractmethod

import numpy as np

from bob_client.attacks.attack import KEEPS_ADDRESS, Attack, Reading
from bob_client.protocol.run import BobRun
from qsim_core.protocol.turns import Turn
from qsim_core.protocol.variants import Shape
from qsim_core.quantum import bits
from qsim_core.quantum.bits import Words
from qsim_core.quantum.coins import Coins
from qsim_core.quantum.lab import Lab, Registers
from qsim_core.quantum.predicates import Predicate


class _CountsAGuess(Attack):
    """With no match the outcome is always T/2, so any other outcome proves the guess right."""

    def __init__(self, lab: Lab, shape: Shape, coins: Coins) -> None:
        super().__init__(lab, shape, coins)
        items = coins.below(max(1, shape.data - 1), lab.lanes.total).tolist()
        baskets = [shape.real_row | (1 << item) for item in items]
        self.guesses = np.vstack([bits.from_int(basket, shape.data) for basket in baskets])
        self._function = self.function()

    @abstractmethod
    def function(self) -> Predicate: ...

    @abstractmethod
    def reads(self, turn: Turn) -> Registers: ...

    @abstractmethod
    def claim(self, reading: Reading) -> Reading: ...

    def prepare(self, copy: int) -> Registers:
        return BobRun.prepare(self, copy)

    def diffuse(self, turn: Turn) -> Registers:
        return BobRun.diffuse(self, turn)

    def assemble(self, registers: Registers) -> Registers:
        return BobRun.assemble(self, registers)

    def oracle(self, turn: Turn) -> Registers:
        if control := self.control_of(turn):
            self.lab.flip_phase(self._function, *self.reads(turn), control=control)
        return turn.registers

    def finish(self, first: Registers, second: Registers) -> None:
        for copy in (first, second):
            self.lab.fourier(copy[0])
        outcomes = np.hstack(self.lab.measure(first[0], second[0]))
        proven = (outcomes != self.shape.loops // 2).any(axis=1)
        lanes, words = self.lab.lanes.select(proven), self.guesses[proven]
        last = self.shape.loops + 1
        self.readings.append(self.claim(Reading(last, False, lanes, words, (), False, False)))


class ExactRow(_CountsAGuess):
    """Learns whether a guessed row is in the table."""

    summary = "Counts the rows that equal a guess: a basket of one random item."

    def function(self) -> Predicate:
        return Predicate.matching(_ones(self.shape.data), self.guesses, self.lab.lanes.total)

    def reads(self, turn: Turn) -> Registers:
        return (turn.data,)

    def claim(self, reading: Reading) -> Reading:
        return reading


class AddressOracle(_CountsAGuess):
    """Learns one item of one row. His function reads the address, which tests can notice."""

    summary = "Counts whether the row at one address has one random item."
    no_move_when_hardened = KEEPS_ADDRESS
    usual_runs = 20
    most_lanes = 16

    def function(self) -> Predicate:
        address = _ones(self.shape.address).repeat(len(self.guesses), axis=0)
        care, want = np.hstack([address, self.guesses]), np.hstack([address * 0, self.guesses])
        return Predicate.matching(care, want, self.lab.lanes.total)

    def reads(self, turn: Turn) -> Registers:
        return turn.registers[1:]

    def claim(self, reading: Reading) -> Reading:
        return reading._replace(addresses=(0,), is_partial=True)


def _ones(width: int) -> Words:
    return bits.from_int((1 << width) - 1, width)
