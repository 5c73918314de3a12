"""What every dishonest Bob is built on."""

from __future__ import annotations

from collections.abc import Callable
from typing import ClassVar, NamedTuple

import numpy as np

from bob_client.protocol.run import BobRun
from qsim_core.errors import RegisterError
from qsim_core.protocol.faults import Faults
from qsim_core.protocol.turns import BobPlay, Step, Turn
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
    has_own_link: ClassVar[bool] = False  # a perfect one, whatever rates Alice publishes
    hides_in: ClassVar[str] = ""  # the field of `Faults` without which he reads nothing

    # What Alice publishes. Whoever plays the attack sets these before `play`.
    faults = Faults()
    test_probability = 0.0

    def __init__(self, lab: Lab, shape: Shape, coins: Coins) -> None:
        super().__init__(lab, shape)
        self.coins = coins
        self.readings: list[Reading] = []

    def address_for(self, loop: int, copy: int) -> int:
        return (2 * loop + copy) % (1 << self.shape.address)

    def _claimed(self, *addresses: int) -> tuple[int, ...]:
        """He can say where a row is only if he chose the address."""
        return addresses if self.shape.variant.hands_over_address else ()

    def record(
        self, turn: Turn, words: Words, lanes: Lanes | None = None, *, partial: bool = False
    ) -> None:
        """Claim that `words` are the rows at this turn's address, in its lanes or in `lanes`.

        A `partial` claim is only that the rows hold the items whose bits are set.
        """
        where = self._claimed(self.address_for(turn.loop, turn.copy))
        lanes = turn.data.lanes if lanes is None else lanes
        # In an exported circuit an outcome is only a placeholder, which must not be looked at.
        is_known = isinstance(words, np.ndarray | np.generic | list | tuple | int | None)
        if is_known and (np.ndim(words) != 2 or len(words) != lanes.count):
            raise RegisterError("record needs a row of words for each lane, as `measure` gives")
        self.readings.append(Reading(turn.loop, turn.repeat, lanes, words, where, False, partial))

    def read_where(self, turn: Turn, chosen: Flags) -> Registers:
        """Measure and record the data in the chosen lanes only.

        Return the result to Alice: it replaces `turn.registers`, whose data handle is used up.
        """
        if np.shape(chosen) != (turn.data.lanes.count,):
            raise RegisterError("read_where needs turn.data.lanes.count flags, one for each lane")
        reading, rest = self.lab.split([turn.data], turn.data.lanes.select(chosen))
        if reading:
            self.record(turn, self.lab.measure(*reading)[0], reading[0].lanes)
        return (*turn.registers[:-1], *self.lab.join(reading, rest))

    def near(self, register: Register, value: int, differences: int = 0) -> Predicate:
        """Holds where the register differs from `value` in at most that many qubits."""
        care, want = (bits.from_int(v, register.width) for v in ((1 << register.width) - 1, value))
        return Predicate.matching(care, want, self.lab.lanes.total, differences)

    def having(self, register: Register, ones: int, zeros: int = 0) -> Predicate:
        """Holds where the qubits in the mask `ones` are all 1, and those in `zeros` all 0."""
        if ones & zeros or not 0 <= ones | zeros < 1 << register.width:
            raise RegisterError("the masks must share no qubit, and fit the register")
        care, want = (bits.from_int(mask, register.width) for mask in (ones | zeros, ones))
        return Predicate.matching(care, want, self.lab.lanes.total)

    def _tested_round(
        self, turn: Turn, step: Step, loop: int, act: Callable[[Turn], Registers]
    ) -> BobPlay[Turn]:
        def checked(turn: Turn) -> Registers:
            registers = act(turn)
            if not isinstance(registers, tuple | list):
                raise RegisterError(
                    f"{step.name.lower()} must return the registers for Alice: turn.registers, "
                    "or the result of read_where"
                )
            return registers

        return super()._tested_round(turn, step, loop, checked)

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
