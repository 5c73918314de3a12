"""Attacks that are not in the paper, and break its bound of O(1/p) rows.

Its proofs give each copy a fresh ancilla, and assume that Bob cannot recognise a test.
"""

from __future__ import annotations

from bob_client.attacks.attack import KEEPS_ADDRESS, Attack, Reading
from qsim_core.protocol.turns import Turn
from qsim_core.protocol.variants import Shape
from qsim_core.quantum import bits
from qsim_core.quantum.bits import Flags
from qsim_core.quantum.coins import Coins
from qsim_core.quantum.lab import Lab, Registers


class Parity(Attack):
    """A test's copies hold mu or nu each. Their XOR leaves a Bell state, which always passes."""

    summary = "XORs the data of both copies into one ancilla, and measures that."

    def address_for(self, loop: int, copy: int) -> int:
        """Copy 2 stays at address 0, and copy 1 steps through the others."""
        return 0 if copy else 1 + loop % ((1 << self.shape.address) - 1)

    def oracle(self, turn: Turn) -> Registers:
        lab, lanes = self.lab, turn.data.lanes
        if not turn.copy:
            (self._ancilla,) = lab.allocate(self.shape.data, lanes=lanes)
        lab.xor(turn.data, self._ancilla)
        if turn.copy:
            (words,) = lab.measure(self._ancilla)
            lab.discard(self._ancilla)
            where = self._claimed(self.address_for(turn.loop, 0), 0)
            self.readings.append(Reading(turn.loop, turn.repeat, lanes, words, where, True, False))
        return turn.registers

    def flag(self, turn: Turn) -> Registers:
        return super().flag(turn._replace(registers=self.oracle(turn)))

    def rows(self, lane: int) -> list[int]:
        """Each reading is a row XOR the one at address 0, so finding that one finds them all."""
        words = super().rows(lane)
        real_row = self.shape.real_row
        if not self.shape.variant.hands_over_address:
            # No row is common to all, so only a XOR with padding is a row.
            return [word for word in words if word & real_row]
        mixed = {word for word in words if word & real_row}  # one real row, and one of padding
        if len(mixed) > 1:
            anchor = 0
        elif mixed:
            (anchor,) = mixed
        else:  # A guess: most rows lack most items, so the anchor's items show in most readings.
            ones = [qubit for word in words for qubit in bits.set_bits(word)]
            anchor = real_row + sum(1 << q for q in set(ones) if 2 * ones.count(q) > len(words))
        return [anchor, *(word ^ anchor for word in words)] if words else []


class AddressMarker(Attack):
    """Tells real rounds from tests by the address that he set."""

    summary = 'Sets address j, later asks only "is the address j?", and reads on a yes.'
    no_move_when_hardened = KEEPS_ADDRESS
    usual_runs = 20
    most_lanes = 16

    def oracle(self, turn: Turn) -> Registers:
        address = turn.registers[1]
        marked = self.near(address, self.address_for(turn.loop, turn.copy))
        return self.read_where(turn, self.lab.ask(marked, address))


class ControlMarker(Attack):
    """Tells real rounds from tests by the control value that he set."""

    summary = "Sets the control register to a known value, and reads only when that comes back."

    def __init__(self, lab: Lab, shape: Shape, coins: Coins) -> None:
        super().__init__(lab, shape, coins)
        self._markers: dict[tuple[int | None, int], Flags] = {}

    def oracle(self, turn: Turn) -> Registers:
        control = turn.registers[0]
        if self.shape.variant.hands_over_address:
            return self.read_where(turn, self.lab.measure(control)[0][:, 0] == 0)
        # He cannot set the one qubit that he gets, so its first value is his marker.
        key = self.shape.control_qubit(turn.loop), turn.copy
        is_zero = self.lab.ask(self.near(control, 0), control)
        marker = self._markers.setdefault(key, is_zero)
        return self.read_where(turn, is_zero == marker[turn.data.lanes.ids])


class SparseFilter(Attack):
    """Tells real rounds from tests by how few ones the data has."""

    summary = 'Asks only "is this word as light as a real row?", and reads on a yes.'

    def oracle(self, turn: Turn) -> Registers:
        # Half the bits of a test word are ones.
        light = self.near(turn.data, 0, differences=self.shape.data // 4)
        return self.read_where(turn, self.lab.ask(light, turn.data))
