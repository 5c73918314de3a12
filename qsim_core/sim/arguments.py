"""Checks on the arguments of operations, made before any state changes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from qsim_core.errors import RegisterError
from qsim_core.quantum import bits
from qsim_core.quantum.bits import Amplitudes, Words
from qsim_core.quantum.lab import Qubit, Register, Value
from qsim_core.quantum.predicates import Predicate


def require(condition: object, complaint: str) -> None:
    if not condition:
        raise RegisterError(complaint)


def as_mask(value: Value | None, register: Register) -> Words:
    """One row of words, or one for each lane. None stands for all qubits."""
    width = register.width
    if value is None:
        value = (1 << width) - 1
    if not isinstance(value, np.ndarray):
        require(0 <= value < 1 << width, "a mask has more qubits than its register")
        return bits.from_int(int(value), width)
    rows = value.astype(np.uint64, copy=False)
    if rows.ndim == 1:
        rows = rows[:, None]
    require(
        rows.shape[1:] == (bits.word_count(width),) and len(rows) in (1, register.lanes.count),
        "a mask needs one row of words for each lane of its register",
    )
    require(bits.fits(rows, width), "a mask has more qubits than its register")
    return rows


def as_positions(value: Value, register: Register) -> Words:
    require_narrow(register)
    positions = np.asarray(value).astype(np.uint64, copy=False).reshape(-1, 1)
    require(len(positions) in (1, register.lanes.count), "give one qubit for each lane")
    require(not np.count_nonzero(positions >= register.width), "the register has no such qubit")
    return positions


def as_unitary(matrix: Amplitudes) -> Amplitudes:
    matrix = np.asarray(matrix, np.complex128)
    require(
        matrix.shape == (2, 2)
        and np.abs(matrix).max() < 2
        and np.abs(matrix @ matrix.conj().T - np.eye(2)).max() < 1e-9,
        "a rotation needs a 2 x 2 unitary matrix",
    )
    return matrix


def require_narrow(register: Register) -> None:
    require(register.width <= 64, "this operation takes a register of at most 64 qubits")


def require_qubit(qubit: Qubit) -> None:
    if not 0 <= qubit.position < qubit.register.width:
        raise RegisterError("the register has no such qubit")


def require_predicate(predicate: object) -> None:
    if not isinstance(predicate, Predicate):
        raise RegisterError(
            "the first argument must be a Predicate, and a Python function is none; "
            "an attack makes one with self.having(register, ones) or self.near(register, value)"
        )


def require_readable(predicate: Predicate, registers: Sequence[Register]) -> None:
    require_predicate(predicate)
    words, patterns = 0, predicate.patterns
    for register in registers:
        words += bits.word_count(register.width)
    if not (
        registers
        and patterns.care.shape[1] == words
        and len(predicate.picks) == registers[0].lanes.total
    ):
        raise RegisterError("the predicate was made for other registers or another number of lanes")
