"""The lab whose states are at the sealed channel. `Lab` describes each operation.

Operations wait here until an outcome is needed or a turn ends, and then go in one message.
"""

from __future__ import annotations

import json
from collections.abc import Iterable, Sequence

import numpy as np

from qsim_core.errors import RefusedError, RegisterError
from qsim_core.proto.v1 import channel_pb2 as wire
from qsim_core.proto.v1.channel_pb2 import Operation
from qsim_core.proto.v1.session_pb2 import AliceMessage
from qsim_core.protocol.turns import reported_loss, with_report
from qsim_core.quantum import bits
from qsim_core.quantum.bits import Amplitudes, Flags, Words
from qsim_core.quantum.lab import PairState, Qubit, Register, Registers, Value
from qsim_core.quantum.lanes import Lanes
from qsim_core.quantum.predicates import Patterns, Predicate
from qsim_core.quantum.table import Table
from qsim_core.sealed.link import ChannelLink
from qsim_core.sim.arguments import (
    as_mask,
    as_positions,
    as_unitary,
    require,
    require_predicate,
    require_qubit,
)
from qsim_core.sim.holdings import NOT_HELD, common_lanes, joined_lanes
from qsim_core.wire.arrays import check, read_array, read_lanes, write_lanes
from qsim_core.wire.messages import FEATURE_CONTROLLED_ROTATION, read_lost

MAX_OPERATIONS = 2048  # in one message


