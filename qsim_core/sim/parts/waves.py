"""Real amplitudes over the distinct rows of one or two copies, in space linear in the rows."""

from __future__ import annotations

from typing import NamedTuple, TypeAlias
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from qsim_core.errors import StateTooLargeError
from qsim_core.quantum import bits
from qsim_core.quantum.bits import Indices, Words
from qsim_core.quantum.table import Table
from qsim_core.sim.limits import check_size

Reals: TypeAlias = NDArray[np.float64]

MAX_RANK = 24


class DistinctRows:
    """A table's different words. Word u stands for the even superposition of its addresses."""

    def __init__(self, table: Table) -> None:
        length = bits.word_count(table.width)
        check_size(8 * length * table.size)
        keys, self.first, self.index, self.counts = np.unique(
            _as_keys(table.rows(np.arange(table.size))),
            return_index=True,
            return_inverse=True,
            return_counts=True,
        )
        self.words: Words = keys.view(np.uint64).reshape(-1, length)
        self.roots: Reals = np.sqrt(self.counts / table.size)  # the uniform state
        self._keys = keys

    @staticmethod
    def of(table: Table) -> DistinctRows:
        if table not in _known:
            _known[table] = DistinctRows(table)
        return _known[table]

    def partners(self, difference: Words) -> Indices:
        """For each word, the one that differs from it by `difference`, or -1."""
        wanted = _as_keys(self.words ^ difference)
        found = np.minimum(self._keys.searchsorted(wanted), len(self._keys) - 1)
        return np.where(self._keys[found] == wanted, found, -1)


_known: WeakKeyDictionary[Table, DistinctRows] = WeakKeyDictionary()


def _as_keys(words: Words) -> NDArray[np.void]:
    return np.ascontiguousarray(words).view(f"V{8 * words.shape[1]}")[:, 0]


class Wave(NamedTuple):
    """psi(u, v) = sum of left[r, u] * right[r, v], plus weights[i] at (us[i], vs[i]).

    No u or v is listed twice. With one copy, v has the single value 0. Measuring the XOR of two
    copies leaves only listed pairs, and each reflection then adds one to the rank.
    """

    left: Reals
    right: Reals
    us: Indices
    vs: Indices
    weights: Reals

    @staticmethod
    def of_product(left: Reals, right: Reals) -> Wave:
        nowhere = np.zeros(0, np.intp)
        return Wave(left[None], right[None], nowhere, nowhere, np.zeros(0))

    def facing(self, copy: int) -> Wave:
        """With that copy as u. Doing it twice changes nothing."""
        return Wave(self.right, self.left, self.vs, self.us, self.weights) if copy else self

    def scaled(self, factors: Reals) -> Wave:
        """With psi(u, v) multiplied by factors[u]."""
        return self._replace(left=self.left * factors, weights=self.weights * factors[self.us])

    def reflected(self, roots: Reals) -> Wave:
        """After I - 2|roots><roots| on u."""
        left, right = self.left - np.outer(2 * (self.left @ roots), roots), self.right
        if len(self.us):  # The listed pairs stay, and what they lose becomes one more product.
            overlap = np.zeros(right.shape[1])
            overlap[self.vs] = self.weights * roots[self.us]
            left, right = np.vstack([left, -2 * roots]), np.vstack([right, overlap])
        if len(left) > MAX_RANK // 2:  # Write the same matrix with as few products as it needs.
            basis, mixing = np.linalg.qr(left.T)
            turn, strengths, right = np.linalg.svd(mixing @ right, full_matrices=False)
            kept = strengths > 1e-13
            left, right = (basis @ turn * strengths).T[kept], right[kept]
            if len(left) > MAX_RANK:
                raise StateTooLargeError(
                    "the two copies are more entangled than the simulator can follow on a table "
                    "of this size; use a smaller table or a lower precision"
                )
        return self._replace(left=left, right=right)

    def marginal(self) -> Reals:
        """The chance of each u."""
        chances: Reals = ((self.right @ self.right.T @ self.left) * self.left).sum(axis=0)
        smooth = (self.left[:, self.us] * self.right[:, self.vs]).sum(axis=0)
        chances[self.us] += self.weights * (self.weights + 2 * smooth)
        return np.maximum(chances, 0.0)

    def row(self, u: int) -> Reals:
        """psi(u, v) for every v."""
        amplitudes: Reals = self.left[:, u] @ self.right
        amplitudes[self.vs[self.us == u]] += self.weights[self.us == u]
        return amplitudes

    def kept_on(self, us: Indices, vs: Indices) -> Wave:
        """Projected on those pairs, and normalised."""
        weights = (self.left[:, us] * self.right[:, vs]).sum(axis=0)
        wanted, listed = _pair_keys(us, vs), _pair_keys(self.us, self.vs)
        _, new, old = np.intersect1d(wanted, listed, return_indices=True)
        weights[new] += self.weights[old]
        return Wave(self.left[:0], self.right[:0], us, vs, weights / np.linalg.norm(weights))


def _pair_keys(us: Indices, vs: Indices) -> Indices:
    return (us << 32) | vs


def pick(chances: Reals, draw: float) -> int:
    """The index on which a uniform `draw` in [0, 1) falls. The chances need not sum to 1."""
    running = chances.cumsum()
    return int(running.searchsorted(draw * running[-1], "right"))
