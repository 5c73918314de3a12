"""A `Lab` of one lane that simulates nothing, and writes down the gates instead."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import count, islice
from typing import Any, NoReturn, cast

import numpy as np

from qppda.export import gates
from qppda.export.circuit import (
    MAX_GATES,
    WORK,
    Block,
    Circuit,
    Gate,
    HandOver,
    Measurement,
    Part,
    Reset,
    Wire,
)
from qsim_core.errors import InputError, RefusedError, RegisterError
from qsim_core.protocol.turns import Turn
from qsim_core.quantum import bits
from qsim_core.quantum.bits import Amplitudes, Flags, Words
from qsim_core.quantum.lab import PairState, Qubit, Register, Registers, Value
from qsim_core.quantum.lanes import Lanes
from qsim_core.quantum.predicates import Predicate
from qsim_core.quantum.table import Table


class OutcomeUsedError(Exception):
    """Party code looked at an outcome, which exists only once the circuit runs."""


class _Unknown:
    """Stands for an outcome. It can be stored, and nothing else."""

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise OutcomeUsedError

    __getattr__ = __getitem__ = __iter__ = __len__ = __bool__ = __index__ = __array__ = _refuse
    __eq__ = __lt__ = __le__ = __gt__ = __ge__ = __invert__ = __rshift__ = __lshift__ = _refuse
    __and__ = __or__ = __xor__ = __rand__ = __ror__ = __rxor__ = _refuse
    __add__ = __sub__ = __mul__ = __mod__ = __radd__ = __rsub__ = __rmul__ = _refuse


class GateLab:
    """Both parties use it in turn. Whoever passes the turns says what the next gates are for."""

    def __init__(self) -> None:
        self.lanes = Lanes.everything(1)
        self.circuit = Circuit()
        self.part = Part.PREPARE
        self.names: list[str] = []  # for the next registers; further ones are "ancilla_1", ...
        self.leaves_out = False  # whether new registers, and all gates on them, go unwritten
        self.outcomes: dict[str, tuple[str, int]] = {}  # by register: its bits' name, and a mask
        self._names: dict[Register, str] = {}
        self._unwritten: set[Register] = set()
        self._ancillas, self._readings = count(1), count(1)
        self._gates = self._work = 0

    def finished(self) -> Circuit:
        if self._work:
            self.circuit.registers[WORK] = self._work
        return self.circuit

    def hand_over(self, turn: Turn, registers: Registers, *, to_bob: bool) -> None:
        if registers and self._unwritten.isdisjoint(registers):
            qubits = tuple(wire for register in registers for wire in self._wires(register))
            self.circuit.operations.append(HandOver(to_bob, turn.step, turn.loop, qubits))

    def allocate(self, *widths: int, lanes: Lanes | None = None) -> Registers:
        registers = tuple(Register(width, self.lanes) for width in widths)
        for register in registers:
            name = self.names.pop(0) if self.names else f"ancilla_{next(self._ancillas)}"
            self._names[register] = name
            if self.leaves_out:
                self._unwritten.add(register)
            else:
                self.circuit.registers[name] = register.width
        return registers

    def discard(self, *registers: Register) -> None:
        """To leave qubits alone for good is the same as to measure them and not look."""
        for register in registers:
            self._names.pop(register, None)

    def split(self, registers: Sequence[Register], lanes: Lanes) -> tuple[Registers, Registers]:
        return (tuple(registers), ()) if lanes else ((), tuple(registers))

    def join(self, first: Sequence[Register], second: Sequence[Register]) -> Registers:
        return (*first, *second)

    def hadamard(self, register: Register, mask: Value | None = None) -> None:
        self._write(register, gates.each("h", self._wires(register, mask)))

    def x(self, register: Register, mask: Value, control: Qubit | None = None) -> None:
        name, controls = "cx" if control else "x", self._controls(control)
        self._write(register, (Gate(name, (*controls, w)) for w in self._wires(register, mask)))

    def z(self, register: Register, mask: Value) -> None:
        self._write(register, gates.each("z", self._wires(register, mask)))

    def swap(self, register: Register, first: Value, second: Value) -> None:
        self.exchange(register.qubit(_number(first)), register.qubit(_number(second)))

    def exchange(self, first: Qubit, second: Qubit) -> None:
        if first != second:
            self._write(first.register, [Gate("swap", (self._wire(first), self._wire(second)))])

    def rotate(self, qubit: Qubit, matrix: Amplitudes, control: Qubit | None = None) -> None:
        matrix = np.asarray(matrix, complex)
        if matrix.shape != (2, 2) or not np.allclose(matrix @ matrix.conj().T, np.eye(2)):
            raise RegisterError("a rotation is a unitary 2 x 2 matrix")
        self._write(
            qubit.register, gates.rotate(matrix, self._wire(qubit), self._controls(control))
        )

    def xor(self, source: Register, target: Register) -> None:
        if source.width != target.width:
            raise RegisterError("the widths differ")
        pairs = zip(self._wires(source), self._wires(target), strict=True)
        self._write(target, (Gate("cx", pair) for pair in pairs))

    def lookup(self, table: Table, address: Register, data: Register, offsets: Words) -> None:
        if data not in self._unwritten:
            words = table.rows(np.arange(table.size) ^ _number(offsets))
            rows = [bits.to_int(row) for row in words]
            self._write(data, gates.lookup(rows, self._wires(address), self._wires(data)))

    def flip_phase(
        self, predicate: Predicate, *registers: Register, control: Qubit | None = None
    ) -> None:
        self._write(registers[0], self._where(predicate, registers, self._controls(control), None))

    def flag(self, predicate: Predicate, *registers: Register, target: Register) -> None:
        self._write(target, self._where(predicate, registers, [], self._wire(target.qubit(0))))

    def reflect(
        self, register: Register, control: Qubit | None = None, size: int | None = None
    ) -> None:
        if size not in (None, 1 << register.width):
            raise InputError("a reflection about only some values cannot be exported")
        self._write(register, gates.reflect(self._wires(register), self._controls(control)))

    def fourier(self, register: Register, mask: Value | None = None) -> None:
        self._write(register, gates.fourier(self._wires(register, mask)))

    def shift(self, coin: Register, address: Register) -> None:
        raise InputError("a step of the hypercube walk cannot be exported")

    def prepare_pair(self, state: PairState) -> Registers:
        return state.prepare_by_gates(self)

    def undo_pair(self, state: PairState, address: Register, data: Register) -> None:
        state.undo_by_gates(self, address, data)

    def measure(self, *registers: Register) -> list[Words]:
        """Honest parties measure last, and get zeros for their classical sums.

        Alice also measures after a look-up, but only to set the data to zero: that is a reset.
        """
        for register in registers:
            if register in self._unwritten:
                continue
            if self.part is Part.LOOKUP:
                self.circuit.operations += map(Reset, self._wires(register))
            else:
                self._measure(register)
        if self.part is Part.ATTACK:
            return [cast(Words, _Unknown()) for _ in registers]
        return [bits.from_int(0, register.width) for register in registers]

    def ask(self, predicate: Predicate, *registers: Register) -> Flags:
        (answer,) = self.allocate(1)
        self.flag(predicate, *registers, target=answer)
        self._measure(answer)
        return cast(Flags, _Unknown())

    def swap_test(self, first: Sequence[Register], second: Sequence[Register]) -> Flags:
        (answer,) = self.allocate(1)
        sides = ([w for each in side for w in self._wires(each)] for side in (first, second))
        pairs, (control,) = zip(*sides, strict=True), self._wires(answer)
        self.hadamard(answer)
        self._write(answer, (Gate("cswap", (control, *pair)) for pair in pairs))
        self.hadamard(answer)
        self._measure(answer)
        return cast(Flags, _Unknown())

    def _measure(self, register: Register) -> None:
        named = None if self.part is Part.ATTACK else self.outcomes.get(self.name_of(register))
        name, mask = named or (f"reading_{next(self._readings)}", None)
        for place, qubit in enumerate(self._wires(register, mask)):
            self.circuit.bits[name] = place + 1
            self.circuit.operations.append(Measurement(qubit, Wire(name, place)))

    def _where(
        self, predicate: Predicate, registers: Registers, controls: list[Wire], target: Wire | None
    ) -> gates.Gates:
        """Flip the target, or else the phase, where the controls are 1 and the predicate holds."""
        always = [(control, True) for control in controls]
        if predicate.negated[0]:
            yield from gates.where(always, target)
        if predicate.picks[0] < 0:
            return
        patterns = predicate.patterns
        pattern = patterns.options[predicate.picks[0], 0]
        qubits, start = {}, 0
        for register in registers:
            qubits.update(dict(enumerate(self._wires(register), start)))
            start += 64 * bits.word_count(register.width)
        care, want = bits.to_int(patterns.care[pattern]), bits.to_int(patterns.want[pattern])
        conditions = [(qubits[q], bool(want >> q & 1)) for q in bits.set_bits(care)]
        evaluation = gates.Evaluation(qubits)
        if slack := int(patterns.slack[pattern]):
            conditions = [evaluation.at_least(len(conditions) - slack, conditions)]
        if patterns.formulas and (formula := patterns.formulas[pattern]) is not None:
            conditions.append(evaluation.condition(formula))
        yield from evaluation.gates
        yield from gates.where([*always, *conditions], target, evaluation.free)
        yield from reversed(evaluation.gates)

    def _write(self, register: Register, stream: Iterable[Gate]) -> None:
        if register in self._unwritten:
            return
        written = list(islice(stream, MAX_GATES + 1 - self._gates))
        self._gates += len(written)
        if self._gates > MAX_GATES:
            raise RefusedError(
                f"the circuit has over {MAX_GATES:,} gates, which is the limit; "
                "lower --precision or --noise, or use a shorter formula or fewer rows"
            )
        if any(len(set(gate.qubits)) < len(gate.qubits) for gate in written):
            raise RegisterError("a qubit cannot control an operation on itself")
        used = (q.position + 1 for gate in written for q in gate.qubits if q.register == WORK)
        self._work = max(self._work, max(used, default=0))
        if written:
            self.circuit.operations.append(Block(self.part, written))

    def name_of(self, register: Register) -> str:
        if register not in self._names:
            raise RegisterError("this register was discarded, or belongs to another lab")
        return self._names[register]

    def _wires(self, register: Register, mask: Value | None = None) -> list[Wire]:
        places = range(register.width) if mask is None else bits.set_bits(_number(mask))
        return [self._wire(register.qubit(place)) for place in places]

    def _wire(self, qubit: Qubit) -> Wire:
        if not 0 <= qubit.position < qubit.register.width:
            raise RegisterError(f"{qubit.register} has no qubit {qubit.position}")
        return Wire(self.name_of(qubit.register), qubit.position)

    def _controls(self, control: Qubit | None) -> list[Wire]:
        return [] if control is None else [self._wire(control)]


def _number(value: Value) -> int:
    """The one lane's value."""
    if isinstance(value, int):
        return value
    return bits.to_int(np.asarray(value).astype(np.uint64).ravel())
