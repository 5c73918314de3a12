"""One party in a batch: its handles, and the operations that it asks for."""

from __future__ import annotations

import json
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from qsim_core.errors import RefusedError
from qsim_core.proto.v1.channel_pb2 import Operation
from qsim_core.protocol.table_limits import MAX_WIDTH
from qsim_core.quantum import bits
from qsim_core.quantum.bits import Words
from qsim_core.quantum.coins import Coins
from qsim_core.quantum.formula import Formula
from qsim_core.quantum.lab import Qubit, Register, Registers
from qsim_core.quantum.lanes import Lanes
from qsim_core.quantum.predicates import Patterns, Predicate
from qsim_core.quantum.table import Table
from qsim_core.sim.holdings import common_lanes
from qsim_core.sim.limits import check_size
from qsim_core.sim.parts.terms import term_bytes
from qsim_core.sim.simulator import Simulator
from qsim_core.sim.world import Contents, World
from qsim_core.wire.arrays import check, read_array, read_lanes

MAX_HANDLES = 128  # held by one party at once
_SPARE_WIDTH = 256  # A register may be this wide, or as wide as a row.
_MOST_FORMULA_BYTES = 16 << 20


class Party:
    """Performs one party's operations on the registers that it holds. Only Alice has the table."""

    def __init__(self, world: World, table: Table, *, is_alice: bool) -> None:
        self._lab = Simulator(world, Coins())
        self._table = table if is_alice else None
        self._widest = max(table.width, _SPARE_WIDTH)
        self._registers: dict[int, Register] = {}
        self._last_handle = 0
        self._offsets: Words | None = None
        self._patterns: Patterns | None = None
        self._predicate: Predicate | None = None

    @property
    def pieces(self) -> int:
        """How finely the registers are divided. Each piece takes memory beyond its amplitudes."""
        return sum(map(len, self._lab.held.values()))

    def release(self, handles: Sequence[int]) -> list[Contents]:
        registers = self._give_up(handles)
        if registers:
            common_lanes(registers)
        return self._lab.release(registers)

    def adopt(self, arrivals: Iterable[Contents]) -> Registers:
        return self._hold(self._lab.adopt(arrivals))

    def perform(self, operation: Operation) -> list[Words]:
        """Returns the outcomes. A wrong number of arguments raises ValueError or IndexError."""
        lab, kind = self._lab, operation.kind
        longest = max(len(operation.registers), len(operation.numbers), len(operation.arrays))
        check(longest <= MAX_HANDLES, "an operation has too many arguments")
        handles, numbers, arrays = operation.registers[:], operation.numbers[:], operation.arrays[:]
        if kind in _REGROUPING:
            self._regroup(kind, self._give_up(handles), numbers, arrays)
            return []
        registers = self._find(handles)
        match kind:
            case Operation.KIND_X:
                control = _take_control(registers, numbers)
                (register,), (mask,) = registers, arrays
                lab.x(register, _mask(mask, register), control)
            case Operation.KIND_LOOKUP:
                if self._table is None or self._offsets is None:
                    raise RefusedError("only Alice may look rows up in her table")
                address, data = registers
                lab.lookup(self._table, address, data, self._offsets)
            case Operation.KIND_FLIP_PHASE:
                control = _take_control(registers, numbers)
                lab.flip_phase(self._function(), *registers, control=control)
            case Operation.KIND_REFLECT:
                control = _take_control(registers, numbers[1:])
                (register,) = registers
                lab.reflect(register, control, numbers[0])
            case Operation.KIND_HADAMARD | Operation.KIND_Z | Operation.KIND_FOURIER:
                (register,), (mask,) = registers, arrays
                getattr(lab, _MASKED[kind])(register, _mask(mask, register))
            case Operation.KIND_DISTURB:
                if self._table is None:
                    raise RefusedError("only Alice may play the link")
                (register,), (flips, phases) = registers, arrays
                lab.disturb(register, _mask(flips, register), _mask(phases, register))
            case Operation.KIND_SWAP:
                (register,) = registers
                first, second = (read_array(array, np.uint64, -1) for array in arrays)
                lab.swap(register, first, second)
            case Operation.KIND_EXCHANGE:
                one, other = (Qubit(*pair) for pair in zip(registers, numbers, strict=True))
                lab.exchange(one, other)
            case Operation.KIND_ROTATE:
                control = _take_control(registers, numbers[1:])
                (register,), (matrix,) = registers, arrays
                unitary = read_array(matrix, np.complex128, 2, 2)
                lab.rotate(register.qubit(numbers[0]), unitary, control)
            case Operation.KIND_XOR | Operation.KIND_SHIFT:
                source, target = registers
                (lab.xor if kind == Operation.KIND_XOR else lab.shift)(source, target)
            case Operation.KIND_FLAG:
                lab.flag(self._function(), *registers[:-1], target=registers[-1])
            case Operation.KIND_MEASURE:
                return lab.measure(*registers)
            case Operation.KIND_ASK:
                return [lab.ask(self._function(), *registers).astype(np.uint64)]
            case Operation.KIND_SWAP_TEST:
                half = len(registers) // 2
                return [lab.swap_test(registers[:half], registers[half:]).astype(np.uint64)]
            case _:
                self._set(kind, numbers, arrays)
        return []

    def _regroup(
        self, kind: int, registers: list[Register], numbers: list[int], arrays: list[bytes]
    ) -> None:
        lab = self._lab
        if kind == Operation.KIND_ALLOCATE:
            check(not registers, "an allocation takes no register")
            check(max(numbers) <= self._widest, "a register is too wide")
            lanes = read_lanes(arrays[0], lab.lanes)
            check_size(lanes.count * term_bytes(dict(enumerate(numbers))))
            self._hold(lab.allocate(*numbers, lanes=lanes))
        elif kind == Operation.KIND_SPLIT:
            lanes = Lanes.of(int.from_bytes(arrays[0], "little") & lab.lanes.bits, lab.lanes.total)
            inside, outside = lab.split(registers, lanes)
            self._hold(inside + outside)
        elif kind == Operation.KIND_JOIN:
            self._hold(lab.join(registers[: numbers[0]], registers[numbers[0] :]))
        else:
            lab.discard(*registers)

    def _set(self, kind: int, numbers: list[int], arrays: list[bytes]) -> None:
        count = self._lab.lanes.total
        if kind == Operation.KIND_PREDICATE and self._patterns is not None:
            picks = read_array(arrays[0], np.int8, count)
            self._predicate = Predicate(
                self._patterns, picks, read_array(arrays[1], np.uint8, count) != 0
            )
        elif kind == Operation.KIND_PATTERNS and 0 < numbers[0] <= MAX_WIDTH:
            care, want = (read_array(array, np.uint64, -1, numbers[0]) for array in arrays[:2])
            options = read_array(arrays[3], np.uint32, -1, count).astype(np.intp)
            self._patterns = Patterns(care, want, read_array(arrays[2], np.int64, -1), options)
        elif kind == Operation.KIND_FORMULAS and self._patterns is not None:
            formulas = _read_formulas(arrays[0], 64 * self._patterns.care.shape[1])
            self._patterns = replace(self._patterns, formulas=formulas)
        else:
            check(kind == Operation.KIND_OFFSETS, "an operation is unknown or incomplete")
            self._offsets = read_array(arrays[0], np.uint64, count)

    def _function(self) -> Predicate:
        if self._predicate is None:
            raise RefusedError("an operation needs a predicate, and none was set")
        return self._predicate

    def _find(self, handles: Sequence[int]) -> list[Register]:
        try:
            return [self._registers[handle] for handle in handles]
        except KeyError:
            raise RefusedError("this party holds no register under that handle") from None

    def _give_up(self, handles: Sequence[int]) -> list[Register]:
        registers = self._find(handles)
        for handle in handles:
            self._registers.pop(handle, None)
        return registers

    def _hold(self, registers: Registers) -> Registers:
        if len(self._registers) + len(registers) > MAX_HANDLES:
            raise RefusedError(f"a party may hold at most {MAX_HANDLES} registers")
        for register in registers:
            self._last_handle += 1
            self._registers[self._last_handle] = register
        return registers


_REGROUPING = frozenset(
    {Operation.KIND_ALLOCATE, Operation.KIND_DISCARD, Operation.KIND_SPLIT, Operation.KIND_JOIN}
)
_MASKED = {
    Operation.KIND_HADAMARD: "hadamard",
    Operation.KIND_Z: "z",
    Operation.KIND_FOURIER: "fourier",
}


def _read_formulas(text: bytes, width: int) -> list[Formula | None]:
    check(len(text) <= _MOST_FORMULA_BYTES, "its formulas are too long")
    try:
        return [None if f is None else Formula.from_lists(f, width) for f in json.loads(text)]
    except (TypeError, RecursionError):
        raise ValueError from None


def _mask(data: bytes, register: Register) -> Words:
    return read_array(data, np.uint64, -1, bits.word_count(register.width))


def _take_control(registers: list[Register], positions: Sequence[int]) -> Qubit | None:
    return registers.pop().qubit(positions[0]) if positions else None
