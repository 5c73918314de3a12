"""The outer layer of the flat encoding: a list of numbers, and a list of blobs (strings of bytes).

All numbers are little-endian uint32. In order: how many numbers, how many blobs, the numbers, the
length of each blob, and the blobs.
"""

from __future__ import annotations

import struct
from collections.abc import Sequence

from qsim_core.wire.arrays import malformed
from qsim_core.wire.fields import MAX_FIELDS

_COUNTS = struct.Struct("<II")
_CUT_SHORT = "it is cut short, or has bytes left over"


def join_lists(numbers: Sequence[int], blobs: Sequence[bytes]) -> bytes:
    layout = f"<{2 + len(numbers) + len(blobs)}I"
    head = struct.pack(layout, len(numbers), len(blobs), *numbers, *map(len, blobs))
    return b"".join([head, *blobs])


class Lists:
    """Reads the two lists of an untrusted message, each from its start."""

    def __init__(self, data: bytes) -> None:
        if len(data) < _COUNTS.size:
            raise malformed(_CUT_SHORT)
        numbers, blobs = _COUNTS.unpack_from(data)
        if numbers + blobs > MAX_FIELDS:
            raise malformed("it has too many fields")
        start = _COUNTS.size + 4 * (numbers + blobs)
        if len(data) < start:
            raise malformed(_CUT_SHORT)
        head: tuple[int, ...] = struct.unpack_from(f"<{numbers + blobs}I", data, _COUNTS.size)
        self._numbers, self._position = head[:numbers], 0
        # Each blob is copied out, so that its array is aligned and keeps no other bytes alive.
        self._blobs = [data[start : (start := start + length)] for length in head[numbers:]]
        self._blobs.reverse()
        if start != len(data):
            raise malformed(_CUT_SHORT)

    def numbers(self, count: int) -> tuple[int, ...]:
        start = self._position
        self._position = end = start + count
        if end > len(self._numbers):
            raise malformed(_CUT_SHORT)
        return self._numbers[start:end]

    def count(self, most: int) -> int:
        """The next number, which says how many of something follow."""
        try:
            count = self._numbers[self._position]
        except IndexError:
            raise malformed(_CUT_SHORT) from None
        if count > most:
            raise malformed("it has too many parts")
        self._position += 1
        return count

    def counted(self, most: int) -> tuple[int, ...]:
        """A count, and then that many numbers."""
        count = self.count(most)
        return self.numbers(count) if count else ()

    def blob(self) -> bytes:
        if not self._blobs:
            raise malformed(_CUT_SHORT)
        return self._blobs.pop()

    def finish(self) -> None:
        if self._blobs or self._position != len(self._numbers):
            raise malformed(_CUT_SHORT)
