"""What passes between the parties in a batch of runs, whatever carries it."""

from __future__ import annotations

from collections.abc import Generator, Sequence
from enum import IntEnum
from typing import NamedTuple, TypeAlias, TypeVar

from qsim_core.errors import ProtocolError
from qsim_core.quantum.lab import Register, Registers
from qsim_core.quantum.lanes import Lanes

COPIES = (0, 1)

Result = TypeVar("Result")


class Shape(NamedTuple):
    """The widths t, n and k of one copy's registers. The last data qubit marks real rows."""

    control: int
    address: int
    data: int

    @property
    def loops(self) -> int:
        return 1 << self.control

    @property
    def is_hardened(self) -> bool:
        return False

    @property
    def handed(self) -> tuple[int, ...]:
        """The widths of the registers that Bob gets in a tested round."""
        return self

    def control_qubit(self, loop: int) -> int | None:
        """The qubit that controls a loop: none, then the highest for T/2 loops, and so on."""
        return (self.loops - loop).bit_length() - 1 if loop else None


class HardenedShape(Shape):
    """Alice keeps the address, and all control qubits but the active one."""

    @property
    def is_hardened(self) -> bool:
        return True

    @property
    def handed(self) -> tuple[int, ...]:
        return 1, self.data


SHAPES = {"paper": Shape, "hardened": HardenedShape}


class Step(IntEnum):
    PREPARE = 1
    ORACLE = 2
    DIFFUSE = 3
    FLAG = 4
    RESULT = 5


class Turn(NamedTuple):
    """Alice hands Bob one copy and says what to do with it; he answers with registers.

    `repeat` is the paper's "Repeat" message, addressed to the lanes that the registers span.
    """

    step: Step
    loop: int
    copy: int
    registers: Registers = ()
    repeat: bool = False

    @property
    def data(self) -> Register:
        """In a tested round, the data register."""
        return self.registers[-1]


# Parties are generators, so their logic does no I/O. Alice's returns her last turn, which
# needs no answer. Bob's starts by yielding (), to wait for her first.
AlicePlay: TypeAlias = Generator[Turn, Registers, Result]
BobPlay: TypeAlias = Generator[Registers, Turn, Result]


def expect_registers(registers: Registers, widths: Sequence[int], lanes: Lanes) -> Registers:
    if len(registers) == len(widths):
        for register, width in zip(registers, widths, strict=True):
            if register.width != width or register.lanes.bits != lanes.bits:
                break
        else:
            return registers
    raise ProtocolError("the other party handed over registers of the wrong widths or lanes")
