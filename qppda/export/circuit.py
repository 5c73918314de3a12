"""A circuit as plain values: its registers, its gates by part, and its hand-overs."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import Enum
from typing import Any, NamedTuple

from qsim_core.protocol.turns import Step

WORK = "work"  # the register of ancillas, which are zero between any two operations of a lab
MAX_GATES = 1_000_000


class Wire(NamedTuple):
    """One qubit or bit of a named register."""

    register: str
    position: int

    def __str__(self) -> str:
        return f"{self.register}[{self.position}]"


class Gate(NamedTuple):
    """A gate of stdgates.inc. Controls come before the target."""

    name: str
    qubits: tuple[Wire, ...]
    angle: float | None = None


class Part(Enum):
    """What a stretch of gates is for."""

    PREPARE = "preparation"
    LOOKUP = "look-up"
    ORACLE = "U_f"
    DIFFUSE = "G"
    FLAG = "flag"
    READOUT = "read-out"
    TEST = "test state"
    ATTACK = "attack"


class Block(NamedTuple):
    """The gates of one operation of a party."""

    part: Part
    gates: list[Gate]


class Measurement(NamedTuple):
    """A qubit, and the bit that takes its value."""

    qubit: Wire
    bit: Wire


class Reset(NamedTuple):
    """A qubit that is measured and set to zero. Nobody keeps the outcome."""

    qubit: Wire


class HandOver(NamedTuple):
    """The qubits that cross to the other party, and the turn in which they do."""

    to_bob: bool
    step: Step
    loop: int
    qubits: tuple[Wire, ...]


@dataclass
class Circuit:
    """`registers` and `bits` give widths by name. Qubits are numbered in that order."""

    registers: dict[str, int] = field(default_factory=dict)
    bits: dict[str, int] = field(default_factory=dict)
    operations: list[Block | Measurement | Reset | HandOver] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # for the head of the file
    link_error: float = 0.0  # for each qubit of each hand-over

    @property
    def qubits(self) -> int:
        return sum(self.registers.values())

    @property
    def hand_overs(self) -> list[HandOver]:
        return [each for each in self.operations if isinstance(each, HandOver)]

    def gate_counts(self) -> dict[Part, Counter[str]]:
        """For each part, how often it uses each gate. A measurement is no gate."""
        counts: defaultdict[Part, Counter[str]] = defaultdict(Counter)
        for each in self.operations:
            if isinstance(each, Block):
                counts[each.part].update(gate.name for gate in each.gates)
        return dict(counts)

    def depth(self) -> int:
        """Layers of gates, measurements and resets. A hand-over's qubits wait for each other."""
        levels: defaultdict[Wire, int] = defaultdict(int)
        for qubits, duration in self._timed():
            level = max(map(levels.__getitem__, qubits)) + duration
            for qubit in qubits:
                levels[qubit] = level
        return max(levels.values(), default=0)

    def size(self) -> dict[str, Any]:
        """The figures that `qppda export --json` prints."""
        parts = {part.value: counts.total() for part, counts in self.gate_counts().items()}
        return {
            "qubits": self.qubits,
            "gates": sum(parts.values()),
            "depth": self.depth(),
            "measurements": sum(self.bits.values()),
            "hand_overs": len(self.hand_overs),
            "registers": self.registers,
            "gates_by_part": parts,
        }

    def _timed(self) -> Iterator[tuple[tuple[Wire, ...], int]]:
        for each in self.operations:
            if isinstance(each, Block):
                yield from ((gate.qubits, 1) for gate in each.gates)
            else:
                yield (each.qubits, 0) if isinstance(each, HandOver) else ((each.qubit,), 1)
