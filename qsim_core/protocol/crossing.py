"""One crossing of an imperfect link, as operations on the state."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from qsim_core.protocol.faults import Faults
from qsim_core.quantum import bits
from qsim_core.quantum.coins import Coins
from qsim_core.quantum.lab import Lab, Register, Registers, Value
from qsim_core.quantum.lanes import Lanes


class LinkLab(Lab, Protocol):
    """A lab that can also play the link."""

    def disturb(self, register: Register, flips: Value, phases: Value) -> None:
        """X on the qubits in `flips` and then Z on those in `phases`, marked as errors."""


def cross(lab: LinkLab, registers: Registers, faults: Faults, coins: Coins) -> Lanes:
    """Draw a fate for each qubit in each lane. Returns the lanes that lost a qubit.

    Y is X and then Z. A lost qubit is replaced by a fully mixed one: it suffers I, X, Y or Z alike.
    """
    lost = Lanes.of(0, lab.lanes.total)
    for register in registers:
        shape = register.lanes.count, register.width
        draws = coins.uniform(shape[0] * shape[1]).reshape(shape)
        flips = draws < 2 * faults.error / 3
        phases = (faults.error / 3 <= draws) & (draws < faults.error)
        if faults.loss:
            draws = coins.uniform(draws.size).reshape(shape)
            gone = draws < faults.loss
            if gone.any():
                lost |= register.lanes.select(np.any(gone, axis=1))
                flips[gone], phases[gone] = coins.below(2, 2 * int(gone.sum())).reshape(2, -1)
        if flips.any() or phases.any():
            lab.disturb(register, bits.pack(flips), bits.pack(phases))
    return lost
