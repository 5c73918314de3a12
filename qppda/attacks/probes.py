"""States with which Alice asks whether Bob's function tells two words apart."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from alice_server.protocol.hardened import RowChallenge
from qsim_core.protocol.challenge_state import ChallengeState
from qsim_core.protocol.turns import Step
from qsim_core.protocol.variants import Shape
from qsim_core.quantum import bits
from qsim_core.quantum.bits import Flags, Words
from qsim_core.quantum.coins import Coins
from qsim_core.quantum.lab import Lab, Register, Registers
from qsim_core.quantum.lanes import Lanes


class AddressProbe:
    """One copy of the paper's test, of a chosen word and the all-ones word, with controls at 1."""

    def __init__(self, lab: Lab, shape: Shape, lanes: Lanes, words: Flags, coins: Coins) -> None:
        state = ChallengeState.draw(shape, lanes, coins)
        active = np.full_like(state.c, shape.loops - 1)
        self._lab = lab
        self._state = replace(state, mu=bits.pack(words), difference=bits.pack(~words), c=active)

    def prepare(self) -> Registers:
        return self._state.prepare(self._lab)

    def told_apart(self, returned: Registers) -> Flags:
        self._state.undo(self._lab, returned)
        return _read_and_discard(self._lab, returned[1], returned)


class KeptQubitProbe:
    """The same for the hardened protocol, where a qubit of her own takes the address's place."""

    def __init__(self, lab: Lab, shape: Shape, lanes: Lanes, words: Flags, coins: Coins) -> None:
        self._lab, self._difference = lab, bits.pack(~words)
        self._kept, self._control, self._data = lab.allocate(1, *shape.handed, lanes=lanes)
        lab.x(self._control, 1)
        lab.x(self._data, bits.pack(words))

    def prepare(self) -> Registers:
        self._lab.hadamard(self._kept)
        self._lab.x(self._data, self._difference, control=self._kept.qubit(0))
        return self._control, self._data

    def told_apart(self, returned: Registers) -> Flags:
        self._lab.x(returned[-1], self._difference, control=self._kept.qubit(0))
        self._lab.hadamard(self._kept)
        return _read_and_discard(self._lab, self._kept, (self._kept, *returned))


class MaskProbe:
    """Data in |+...+>. Z turns the masked qubits to |->, so the Hadamard basis shows the mask."""

    def __init__(self, lab: Lab, shape: Shape, lanes: Lanes) -> None:
        self._lab, self._shape, self._lanes = lab, shape, lanes

    def prepare(self) -> Registers:
        registers = self._lab.allocate(*self._shape, lanes=self._lanes)
        self._lab.hadamard(registers[-1], self._every_qubit())
        return registers

    def mask(self, returned: Registers) -> Words:
        self._lab.hadamard(returned[-1], self._every_qubit())
        (mask,) = self._lab.measure(returned[-1])
        self._lab.discard(*returned)
        return mask

    def _every_qubit(self) -> int:
        return (1 << self._shape.data) - 1


class StudiedRowChallenge(RowChallenge):
    """An honest hardened test, whose outcome she keeps. It faces only an honest Bob."""

    told_apart: Flags

    def __init__(self, honest: RowChallenge) -> None:
        vars(self).update(vars(honest))

    def compared(self) -> tuple[Words, Words]:
        """Under a control bit of 0, a row acts as padding does: no function fits it."""
        (control, row), (flip, difference) = self._words, self._differences
        return row * control, (row ^ difference) * (control ^ flip)

    def judge(self, step: Step, first: Registers, second: Registers) -> Flags:
        kept = self._kept[0]
        self._write(kept, list(first))
        self._lab.hadamard(kept)
        self.told_apart = _read_and_discard(self._lab, kept, (*self._kept, *first, *second))
        return np.zeros(self.lanes.count, np.bool_)


def _read_and_discard(lab: Lab, answer: Register, registers: Registers) -> Flags:
    is_one: Flags = lab.measure(answer)[0][:, 0] == bits.ONE
    lab.discard(*registers)
    return is_one
