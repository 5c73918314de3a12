"""Random choices: from the system's secure source, or from a seed for experiments."""

from __future__ import annotations

import os
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray


class Coins:
    """A source of independent random arrays. A seed makes it repeatable, and not secret."""

    def __init__(self, seed: int | np.random.SeedSequence | None = None) -> None:
        self._sequence = np.random.SeedSequence(seed) if isinstance(seed, int) else seed
        self._draw: Callable[[int], NDArray[np.uint64]] = (
            _secure_words if self._sequence is None else np.random.PCG64(self._sequence).random_raw
        )

    @property
    def is_seeded(self) -> bool:
        return self._sequence is not None

    def spawn(self) -> Coins:
        """An independent source, so that one user's draws do not shift another's."""
        return Coins(None if self._sequence is None else self._sequence.spawn(1)[0])

    def raw(self, count: int) -> NDArray[np.uint64]:
        """`count` uniform 64-bit words."""
        return self._draw(count)

    def uniform(self, count: int) -> NDArray[np.float64]:
        """`count` uniform numbers in [0, 1)."""
        return (self._draw(count) >> np.uint64(11)) * 2.0**-53

    def below(self, bound: int | NDArray[np.integer], count: int) -> NDArray[np.int64]:
        """`count` uniform integers in [0, bound); the bias is under bound / 2^64."""
        return (self._draw(count) % np.asarray(bound, np.uint64)).astype(np.int64)

    def words(self, width: int, count: int) -> NDArray[np.uint64]:
        """`count` uniform `width`-bit values, shaped (count, words), lowest word first."""
        length = (width + 63) // 64
        values = self._draw(count * length).reshape(count, length)
        values[:, -1] >>= np.uint64(-width % 64)
        return values

    def permutation(self, count: int) -> NDArray[np.intp]:
        """A uniform ordering of range(count)."""
        return np.argsort(self._draw(count))


def _secure_words(count: int) -> NDArray[np.uint64]:
    return np.frombuffer(bytearray(os.urandom(8 * count)), np.uint64)
