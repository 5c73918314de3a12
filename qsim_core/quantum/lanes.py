"""Sets of lanes. A lane is one of many independent runs that advance in step."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from qsim_core.quantum.bits import Flags, Indices
from qsim_core.quantum.cached import cached


class Lanes:
    """An immutable subset of a batch's `total` lanes, kept as the bits of an integer."""

    def __init__(self, bits: int, total: int) -> None:
        self.bits = bits
        self.total = total
        self.count = bits.bit_count()
        self.is_everything = self.count == total

    @staticmethod
    @lru_cache(maxsize=128)
    def of(bits: int, total: int) -> Lanes:
        """The same object for the same set, so that its index arrays are built once."""
        return Lanes(bits, total)

    @staticmethod
    def everything(total: int) -> Lanes:
        return Lanes.of((1 << total) - 1, total)

    @staticmethod
    def where(flags: Flags) -> Lanes:
        """The lanes whose flag is set, given one flag for each lane of the batch."""
        packed = np.packbits(flags, bitorder="little").tobytes()
        return Lanes.of(int.from_bytes(packed, "little"), len(flags))

    @staticmethod
    def each_where(flags: Flags) -> list[Lanes]:
        """`where` for each row."""
        packed = np.packbits(flags, axis=1, bitorder="little")
        data, size, total = packed.tobytes(), packed.shape[1], flags.shape[1]
        rows = [data[start : start + size] for start in range(0, len(data), size)]
        return [Lanes.of(int.from_bytes(row, "little"), total) for row in rows]

    def select(self, flags: Flags) -> Lanes:
        """The members whose flag is set, given one flag for each member."""
        chosen = np.zeros(self.total, np.bool_)
        chosen[self.ids] = flags
        return Lanes.where(chosen)

    @cached
    def packed(self) -> bytes:
        return self.bits.to_bytes((self.total + 7) >> 3, "little")

    @cached
    def mask(self) -> Flags:
        octets = np.frombuffer(self.packed, np.uint8)
        return np.unpackbits(octets, count=self.total, bitorder="little").view(np.bool_)

    @cached
    def ids(self) -> Indices:
        return self.mask.nonzero()[0]

    @cached
    def rank(self) -> Indices:
        """For each lane of the batch, its position among the members; 0 for the others."""
        rank = np.zeros(self.total, np.intp)
        rank[self.ids] = np.arange(self.count)
        return rank

    def __len__(self) -> int:
        return self.count

    def __and__(self, other: Lanes) -> Lanes:
        both = self.bits & other.bits
        if both == other.bits:
            return other
        return self if both == self.bits else Lanes.of(both, self.total)

    def __or__(self, other: Lanes) -> Lanes:
        return Lanes.of(self.bits | other.bits, self.total)

    def __sub__(self, other: Lanes) -> Lanes:
        return Lanes.of(self.bits ^ (self.bits & other.bits), self.total)

    def __le__(self, other: Lanes) -> bool:
        return self is other or self.bits & other.bits == self.bits

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Lanes) and self.bits == other.bits and self.total == other.total

    def __hash__(self) -> int:
        return hash(self.bits)

    def __repr__(self) -> str:
        return f"<{self.count} of {self.total} lanes>"
