"""Register values as rows of 64-bit words. Qubit 0 is the lowest bit of word 0, everywhere."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Words: TypeAlias = NDArray[np.uint64]
Flags: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.intp]
Amplitudes: TypeAlias = NDArray[Any]  # float64 for as long as they are real, then complex128

ONE = np.uint64(1)
# NumPy takes an array operand faster than a scalar, which it must convert each time.
_SHIFTS = [np.array(count, np.uint64) for count in range(64)]


def word_count(width: int) -> int:
    return (width + 63) >> 6


def from_int(value: int, width: int) -> Words:
    """One row holding `value`."""
    return np.frombuffer(value.to_bytes(8 * word_count(width), "little"), np.uint64)[None]


def to_int(row: Words) -> int:
    return int.from_bytes(row.tobytes(), "little")


def set_bits(value: int) -> Iterable[int]:
    """The positions of the ones in `value`, lowest first."""
    while value:
        lowest = value & -value
        yield lowest.bit_length() - 1
        value ^= lowest


def fits(values: Words, width: int) -> bool:
    """Whether no row has a one at or above qubit `width`."""
    spare = width & 63
    return not spare or not np.count_nonzero(values[:, -1] >> _SHIFTS[spare])


def bit(values: Words, qubit: int) -> Words:
    """That qubit of every row, as 0 or 1."""
    return (values[:, qubit >> 6] >> _SHIFTS[qubit & 63]) & _SHIFTS[1]


def any_ones(values: Sequence[Words]) -> Flags:
    """For each row, whether any of the arrays has a one in it."""
    found = np.zeros(len(values[0]), np.bool_)
    for words in values:
        if np.count_nonzero(words):  # Far quicker than a look at each row, and mostly enough.
            found |= words.any(axis=1)
    return found


def signs(values: Words) -> NDArray[np.float64]:
    """-1 for each row with an odd number of ones, else 1."""
    folded = values[:, 0] if values.shape[1] == 1 else np.bitwise_xor.reduce(values, axis=1)
    return _SIGN_OF_WEIGHT.take(np.bitwise_count(folded))


_SIGN_OF_WEIGHT = np.where(np.arange(65) & 1, -1.0, 1.0)


def pack(flags: Flags) -> Words:
    """Pack the last axis into words."""
    packed = np.packbits(flags, axis=-1, bitorder="little")
    words = np.zeros((*flags.shape[:-1], 8 * word_count(flags.shape[-1])), np.uint8)
    words[..., : packed.shape[-1]] = packed
    return words.view(np.uint64)


def unpack(words: Words, width: int) -> Flags:
    """The inverse of `pack`."""
    octets = np.ascontiguousarray(words).view(np.uint8)
    return np.unpackbits(octets, axis=-1, count=width, bitorder="little").view(np.bool_)


def extract(values: Words, masks: Words) -> Words:
    """Gather the bits of each value that its mask selects into the lowest positions."""
    result = np.zeros(np.broadcast(values, masks).shape, np.uint64)
    for position in reversed(range(int(masks.max()).bit_length())):
        chosen = (masks >> np.uint64(position)) & ONE
        result = (result << chosen) | ((values >> np.uint64(position)) & chosen)
    return result


def deposit(values: Words, masks: Words) -> Words:
    """The inverse of `extract`."""
    result = np.zeros(np.broadcast(values, masks).shape, np.uint64)
    for position in range(int(masks.max()).bit_length()):
        chosen = (masks >> np.uint64(position)) & ONE
        result |= (values & chosen) << np.uint64(position)
        values = values >> chosen
    return result


def ranges(starts: Indices, lengths: Indices) -> Indices:
    """Concatenate range(start, start + length) for every pair."""
    ends = np.cumsum(lengths)
    total = int(ends[-1]) if len(ends) else 0
    result: Indices = np.arange(total) + np.repeat(starts - (ends - lengths), lengths)
    return result
