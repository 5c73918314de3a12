"""The table that a look-up reads: 2^n rows of `width` bits, stored by columns."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from qsim_core.quantum import bits
from qsim_core.quantum.bits import Indices, Words

_ALWAYS_DENSE_BYTES = 1 << 22


class Table(ABC):
    """The rows that `Lab.lookup` reads. `from_members` chooses how they are stored."""

    def __init__(self, address_qubits: int, width: int) -> None:
        self.address_qubits = address_qubits
        self.width = width
        self.size = 1 << address_qubits

    @staticmethod
    def from_members(
        address_qubits: int, members: Sequence[NDArray[np.integer]], places: Indices | None = None
    ) -> Table:
        """Build from the rows that hold a one in each column; row r goes to `places[r]`."""
        size = 1 << address_qubits
        moved = (np.arange(size) if places is None else places).astype(np.uint32)
        lengths = [len(rows) for rows in members]
        if len(members) * size // 8 > max(_ALWAYS_DENSE_BYTES, 4 * sum(lengths)):
            starts = np.concatenate([[0], np.cumsum(lengths)])
            return SparseTable(address_qubits, starts, moved[np.concatenate(members)])
        columns = np.empty((len(members), bits.word_count(size)), np.uint64)
        for column, rows in zip(columns, members, strict=True):
            present = np.zeros(size, np.bool_)
            present[moved[rows]] = True
            column[:] = bits.pack(present)
        return DenseTable(address_qubits, columns)

    @abstractmethod
    def columns(self, qubits: Indices) -> Words:
        """A new array with one bit mask over the rows for each of `qubits`."""

    @abstractmethod
    def rows(self, addresses: NDArray[np.integer]) -> Words:
        """The word at each address."""


class DenseTable(Table):
    """Column q is `masks[q]`, with one bit for each row."""

    def __init__(self, address_qubits: int, masks: Words) -> None:
        super().__init__(address_qubits, len(masks))
        self.masks = masks

    def columns(self, qubits: Indices) -> Words:
        return self.masks.take(qubits, axis=0)

    def rows(self, addresses: NDArray[np.integer]) -> Words:
        return self._by_row.take(addresses.astype(np.intp, copy=False), axis=0)

    @cached_property
    def _by_row(self) -> Words:
        by_row = np.zeros((bits.word_count(self.width), self.size), np.uint64)
        for qubit, mask in enumerate(self.masks):
            word, place = divmod(qubit, 64)
            by_row[word] |= bits.unpack(mask, self.size) * np.uint64(1 << place)
        return np.ascontiguousarray(by_row.T)


class SparseTable(Table):
    """Column q has its ones in the rows `entries[starts[q]:starts[q + 1]]`."""

    def __init__(self, address_qubits: int, starts: Indices, entries: NDArray[np.uint32]) -> None:
        super().__init__(address_qubits, len(starts) - 1)
        self.starts = starts
        self.entries = entries

    def columns(self, qubits: Indices) -> Words:
        distinct, position = np.unique(qubits, return_inverse=True)
        return _as_masks(self.starts, self.entries, distinct, self.size)[position]

    def rows(self, addresses: NDArray[np.integer]) -> Words:
        distinct, position = np.unique(addresses.astype(np.intp), return_inverse=True)
        return _as_masks(*self._by_row, distinct, self.width)[position]

    @cached_property
    def _by_row(self) -> tuple[Indices, NDArray[np.uint32]]:
        qubits = np.repeat(np.arange(self.width, dtype=np.uint32), np.diff(self.starts))
        lengths = np.bincount(self.entries, minlength=self.size)
        return np.concatenate([[0], np.cumsum(lengths)]), qubits[np.argsort(self.entries)]


def _as_masks(starts: Indices, entries: NDArray[np.uint32], lists: Indices, width: int) -> Words:
    lengths = starts[lists + 1] - starts[lists]
    ones = entries[bits.ranges(starts[lists], lengths)]
    length = bits.word_count(width)
    masks = np.zeros(len(lists) * length, np.uint64)
    words = np.repeat(np.arange(len(lists)) * length, lengths) + (ones >> 6)
    np.bitwise_or.at(masks, words, bits.ONE << (ones & 63).astype(np.uint64))
    return masks.reshape(len(lists), length)
