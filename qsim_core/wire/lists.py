"""The outer layer of the flat encoding: a list of numbers, and a list of blobs (strings of bytes).

All numbers are little-endian uint32. In order: how many numbers, how many blobs, the numbers, the
length of each blob, and the blobs.
"""

from __future__ import annotations

import struct
from collections.abc import Sequence

from qsim_core.wire.arrays import malformed
from qsim_core.wire.fields import MAX_FIELDS

WRONG_LENGTH = "it is cut short, or has something left over"

_COUNTS = struct.Struct("<II")


def join_lists(numbers: Sequence[int], blobs: Sequence[bytes]) -> bytes:
    layout = f"<{2 + len(numbers) + len(blobs)}I"
    head = struct.pack(layout, len(numbers), len(blobs), *numbers, *map(len, blobs))
    return b"".join([head, *blobs])


def split_lists(data: bytes) -> tuple[Sequence[int], Sequence[bytes]]:
    """Each blob is copied out, so that its array is aligned and keeps no other bytes alive."""
    try:
        count, blob_count = _COUNTS.unpack_from(data)
        if (fields := count + blob_count) > MAX_FIELDS:
            raise malformed("it has too many fields")
        head = struct.unpack_from(f"<{fields}I", data, _COUNTS.size)
    except struct.error:
        raise malformed(WRONG_LENGTH) from None
    start, blobs = _COUNTS.size + 4 * fields, []
    for length in head[count:]:
        blobs.append(data[start : start + length])
        start += length
    if start != len(data):
        raise malformed(WRONG_LENGTH)
    return head[:count], blobs
