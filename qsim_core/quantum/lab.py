"""Everything that a party can do: operations on the registers that it holds.

Qubit 0 is a register's lowest bit. A register spans a set of lanes, and registers used together
must span the same ones. A `Value` is an integer for all lanes, or an array with one entry (or one
row of 64-bit words, lowest first) for each lane of the register.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from qsim_core.quantum.bits import Amplitudes, Flags, Words
from qsim_core.quantum.lanes import Lanes
from qsim_core.quantum.predicates import Predicate
from qsim_core.quantum.table import Table

Value: TypeAlias = int | NDArray[np.integer] | NDArray[np.bool_]


class Register:
    """A handle on qubits. It says nothing of their state, and dies when they are sent."""

    __slots__ = ("lanes", "width")

    def __init__(self, width: int, lanes: Lanes) -> None:
        self.width = width
        self.lanes = lanes

    def qubit(self, index: int) -> Qubit:
        return Qubit(self, index)

    def __repr__(self) -> str:
        return f"<register of {self.width} qubits in {self.lanes.count} lanes>"


class Qubit(NamedTuple):
    """One qubit of a register, such as the control of an operation."""

    register: Register
    position: int


Registers: TypeAlias = tuple[Register, ...]


@dataclass(frozen=True)
class PairState:
    """The paper's |c> U_t(m, x, b)|0>: two data words, entangled with address qubit m.

    Each array has a row for each of the lanes, and must not be changed. The gates below define
    the state. `Lab.prepare_pair` and `Lab.undo_pair` may reach the same result in one step.
    """

    shape: tuple[int, int, int]  # the widths of the control, the address and the data
    lanes: Lanes
    mu: Words
    difference: Words  # mu XOR nu
    c: Words
    m: NDArray[np.int64]
    x: Words
    b: Words

    def prepare_by_gates(self, lab: Lab) -> Registers:
        registers = control, address, data = lab.allocate(*self.shape, lanes=self.lanes)
        lab.x(control, self.c)
        lab.hadamard(address)
        lab.x(data, self.mu)
        lab.x(data, self.difference, control=address.qubit(0))
        lab.x(address, self.b)
        lab.z(address, self.x)
        lab.swap(address, 0, self.m)
        return registers

    def undo_by_gates(self, lab: Lab, address: Register, data: Register) -> None:
        """U_t is not its own inverse, as the paper has it: undo its factors in reverse order."""
        lab.swap(address, 0, self.m)
        lab.z(address, self.x)
        lab.x(address, self.b)
        lab.x(data, self.difference, control=address.qubit(0))
        lab.x(data, self.mu)
        lab.hadamard(address)


class Lab(Protocol):
    """One party's workbench. Using a register that it does not hold raises `RegisterError`."""

    lanes: Lanes
    """Every lane of the batch."""

    def allocate(self, *widths: int, lanes: Lanes | None = None) -> Registers:
        """New registers in the state zero."""

    def discard(self, *registers: Register) -> None:
        """Throw qubits away, which is to measure them and not look."""

    def split(self, registers: Sequence[Register], lanes: Lanes) -> tuple[Registers, Registers]:
        """Trade registers for their parts inside and outside `lanes`. An empty part is ()."""

    def join(self, first: Sequence[Register], second: Sequence[Register]) -> Registers:
        """The inverse of `split`: pair off registers that share no lane. A side may be ()."""

    def hadamard(self, register: Register, mask: Value | None = None) -> None:
        """H on the qubits in `mask`, by default all."""

    def x(self, register: Register, mask: Value, control: Qubit | None = None) -> None:
        """X on the qubits in `mask`."""

    def z(self, register: Register, mask: Value) -> None:
        """Z on the qubits in `mask`."""

    def swap(self, register: Register, first: Value, second: Value) -> None:
        """Swap two qubits of a register of at most 64."""

    def exchange(self, first: Qubit, second: Qubit) -> None:
        """Swap two qubits of different registers."""

    def rotate(self, qubit: Qubit, matrix: Amplitudes, control: Qubit | None = None) -> None:
        """Any 2 x 2 unitary. With a `control`, only where that qubit is 1."""

    def xor(self, source: Register, target: Register) -> None:
        """|a>|b> -> |a>|a ^ b>."""

    def lookup(self, table: Table, address: Register, data: Register, offsets: Words) -> None:
        """|a>|d> -> |a>|d ^ table[a ^ offset]>, with an offset for each lane of the batch."""

    def flip_phase(
        self, predicate: Predicate, *registers: Register, control: Qubit | None = None
    ) -> None:
        """Negate the terms on which the predicate holds."""

    def flag(self, predicate: Predicate, *registers: Register, target: Register) -> None:
        """XOR the predicate into a register of one qubit."""

    def reflect(
        self, register: Register, control: Qubit | None = None, size: int | None = None
    ) -> None:
        """I - 2|u><u|, where u is uniform over the values below `size`, by default all."""

    def fourier(self, register: Register, mask: Value | None = None) -> None:
        """|x> -> sum of exp(2 pi i x m / T)|m> / sqrt(T), on the qubits in `mask` as one number."""

    def shift(self, coin: Register, address: Register) -> None:
        """The hypercube walk's step: flip the address qubit that the coin names, if any."""

    def prepare_pair(self, state: PairState) -> Registers:
        """New control, address and data registers in that state."""

    def undo_pair(self, state: PairState, address: Register, data: Register) -> None:
        """The inverse of the gates that prepared it, but for those on the control."""

    def measure(self, *registers: Register) -> list[Words]:
        """Each register's value, as [lane, word]. The registers are kept."""

    def ask(self, predicate: Predicate, *registers: Register) -> Flags:
        """Measure only whether the predicate holds."""

    def swap_test(self, first: Sequence[Register], second: Sequence[Register]) -> Flags:
        """The controlled swap test; True where it shows that the two sides differ."""
