"""Arrays and sets of lanes from untrusted bytes."""

from __future__ import annotations

from math import prod
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from qsim_core.errors import ProtocolError
from qsim_core.quantum import bits
from qsim_core.quantum.bits import Amplitudes, Flags, Words
from qsim_core.quantum.lanes import Lanes

NORM_TOLERANCE = 1e-7


def check(condition: object, flaw: str) -> None:
    if not condition:
        raise malformed(flaw)


def malformed(flaw: str) -> ProtocolError:
    return ProtocolError(f"a malformed state arrived: {flaw}")


def read_array(data: bytes, dtype: DTypeLike, *shape: int) -> NDArray[Any]:
    """A read-only view of `data`. One dimension may be -1."""
    step = np.dtype(dtype).itemsize * abs(prod(shape))
    check(
        len(data) % step == 0 if -1 in shape else len(data) == step, "an array has the wrong size"
    )
    return np.frombuffer(data, dtype).reshape(shape)


def read_words(data: bytes, count: int, width: int) -> Words:
    """`count` values of `width` bits; no bytes at all stand for zeros."""
    if not data:
        return np.zeros((count, bits.word_count(width)), np.uint64)
    words = read_array(data, np.uint64, count, bits.word_count(width))
    check(bits.fits(words, width), "a value is wider than its register")
    return words


def read_amplitudes(data: bytes, *shape: int) -> Amplitudes:
    is_real = len(data) == 8 * prod(shape)
    return read_array(data, np.float64 if is_real else np.complex128, *shape)


def write_flags(flags: Flags) -> bytes:
    return np.packbits(flags, bitorder="little").tobytes()


def read_flags(data: bytes, count: int) -> Flags:
    check(len(data) == (count + 7) >> 3, "an array has the wrong size")
    packed = np.frombuffer(data, np.uint8)
    return np.unpackbits(packed, count=count, bitorder="little").view(np.bool_)


def check_norms(norms: NDArray[Any]) -> None:
    """NaN and infinity spread to the norm, and fail here too."""
    near = np.count_nonzero(np.abs(norms - 1) < NORM_TOLERANCE)
    check(near == norms.size, "its amplitudes are not finite, or their norm is not 1")


def read_some_lanes(data: bytes, everything: Lanes) -> Lanes:
    """Like `read_lanes`, but no bytes stand for no lanes."""
    return read_lanes(data, everything) if data else Lanes.of(0, everything.total)


def write_lanes(lanes: Lanes) -> bytes:
    return b"" if lanes.is_everything else lanes.packed


def read_lanes(data: bytes, everything: Lanes) -> Lanes:
    if not data:
        return everything
    check(len(data) <= (everything.total + 7) >> 3, "it names lanes outside the batch")
    chosen = int.from_bytes(data, "little")
    check(0 < chosen <= everything.bits, "it names lanes outside the batch")
    return Lanes.of(chosen, everything.total)
