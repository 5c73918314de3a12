"""One lane's amplitudes over its entangled control qubits and its classes of addresses."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qsim_core.quantum.bits import Amplitudes, Flags, Indices
from qsim_core.sim.parts.waves import Reals, pick


class Grid(NamedTuple):
    """All addresses of a class share an amplitude. A class divides when a sign tells them apart.

    A *site* is given by its place among the control qubits; place 0 is the highest bit.
    """

    amplitudes: Amplitudes  # [value of the control qubits, class]: that of each single address
    classes: Indices  # [address]
    sizes: Reals  # [class]

    @staticmethod
    def of(amplitudes: Amplitudes, classes: Indices) -> Grid:
        sizes = np.bincount(classes, minlength=amplitudes.shape[1])
        return Grid(amplitudes, classes, sizes.astype(np.float64))

    def holding(self, amplitudes: Amplitudes) -> Grid:
        return Grid(amplitudes.reshape(-1, len(self.sizes)), self.classes, self.sizes)

    def with_site(self, state: Amplitudes) -> Grid:
        """Times one more qubit, as the lowest bit."""
        return self.holding(self.amplitudes[:, None] * state[:, None])

    def moved(self, mask: int) -> Grid:
        """After X on these qubits of the address."""
        return self._replace(classes=self.classes[np.arange(len(self.classes)) ^ mask])

    def negated(self, truth: Flags, control: int | None = None) -> Grid:
        """With the sign changed at the addresses where `truth` holds."""
        grid, true = self._divided(truth)
        amplitudes = grid.amplitudes.copy()
        part = _where_set(amplitudes, control)
        part *= 1.0 - 2.0 * true
        return grid.holding(amplitudes)

    def reflected(self, control: int | None) -> Grid:
        amplitudes = self.amplitudes.copy()
        part = _where_set(amplitudes, control)
        part -= (part @ self.sizes)[..., None] * (2 / len(self.classes))
        return self.holding(amplitudes)

    def turned(self, site: int, gate: Amplitudes) -> Grid:
        return self.holding(gate @ self.amplitudes.reshape(1 << site, 2, -1))

    def transformed(self, sites: Sequence[int]) -> Grid:
        """After the Fourier transform of these sites, the highest bit first."""
        tensor = self.amplitudes.reshape(*[2] * (len(self.amplitudes).bit_length() - 1), -1)
        front = np.moveaxis(tensor, sites, range(len(sites)))
        result = np.fft.ifft(front.reshape(1 << len(sites), -1), axis=0, norm="ortho")
        return self.holding(np.moveaxis(result.reshape(front.shape), range(len(sites)), sites))

    def read_address(self, values: NDArray[np.generic], draw: float) -> tuple[int, Grid]:
        """Measure `values[address]`. Returns an address that has the outcome, and what is left."""
        chances = (np.abs(self.amplitudes) ** 2).sum(axis=0)[self.classes]
        address = pick(chances, draw)
        kept = (values == values[address]).all(axis=1)
        # All other addresses become one class, with the amplitude zero.
        gone = len(self.sizes)
        old, classes = np.unique(np.where(kept, self.classes, gone), return_inverse=True)
        scale = (old < gone) / np.sqrt(chances[kept].sum())
        return address, Grid.of(self.amplitudes.take(old, axis=1, mode="clip") * scale, classes)

    def read_sites(self, values: NDArray[np.uint64], draw: float) -> tuple[int, Grid]:
        """Measure `values[value of the control qubits]`. Returns the outcome and what is left."""
        chances = np.abs(self.amplitudes) ** 2 @ self.sizes
        outcome = values[pick(chances, draw)]
        kept = values == outcome
        scale = kept / np.sqrt(chances[kept].sum())
        return int(outcome), self.holding(self.amplitudes * scale[:, None])

    def _divided(self, truth: Flags) -> tuple[Grid, Flags]:
        """The same state in classes on which `truth` is constant, and its value on each."""
        ones = np.bincount(self.classes[truth], minlength=len(self.sizes))
        if not np.count_nonzero(ones * (self.sizes - ones)):
            return self, ones > 0
        halves, classes = np.unique(2 * self.classes + truth, return_inverse=True)
        return Grid.of(self.amplitudes.take(halves >> 1, axis=1), classes), halves & 1 == 1


def _where_set(amplitudes: Amplitudes, site: int | None) -> Amplitudes:
    """A view of the part in which that qubit is 1."""
    if site is None:
        return amplitudes
    return amplitudes.reshape(1 << site, 2, -1, amplitudes.shape[1])[:, 1]
