"""What an operation is told besides its arguments: where it acts, and its random numbers."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from qsim_core.quantum.bits import Flags, Indices, Words
from qsim_core.quantum.coins import Coins
from qsim_core.quantum.lanes import Lanes

Site: TypeAlias = tuple[int, int]  # a slot, and a qubit in it


class Scope:
    """Where an operation acts. Its arguments have one row, or one for each lane of `order`."""

    __slots__ = ("lanes", "order")

    def __init__(self, lanes: Lanes, order: Lanes) -> None:
        self.lanes = lanes
        self.order = order

    def spread(self, rows: Words, lane: Indices, inside: Flags | None) -> Words:
        """The argument's row for each entry of `lane`; zero where that is not `inside`."""
        if len(rows) > 1 and lane is not self.order.ids:
            rows = rows.take(self.order.rank.take(lane), axis=0)
        return rows if inside is None else rows * inside[:, None]


class Dice:
    """Random numbers for one measurement of one register.

    A lane's n-th number does not depend on how the register is divided among states, so a
    seeded party's outcomes do not depend on the other party's coins.
    """

    def __init__(self, coins: Coins, order: Lanes) -> None:
        self._coins = coins
        self._order = order
        self._throws: list[NDArray[np.float64]] = []

    def throw(self, number: int, lanes: Lanes) -> NDArray[np.float64]:
        while len(self._throws) <= number:
            self._throws.append(self._coins.uniform(self._order.count))
        throw = self._throws[number]
        return throw if lanes.bits == self._order.bits else throw[self._order.rank[lanes.ids]]
