"""What every dishonest Bob is built on."""

from __future__ import annotations

from typing import ClassVar, NamedTuple

from bob_client.protocol.run import BobRun
from qsim_core.protocol.turns import Turn
from qsim_core.protocol.variants import Shape
from qsim_core.quantum import bits
from qsim_core.quantum.bits import Flags, Words
from qsim_core.quantum.coins import Coins
from qsim_core.quantum.lab import Lab, Register, Registers
from qsim_core.quantum.lanes import Lanes
from qsim_core.quantum.predicates import Predicate

KEEPS_ADDRESS = "Alice keeps the address register, so he can neither set nor read it"


class Reading(NamedTuple):
    """What Bob believes of the table, with a word for each lane. The lab checks it."""

    loop: int
    repeat: bool
    lanes: Lanes
    words: Words
    addresses: tuple[int, ...]  # where he thinks the rows are; () if he has no idea
    is_xor: bool  # of two rows
    is_partial: bool  # only the ones in the word are claimed

    def word(self, lane: int) -> int:
        return bits.to_int(self.words[self.lanes.rank[lane]])


class Attack(BobRun[None]):
    """Subclass this and override `oracle`. Nothing tells an attack which round is a test.

    By default he ignores the count, and in each untested G step swaps the registers for fresh
    ones at the address that `address_for` names. In the hardened protocol he has no such step.
    """

    summary: ClassVar[str] = ""
    no_move_when_hardened: ClassVar[str] = ""  # the reason, if the hardened protocol leaves none
    usual_runs: ClassVar[int] = 200
    most_lanes: ClassVar[int] = 256  # in one batch, to keep states within the simulator's limit

    def __init__(self, lab: Lab, shape: Shape, coins: Coins) -> None:
        super().__init__(lab, shape)
        self.coins = coins
        self.readings: list[Reading] = []

    def address_for(self, loop: int, copy: int) -> int:
        return (2 * loop + copy) % (1 << self.shape.address)

    def _claimed(self, *addresses: int) -> tuple[int, ...]:
        """He can say where a row is only if he chose the address."""
        return addresses if self.shape.variant.hands_over_address else ()

    def record(self, turn: Turn, words: Words, lanes: Lanes | None = None) -> None:
        """Claim that `words` are the rows at this turn's address, in its lanes or in `lanes`."""
        where = self._claimed(self.address_for(turn.loop, turn.copy))
        lanes = turn.data.lanes if lanes is None else lanes
        self.readings.append(Reading(turn.loop, turn.repeat, lanes, words, where, False, False))

    def read_where(self, turn: Turn, chosen: Flags) -> Registers:
        """Measure and record the data in the chosen lanes only. Returns the turn's registers."""
        reading, rest = self.lab.split([turn.data], turn.data.lanes.select(chosen))
        if reading:
            self.record(turn, self.lab.measure(*reading)[0], reading[0].lanes)
        return (*turn.registers[:-1], *self.lab.join(reading, rest))

    def near(self, register: Register, value: int, differences: int = 0) -> Predicate:
        """Holds where the register differs from `value` in at most that many qubits."""
        care, want = (bits.from_int(v, register.width) for v in ((1 << register.width) - 1, value))
        return Predicate.matching(care, want, self.lab.lanes.total, differences)

    def prepare(self, copy: int) -> Registers:
        return self.aim(0, copy)

    def diffuse(self, turn: Turn) -> Registers:
        self.lab.discard(*turn.registers)
        return self.aim(turn.loop + 1, turn.copy)

    def aim(self, loop: int, copy: int) -> Registers:
        registers = self.lab.allocate(*self.shape)
        self.lab.x(registers[1], self.address_for(loop, copy))
        return registers

    def flag(self, turn: Turn) -> Registers:
        """An honest U'_f for the function that is never true."""
        return (*turn.registers, *self.lab.allocate(1, lanes=turn.data.lanes))

    def assemble(self, registers: Registers) -> Registers:
        return registers

    def finish(self, first: Registers, second: Registers) -> None:
        """He has no use for the last registers."""

    def rows(self, lane: int) -> list[int]:
        """The words that he would publish as rows, from one lane's readings."""
        return [word for reading, word in self.words_of(lane) if not reading.is_partial]

    def words_of(self, lane: int) -> list[tuple[Reading, int]]:
        """Leaves out loops with a "Repeat", since one of their two rounds was a test."""
        repeated = {loop for loop, lanes in self.repeats if lanes.mask[lane]}
        return [
            (reading, reading.word(lane))
            for reading in self.readings
            if reading.lanes.mask[lane] and reading.loop not in repeated
        ]
