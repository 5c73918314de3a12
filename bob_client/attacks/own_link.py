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
from qsim_core.protocol.tolerance import most_failures
from qsim_core.protocol.turns import COPIES, Step, Turn
from qsim_core.protocol.variants import Shape
from qsim_core.quantum import bits
from qsim_core.quantum.coins import Coins
from qsim_core.quantum.lab import Lab, Registers
from qsim_core.quantum.lanes import Lanes
from qsim_core.quantum.predicates import Predicate

_RISK = 0.01  # that he accepts in a batch, of a test judged before he can report a loss
_BURST_MARGIN = 4  # between the reports that he expects in a round, and those that she bears


class _RareReader(Attack):
    """Reads both copies in a share of each lane's rounds, at even intervals."""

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
        if self.reads(turn) and (chosen := self.chosen[turn.data.lanes.ids]).any():
            turn = turn._replace(registers=self.read_where(turn, chosen))
            if not self.shape.variant.hands_over_address:
                self._mark_last_reading(turn.copy)
        for mark in self._marks:
            self.lab.flip_phase(mark, turn.data, control=self.control_of(turn))
        return turn.registers

    def reads(self, turn: Turn) -> bool:
        return True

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

    def safe_share(self) -> float:
        """Half of the tests come in a "Repeat", which he leaves alone. A reading fails half."""
        return 4 * mean_failure_chance(self.faults, self.shape) if self.faults.error else 0.0

    def reads(self, turn: Turn) -> bool:
        return not turn.repeat


class ClaimLoss(_RareReader):
    """One reported loss voids the test of its round and lane, so it covers both copies.

    In a wide batch he waits for the "Repeat", and reports only in the lanes that had a test.
    """

    summary = "Has a perfect link, reads, and reports as many qubits lost as --link-loss explains."

    def safe_share(self) -> float:
        return max(self._prompt_share, self._late_share)

    def report_loss(self, turn: Turn) -> Lanes | None:
        is_late = self._late_share > self._prompt_share
        if turn.step is not Step.ORACLE or turn.repeat != is_late or not self.share:
            return None
        lanes = turn.data.lanes
        return lanes.select(self.chosen[lanes.ids] & (lanes.ids % len(COPIES) == self._side(turn)))

    def _side(self, turn: Turn) -> int:
        """Half of the lanes report in each copy's turn."""
        return (turn.copy + turn.loop) % len(COPIES)

    @cached_property
    def _prompt_share(self) -> float:
        return len(COPIES) * self.faults.loss_chance(sum(self.shape.handed))

    @cached_property
    def _late_share(self) -> float:
        lanes, tested = len(self.chosen), 2 * self.test_probability
        if not self._prompt_share or not tested:
            return 0.0
        steady = self._prompt_share * (1 + tested) / tested
        # His reports now come together, and she notices a burst.
        checks = math.ceil(len(COPIES) * tested * lanes)
        burst = most_failures(self._prompt_share / len(COPIES), checks) / _BURST_MARGIN
        share = min(1.0, steady, burst / (tested * lanes))
        # If no lane's test is left for the "Repeat", she judges before it.
        too_late = (1 - self.test_probability) ** (lanes - 1)
        failures = self.shape.loops * lanes * share * self.test_probability / 2
        return share if too_late * failures < _RISK else 0.0