class RemoteLab:
    """A `Lab` whose state is at the sealed channel. Operations queue until an answer is due."""

    def __init__(self, link: ChannelLink, lanes: int) -> None:
        self.lanes = Lanes.everything(lanes)
        self._link = link
        self._handles: dict[Register, int] = {}
        self._last_handle = 0
        self._request = wire.ChannelRequest()
        self._offsets: Words | None = None
        self._patterns: Patterns | None = None
        self._predicate: Predicate | None = None

    def pass_on(
        self, registers: Registers, note: AliceMessage | None = None, *, last: bool = False
    ) -> None:
        """Hand registers over. All but the last hand-over go with the next `wait`."""
        passing = self._request.work.passing
        passing.registers.extend(self._give_up(registers))
        passing.last = last
        if lost := reported_loss(registers):
            passing.lost = lost.packed
        if note is not None:
            passing.note.CopyFrom(note)
        if last:
            self._flush()

    def abort(self, note: AliceMessage) -> None:
        self._request = wire.ChannelRequest()
        self.pass_on((), note, last=True)

    def wait(self) -> tuple[Registers, AliceMessage]:
        """The other party's next hand-over."""
        self._request.work.wait = True
        arrival = self._flush().arrival
        registers = self._new(arrival.widths, read_lanes(arrival.lanes, self.lanes))
        return with_report(registers, read_lost(arrival.lost, self.lanes)), arrival.note

    def allocate(self, *widths: int, lanes: Lanes | None = None) -> Registers:
        lanes = self.lanes if lanes is None else lanes
        require(lanes and widths and min(widths) > 0, "a register needs a qubit and a lane")
        self._queue(Operation.KIND_ALLOCATE, (), widths, [write_lanes(lanes)])
        return self._new(widths, lanes)

    def discard(self, *registers: Register) -> None:
        self._queue(Operation.KIND_DISCARD, self._give_up(registers))

    def split(self, registers: Sequence[Register], lanes: Lanes) -> tuple[Registers, Registers]:
        span, widths = common_lanes(registers), [register.width for register in registers]
        self._queue(Operation.KIND_SPLIT, self._give_up(registers), (), [lanes.packed])
        inside, outside = (self._new(widths, p) if p else () for p in (span & lanes, span - lanes))
        return inside, outside

    def join(self, first: Sequence[Register], second: Sequence[Register]) -> Registers:
        both = [*first, *second]
        lanes = joined_lanes(first, second) if first and second else None
        self._queue(Operation.KIND_JOIN, self._give_up(both), [len(first)])
        if lanes is None:
            return tuple(self._new([r.width], r.lanes)[0] for r in both)
        return self._new([register.width for register in first], lanes)

    def hadamard(self, register: Register, mask: Value | None = None) -> None:
        self._gate(Operation.KIND_HADAMARD, [register], None, (), [as_mask(mask, register)])

    def x(self, register: Register, mask: Value, control: Qubit | None = None) -> None:
        self._gate(Operation.KIND_X, [register], control, (), [as_mask(mask, register)])

    def z(self, register: Register, mask: Value) -> None:
        self._gate(Operation.KIND_Z, [register], None, (), [as_mask(mask, register)])

    def disturb(self, register: Register, flips: Value, phases: Value) -> None:
        masks = [as_mask(mask, register) for mask in (flips, phases)]
        self._gate(Operation.KIND_DISTURB, [register], None, (), masks)

    def swap(self, register: Register, first: Value, second: Value) -> None:
        positions = [as_positions(value, register) for value in (first, second)]
        self._gate(Operation.KIND_SWAP, [register], None, (), positions)

    def exchange(self, first: Qubit, second: Qubit) -> None:
        require_qubit(first)
        self._gate(Operation.KIND_EXCHANGE, [first.register], second, [first.position])

    def rotate(self, qubit: Qubit, matrix: Amplitudes, control: Qubit | None = None) -> None:
        if control is not None and FEATURE_CONTROLLED_ROTATION not in self._link.features:
            raise RefusedError(
                "this sealed channel is too old for a rotation with a control; upgrade it"
            )
        require_qubit(qubit)
        unitary = as_unitary(matrix)
        self._gate(Operation.KIND_ROTATE, [qubit.register], control, [qubit.position], [unitary])

    def xor(self, source: Register, target: Register) -> None:
        self._gate(Operation.KIND_XOR, [source, target])

    def lookup(self, table: Table, address: Register, data: Register, offsets: Words) -> None:
        """The table is the one that this connection gave the channel."""
        if offsets is not self._offsets:
            self._offsets = offsets
            self._queue(Operation.KIND_OFFSETS, (), (), [offsets.tobytes()])
        self._gate(Operation.KIND_LOOKUP, [address, data])

    def flip_phase(
        self, predicate: Predicate, *registers: Register, control: Qubit | None = None
    ) -> None:
        self._use(predicate)
        self._gate(Operation.KIND_FLIP_PHASE, registers, control)

    def flag(self, predicate: Predicate, *registers: Register, target: Register) -> None:
        self._use(predicate)
        self._gate(Operation.KIND_FLAG, [*registers, target])

    def reflect(
        self, register: Register, control: Qubit | None = None, size: int | None = None
    ) -> None:
        count = 1 << register.width if size is None else size
        require(0 < count < 1 << 64, "the register has not that many values")
        self._gate(Operation.KIND_REFLECT, [register], control, [count])

    def fourier(self, register: Register, mask: Value | None = None) -> None:
        self._gate(Operation.KIND_FOURIER, [register], None, (), [as_mask(mask, register)])

    def shift(self, coin: Register, address: Register) -> None:
        self._gate(Operation.KIND_SHIFT, [coin, address])

    def prepare_pair(self, state: PairState) -> Registers:
        return state.prepare_by_gates(self)

    def undo_pair(self, state: PairState, address: Register, data: Register) -> None:
        state.undo_by_gates(self, address, data)

    def measure(self, *registers: Register) -> list[Words]:
        self._gate(Operation.KIND_MEASURE, registers)
        return self._outcomes([(r.lanes.count, bits.word_count(r.width)) for r in registers])

    def ask(self, predicate: Predicate, *registers: Register) -> Flags:
        self._use(predicate)
        return self._yes_or_no(Operation.KIND_ASK, registers)

    def swap_test(self, first: Sequence[Register], second: Sequence[Register]) -> Flags:
        require(len(first) == len(second), "the widths differ")
        return self._yes_or_no(Operation.KIND_SWAP_TEST, [*first, *second])

    def _yes_or_no(self, kind: Operation.Kind.ValueType, registers: Sequence[Register]) -> Flags:
        count = common_lanes(registers).count
        self._gate(kind, registers)
        return self._outcomes([(count, 1)])[0][:, 0].astype(np.bool_)

    def _outcomes(self, shapes: Sequence[tuple[int, int]]) -> list[Words]:
        outcomes = self._flush().outcomes
        check(len(outcomes) == len(shapes), "the channel sent the wrong number of outcomes")
        return [read_array(o, np.uint64, *s).copy() for o, s in zip(outcomes, shapes, strict=True)]

    def _use(self, predicate: Predicate) -> None:
        require_predicate(predicate)
        if predicate is self._predicate:
            return
        patterns = predicate.patterns
        if patterns is not self._patterns:
            slack, options = patterns.slack.astype(np.int64), patterns.options.astype(np.uint32)
            arrays: list[Amplitudes] = [patterns.care, patterns.want, slack, options]
            self._gate(Operation.KIND_PATTERNS, (), None, [patterns.care.shape[1]], arrays)
            if patterns.formulas:
                text = json.dumps(patterns.formulas, separators=(",", ":"))
                self._queue(Operation.KIND_FORMULAS, (), (), [text.encode()])
        self._gate(Operation.KIND_PREDICATE, (), None, (), [predicate.picks, predicate.negated])
        self._predicate, self._patterns = predicate, patterns

    def _gate(
        self,
        kind: Operation.Kind.ValueType,
        registers: Sequence[Register],
        control: Qubit | None = None,
        numbers: Sequence[int] = (),
        arrays: Iterable[Amplitudes] = (),
    ) -> None:
        if control is not None:
            require_qubit(control)
            registers, numbers = [*registers, control.register], [*numbers, control.position]
        self._queue(kind, self._handles_of(registers), numbers, [a.tobytes() for a in arrays])

    def _queue(
        self,
        kind: Operation.Kind.ValueType,
        handles: Sequence[int],
        numbers: Sequence[int] = (),
        arrays: Sequence[bytes] = (),
    ) -> None:
        if len(self._request.work.operations) == MAX_OPERATIONS:
            self._flush()
        self._request.work.operations.add(
            kind=kind, registers=handles, numbers=numbers, arrays=arrays
        )

    def _flush(self) -> wire.ChannelReply:
        request, self._request = self._request, wire.ChannelRequest()
        return self._link.ask(request)

    def _handles_of(self, registers: Sequence[Register]) -> list[int]:
        try:
            return [self._handles[register] for register in registers]
        except KeyError:
            raise RegisterError(NOT_HELD) from None

    def _give_up(self, registers: Sequence[Register]) -> list[int]:
        handles = self._handles_of(registers)
        for register in registers:
            self._handles.pop(register, None)
        return handles

    def _new(self, widths: Iterable[int], lanes: Lanes) -> Registers:
        registers = tuple([Register(width, lanes) for width in widths])
        for register in registers:
            self._last_handle += 1
            self._handles[register] = self._last_handle
        return registers
