"""Attacks that pass for an imperfect link.

Bob has swapped the link for a perfect one, so all that Alice allows for it is his to use. He
fails tests, or reports losses, as often as her link would on average, and can keep that up.
"""

from __future__ import annotations

import math
from abc import abstractmethod
from functools import cached_property
from typing import ClassVar

import numpy as np

from bob_client.attacks.attack import Attack
from qsim_core.protocol.honest_failures import mean_failure_chance
from qsim_core.protocol.turns import COPIES, Step, Turn
from qsim_core.protocol.variants import Shape
from qsim_core.quantum import bits
from qsim_core.quantum.coins import Coins
from qsim_core.quantum.lab import Lab, Registers
from qsim_core.quantum.lanes import Lanes
from qsim_core.quantum.predicates import Predicate


class _RareReader(Attack):
    """Reads both copies in a share of each lane's rounds, at even intervals, and in no "Repeat"."""

    has_own_link = True
    greed: ClassVar[float] = 1.0  # multiplies that share

    def __init__(self, lab: Lab, shape: Shape, coins: Coins) -> None:
        super().__init__(lab, shape, coins)
        self.chosen = np.zeros(lab.lanes.total, np.bool_)  # the lanes that he reads in this loop
        self._everything = bits.from_int((1 << shape.data) - 1, shape.data)
        self._last_rows = np.tile(self._everything, (len(COPIES), lab.lanes.total, 1))
        self._marks: list[Predicate] = []

    @abstractmethod
    def safe_share(self) -> float:
        """Of the rounds, the most that he can read and look like her link."""

    @cached_property
    def share(self) -> float:
        # Where he cannot set the address, it needs this long to leave a row: see `spread`.
        wait = 0.58 * math.sqrt(1 << self.shape.address)
        useful = 1.0 if self.shape.variant.hands_over_address else min(1.0, 1 / wait)
        return min(1.0, self.greed * min(useful, self.safe_share()))

    @cached_property
    def _credit(self) -> np.ndarray[tuple[int, ...], np.dtype[np.float64]]:
        """Each lane starts at a random point of its interval, so that readings do not bunch."""
        return self.coins.uniform(len(self.chosen))

    def oracle(self, turn: Turn) -> Registers:
        if not self.share:
            return turn.registers
        if not (turn.copy or turn.repeat):
            self._credit[:] += self.share
            self.chosen = self._credit >= 1
            self._credit[:] -= self.chosen
        if not turn.repeat and (chosen := self.chosen[turn.data.lanes.ids]).any():
            turn = turn._replace(registers=self.read_where(turn, chosen))
            if not self.shape.variant.hands_over_address:
                self._mark_last_reading(turn.copy)
        for mark in self._marks:
            self.lab.flip_phase(mark, turn.data, control=self.control_of(turn))
        return turn.registers

    def _mark_last_reading(self, copy: int) -> None:
        """So that G moves the address on. Both copies get both marks, as a test demands."""
        reading, count = self.readings[-1], len(self.chosen)
        self._last_rows[copy, reading.lanes.ids] = reading.words
        self._marks = [
            Predicate.matching(self._everything, rows.copy(), count) for rows in self._last_rows
        ]


class HideInErrors(_RareReader):
    """Lets his failed tests pass for the link's errors."""

    summary = "Has a perfect link, and reads so rarely that --link-error explains his failed tests."
    hides_in = "error"

    def safe_share(self) -> float:
        """Half of the tests come in a "Repeat", which he leaves alone. A reading fails half."""
        return 4 * mean_failure_chance(self.faults, self.shape) if self.faults.error else 0.0


class ClaimLoss(_RareReader):
    """One reported loss voids a test, so it covers both copies."""

    summary = "Has a perfect link, reads, and reports as many qubits lost as --link-loss explains."
    hides_in = "loss"

    def safe_share(self) -> float:
        return len(COPIES) * self.faults.loss_chance(sum(self.shape.handed))

    def report_loss(self, turn: Turn) -> Lanes | None:
        if turn.step is not Step.ORACLE or turn.repeat or not self.share:
            return None
        lanes = turn.data.lanes
        side = (turn.copy + turn.loop) % len(COPIES)  # Half of the lanes report in each turn.
        return lanes.select(self.chosen[lanes.ids] & (lanes.ids % len(COPIES) == side))
