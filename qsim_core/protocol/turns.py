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


class Step(IntEnum):
    """What Alice asks of Bob in a turn. The numbers are those on the wire."""

    PREPARE = 1
    ORACLE = 2
    DIFFUSE = 3
    FLAG = 4
    RESULT = 5


class Turn(NamedTuple):
    """Alice hands Bob one copy and says what to do with it; he answers with registers.

    `repeat` is the paper's "Repeat" message, addressed to the lanes that the registers span.
    On an imperfect link, `lost` names the lanes in which this hand-over lost a qubit, and
    `lost_back` those in which Bob's last answer did.
    """

    step: Step
    loop: int
    copy: int
    registers: Registers = ()
    repeat: bool = False
    lost: Lanes | None = None
    lost_back: Lanes | None = None

    @property
    def data(self) -> Register:
        """In a tested round, the data register."""
        return self.registers[-1]


class _Reported(tuple[Register, ...]):
    lost: Lanes


def with_report(registers: Registers, lost: Lanes | None) -> Registers:
    """Bob's answer, with the lanes in which he says that the turn lost a qubit."""
    if not lost:
        return registers
    answer = _Reported(registers)
    answer.lost = lost
    return answer


def reported_loss(answer: Registers) -> Lanes | None:
    return answer.lost if isinstance(answer, _Reported) else None


# Parties are generators, so their logic does no I/O. Alice's returns her last turn, which
# needs no answer. Bob's starts by yielding (), to wait for her first.
AlicePlay: TypeAlias = Generator[Turn, Registers, Result]
BobPlay: TypeAlias = Generator[Registers, Turn, Result]


def expect_registers(registers: Registers, widths: Sequence[int], lanes: Lanes) -> Registers:
    if len(registers) == len(widths):
        for place, register in enumerate(registers):  # A strict zip would take twice as long.
            if register.width != widths[place] or register.lanes.bits != lanes.bits:
                break
        else:
            return registers
    raise ProtocolError("the other party handed over registers of the wrong widths or lanes")
