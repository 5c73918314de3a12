"""What every way of storing a state has in common.

A form stores the joint state of some *slots* (numbered runs of qubits) in some lanes. Its arrays
are never changed in place, so "the same object" means "unchanged" to the wire encoding. A form
overrides the operations under which it keeps its structure; for the rest, the caller converts it
to the general sparse form and tries again.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from qsim_core.errors import StateTooLargeError
from qsim_core.quantum.bits import Amplitudes, Flags, Indices, Words
from qsim_core.quantum.coins import Coins
from qsim_core.quantum.lanes import Lanes
from qsim_core.quantum.predicates import Predicate
from qsim_core.quantum.table import Table

if TYPE_CHECKING:
    from qsim_core.sim.forms.sparse import SparseForm

MAX_STATE_BYTES = 1 << 27  # one factor
MAX_BATCH_BYTES = 1 << 29  # all factors of a batch

Site: TypeAlias = tuple[int, int]  # a slot, and a qubit in it


class UnstructuredError(Exception):
    """The operation would leave this form. Raised before the state has changed."""


def require_structure(condition: object) -> None:
    if not condition:
        raise UnstructuredError


def check_size(size: int, limit: int | None = None) -> None:
    limit = limit or MAX_STATE_BYTES
    if size > limit:
        raise StateTooLargeError(
            f"a simulated state would take {size >> 20:,} MiB, past the limit of "
            f"{limit >> 20} MiB; use fewer lanes or a smaller table"
        )


class Scope(NamedTuple):
    """Where an operation acts. Its arguments have one row, or one for each lane of `order`."""

    lanes: Lanes
    order: Lanes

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


class Form(ABC):
    """Measurements return one row for each lane of the scope."""

    lanes: Lanes
    widths: dict[int, int]

    def snapshot(self) -> Self:
        twin = object.__new__(type(self))
        twin.__dict__ = self.__dict__.copy()
        return twin

    @abstractmethod
    def to_sparse(self) -> SparseForm: ...

    @abstractmethod
    def arrays(self) -> list[NDArray[Any]]:
        """The arrays that may be large. Another form may share some of them."""

    def referenced_table(self) -> Table | None:
        """The table without which the stored state cannot be read."""
        return None

    def add_slot(self, slot: int, width: int) -> None:
        """Adjoin qubits in the state zero."""
        raise UnstructuredError

    def remove_slot(self, slot: int) -> None:
        """Forget a slot that has a definite value in every lane."""
        raise UnstructuredError

    def hadamard(self, scope: Scope, slot: int, mask: Words) -> None:
        raise UnstructuredError

    def x(self, scope: Scope, slot: int, mask: Words, control: Site | None) -> None:
        raise UnstructuredError

    def z(self, scope: Scope, slot: int, mask: Words) -> None:
        raise UnstructuredError

    def swap(self, scope: Scope, slot: int, first: Words, second: Words) -> None:
        raise UnstructuredError

    def exchange(self, scope: Scope, first: Site, second: Site) -> None:
        raise UnstructuredError

    def rotate(self, scope: Scope, site: Site, matrix: Amplitudes) -> None:
        raise UnstructuredError

    def xor(self, scope: Scope, source: int, target: int) -> None:
        raise UnstructuredError

    def lookup(self, scope: Scope, table: Table, address: int, data: int, offsets: Words) -> None:
        raise UnstructuredError

    def flip_phase(
        self, scope: Scope, predicate: Predicate, slots: Sequence[int], control: Site | None
    ) -> None:
        raise UnstructuredError

    def flag(self, scope: Scope, predicate: Predicate, slots: Sequence[int], target: int) -> None:
        raise UnstructuredError

    def reflect(self, scope: Scope, slot: int, size: int, control: Site | None) -> None:
        raise UnstructuredError

    def fourier(self, scope: Scope, slot: int, mask: Words) -> None:
        raise UnstructuredError

    def shift(self, scope: Scope, coin: int, address: int) -> None:
        raise UnstructuredError

    def measure(self, scope: Scope, slot: int, dice: Dice) -> Words:
        raise UnstructuredError

    def ask(self, scope: Scope, predicate: Predicate, slots: Sequence[int], dice: Dice) -> Words:
        raise UnstructuredError

    def swap_test(
        self, scope: Scope, first: Sequence[int], second: Sequence[int], dice: Dice
    ) -> Words:
        raise UnstructuredError
