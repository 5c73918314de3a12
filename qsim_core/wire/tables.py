"""The table, which is sent once in a session."""

from __future__ import annotations

import numpy as np

from qsim_core.proto.v1 import state_pb2
from qsim_core.protocol.table_limits import MAX_ADDRESS_QUBITS, MAX_WIDTH
from qsim_core.quantum import bits
from qsim_core.quantum.table import DenseTable, SparseTable, Table
from qsim_core.wire.arrays import check, read_array

_FEW_ROWS = 1 << 12


class SharedTable:
    """One end's record of a session's table. The owner's end starts with it."""

    def __init__(self, table: Table | None = None) -> None:
        self.table = table
        self._is_unsent = table is not None
        self._announced: tuple[int, int] | None = None

    def expect(self, address_qubits: int, width: int) -> None:
        """Accept only a table of the shape that its owner announced."""
        self._announced = address_qubits, width

    def required(self) -> Table:
        check(self.table is not None, "it refers to a table that was not sent")
        assert self.table is not None
        return self.table

    def offer(self, hand_over: state_pb2.HandOver) -> None:
        """Add the table to a message whose states refer to it, unless the peer has it."""
        if self._is_unsent and self.table is not None:
            write_table(self.table, hand_over.table)
            self._is_unsent = False

    def accept(self, message: state_pb2.Table) -> None:
        check(self.table is None, "it brings a second table")
        shape = message.address_qubits, message.width
        check(self._announced in (None, shape), "its table is not the one announced")
        self.table = read_table(message)


def write_table(table: Table, message: state_pb2.Table) -> None:
    message.address_qubits, message.width = table.address_qubits, table.width
    if isinstance(table, DenseTable):
        message.masks = table.masks.tobytes()
    elif isinstance(table, SparseTable):
        message.lengths = np.diff(table.starts).astype(np.uint32).tobytes()
        message.entries = table.entries.tobytes()


def read_table(message: state_pb2.Table) -> Table:
    qubits, width = message.address_qubits, message.width
    check(0 < qubits <= MAX_ADDRESS_QUBITS and 0 < width <= MAX_WIDTH, "its table is too large")
    size = 1 << qubits
    if not message.lengths:
        masks = read_array(message.masks, np.uint64, width, bits.word_count(size))
        check(bits.fits(masks, size), "its table has ones past the last row")
        return DenseTable(qubits, masks)
    starts = np.concatenate([[0], read_array(message.lengths, np.uint32, width).cumsum(dtype=int)])
    entries = read_array(message.entries, np.uint32, int(starts[-1]))
    check(entries.max(initial=0) < size, "its table has ones past the last row")
    # At least half of the rows are real, and the last column lists those.
    check(size <= max(_FEW_ROWS, 2 * len(entries)), "its table is mostly padding")
    return SparseTable(qubits, starts, entries)
