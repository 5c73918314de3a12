"""The operations that a form may offer. `qsim_core.quantum.lab.Lab` says what each one does."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Self

from numpy.typing import NDArray

from qsim_core.quantum.bits import Amplitudes, Words
from qsim_core.quantum.lanes import Lanes
from qsim_core.quantum.predicates import Predicate
from qsim_core.quantum.table import Table
from qsim_core.sim.parts.terms import Terms
from qsim_core.sim.scope import Dice, Scope, Site


class UnstructuredError(Exception):
    """The operation would leave this form. Raised before the state has changed."""


def require_structure(condition: object) -> None:
    if not condition:
        raise UnstructuredError


class Form(ABC):
    """A stored state. A subclass overrides the operations under which it keeps its structure.

    Operations replace arrays and never change them in place, so that a snapshot is cheap and "the
    same object" means "unchanged" to the wire encoding. Measurements return one row for each lane
    of the scope.
    """

    lanes: Lanes
    widths: dict[int, int]

    def snapshot(self) -> Self:
        twin = object.__new__(type(self))
        twin.__dict__ = self.__dict__.copy()
        return twin

    @abstractmethod
    def to_sparse(self) -> Terms:
        """The same state as a list of terms."""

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

    def rotate(self, scope: Scope, site: Site, matrix: Amplitudes, control: Site | None) -> None:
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
