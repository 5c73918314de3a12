"""A division of the table's rows into classes that a set of patterns treats alike."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from qsim_core.quantum import bits
from qsim_core.quantum.bits import Indices, Words
from qsim_core.quantum.evaluation import on_columns
from qsim_core.quantum.predicates import Patterns
from qsim_core.quantum.table import Table
from qsim_core.sim.limits import check_size

_CHUNK_WORDS = 1 << 16  # Working in pieces that fit the cache is several times faster.


class Partition:
    """In lane L, a row is in the class whose bit j is that row's bit of `masks[options[j, L]]`."""

    def __init__(self, size: int, masks: Words, options: Indices) -> None:
        self.size = size
        self.masks = masks
        self.options = options
        self.sizes = _class_sizes(size, masks, options)
        self.roots = np.sqrt(self.sizes / size)  # the uniform state, as [class, lane]
        self.empty = np.flatnonzero(self.sizes == 0)

    @staticmethod
    def whole(size: int, lanes: int) -> Partition:
        no_masks = np.zeros((0, bits.word_count(size)), np.uint64)
        return Partition(size, no_masks, np.zeros((0, lanes), np.intp))

    def classes(self) -> NDArray[np.uint8]:
        """The class of every row, as [lane, row]."""
        classes = np.zeros((self.options.shape[1], self.size), np.uint8)
        for number, chosen in enumerate(self.options):
            classes |= bits.unpack(self.masks[chosen], self.size).view(np.uint8) << number
        return classes


# Both copies of a run are divided in the same way: do it once, and send it once.
_latest: WeakKeyDictionary[Patterns, tuple[Table, Sequence[bool], Words, Partition]]
_latest = WeakKeyDictionary()


def known_partition(
    patterns: Patterns, table: Table, reads_address: Sequence[bool], offsets: Words
) -> Partition | None:
    known = _latest.get(patterns)
    if known is None or known[0] is not table or known[1] != reads_address:
        return None
    return None if any(reads_address) and not np.array_equal(known[2], offsets) else known[3]


def divide(
    patterns: Patterns, table: Table, reads_address: Sequence[bool], offsets: Words
) -> Partition:
    """`reads_address` says of each register read whether it is the address or the data."""
    partition = known_partition(patterns, table, reads_address, offsets)
    if partition is not None:
        return partition
    options = patterns.options
    count = options.size if any(reads_address) else len(patterns.care)
    check_size(count * 8 * bits.word_count(table.size))
    if any(reads_address):
        lane_offsets = np.tile(offsets, len(options))
        masks = _scan_rows(patterns, table, reads_address, options.ravel(), lane_offsets)
        options = np.arange(count).reshape(options.shape)
    elif patterns.is_exact:
        masks = _intersect_columns(patterns, table)
    else:
        masks = _scan_rows(
            patterns, table, reads_address, np.arange(count), offsets[:1].repeat(count)
        )
    partition = Partition(table.size, masks, options)
    _latest[patterns] = table, reads_address, offsets, partition
    return partition


def _intersect_columns(patterns: Patterns, table: Table) -> Words:
    """Each pattern's rows, as the AND of one column for each literal (a qubit that it reads)."""
    owner, word = patterns.care.nonzero()
    entry, place = bits.unpack(patterns.care[owner, word][:, None], 64).nonzero()
    owner, qubit = owner[entry], word[entry] * 64 + place
    wanted = (patterns.want[owner, word[entry]] >> place.astype(np.uint64)) & bits.ONE
    inversion = (wanted - bits.ONE)[:, None]  # all ones where the qubit must be 0
    position = np.arange(len(owner)) - owner.searchsorted(owner)  # among its pattern's literals
    everything = bits.from_int((1 << table.size) - 1, table.size)
    masks = np.empty((len(patterns.care), everything.size), np.uint64)
    step = max(1, _CHUNK_WORDS // everything.size)
    for start in range(0, len(masks), step):
        chunk = masks[start : start + step]
        chunk[:] = everything
        low, high = owner.searchsorted([start, start + step])
        for number in range(int(position[low:high].max(initial=-1)) + 1):
            literals = low + (position[low:high] == number).nonzero()[0]
            columns = _columns(table, qubit[literals])
            if inversion[literals].any():
                columns ^= inversion[literals]
            if len(literals) == len(chunk):
                chunk &= columns
            else:
                chunk[owner[literals] - start] &= columns

    @lru_cache(maxsize=step * 64)
    def column(qubit: int) -> Words:
        return _columns(table, np.array([qubit])).ravel()

    for number, formula in enumerate(patterns.formulas):
        if formula is not None:
            masks[number] = on_columns(formula, column, masks[number])
    return masks


def _columns(table: Table, qubits: Indices) -> Words:
    """Qubits past the table's width, in the last word, are zero."""
    columns = table.columns(np.minimum(qubits, table.width - 1))
    columns[qubits >= table.width] = 0
    return columns


def _scan_rows(
    patterns: Patterns, table: Table, reads_address: Sequence[bool], which: Indices, offsets: Words
) -> Words:
    check_size(table.size * 8 * patterns.care.shape[1])
    places = np.arange(table.size, dtype=np.uint64)
    rows = table.rows(places)
    masks = np.empty((len(which), bits.word_count(table.size)), np.uint64)
    for mask, pattern, offset in zip(masks, which, offsets, strict=True):
        parts = [(places ^ offset)[:, None] if address else rows for address in reads_address]
        mask[:] = bits.pack(patterns.match(np.hstack(parts), pattern[None]))
    return masks


def _class_sizes(size: int, masks: Words, options: Indices) -> NDArray[np.int64]:
    sizes = np.full((1 << len(options), options.shape[1]), size, np.int64)
    if not len(options):
        return sizes
    distinct, position = np.unique(options, axis=1, return_inverse=True)
    counts = sizes[:, : distinct.shape[1]]
    step = max(1, _CHUNK_WORDS // masks.shape[1])
    for start in range(0, distinct.shape[1], step):
        meets: dict[int, Words] = {}  # for each subset of the options, the rows that match them all
        for number, chosen in enumerate(distinct[:, start : start + step]):
            option, mask = 1 << number, masks.take(chosen, axis=0)
            meets |= {subset | option: meet & mask for subset, meet in meets.items()}
            meets[option] = mask
        for subset, meet in meets.items():
            counts[subset, start : start + step] = np.bitwise_count(meet).sum(1, dtype=np.uint32)
    # So far a count includes every class above it; inclusion-exclusion separates them.
    for number in range(len(options)):
        option = 1 << number
        for subset in range(len(counts)):
            if not subset & option:
                counts[subset] -= counts[subset | option]
    return counts.take(position.ravel(), axis=1)
