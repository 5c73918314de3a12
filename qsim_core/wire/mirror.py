"""Keeps two parties' copies of the states that they have handed over in step."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from qsim_core.proto.v1 import state_pb2
from qsim_core.protocol.table_limits import MAX_WIDTH
from qsim_core.quantum.lab import Register
from qsim_core.quantum.lanes import Lanes
from qsim_core.sim.forms.classes import ClassForm
from qsim_core.sim.forms.form import Form
from qsim_core.sim.forms.rows import RowsForm
from qsim_core.sim.forms.sparse import SparseForm
from qsim_core.sim.forms.walk import WalkForm
from qsim_core.sim.limits import check_size
from qsim_core.sim.parts.terms import term_bytes
from qsim_core.sim.world import BLANK, Contents, Factor, Piece, World, align, coalesce
from qsim_core.wire.arrays import check, malformed, read_lanes, write_lanes
from qsim_core.wire.classes import read_classes, write_classes
from qsim_core.wire.rows import read_rows, write_rows
from qsim_core.wire.sparse import read_sparse, write_sparse
from qsim_core.wire.tables import SharedTable
from qsim_core.wire.walk import read_walk, write_walk

MAX_FACTORS = 64
MAX_SLOTS = 64  # in one factor
MAX_REGISTERS = 32  # in one hand-over
MAX_PIECES = 256  # in one hand-over


Slot: TypeAlias = tuple[int, int, Lanes]  # its number, its width, and where it is live
Part: TypeAlias = tuple[Sequence[int], Lanes]  # in these lanes, the registers are these slots

_NOT_HELD = "it takes or destroys a register that its sender does not hold"


class Outgoing(NamedTuple):
    """What a hand-over has to describe, in any encoding."""

    parts: Sequence[Part]
    dropped: list[int]
    factors: list[Factor]


class _Checked(NamedTuple):
    """Registers that passed every check, and the slots of their factors at the time."""

    registers: list[Contents]
    live: dict[int, dict[int, Lanes]]


class Mirror:
    """A factor is shared from the first time that a register in it is handed over. From then on
    each hand-over carries only the parts of it that changed.

    `pack` and `unpack` speak protobuf. `flat.FlatMirror` adds an encoding on the same checks.
    """

    def __init__(self, world: World, table: SharedTable) -> None:
        self._world = world
        self._table = table
        self._shared: dict[int, Form] = {}  # as the peer has them
        self._shared_live: dict[int, dict[int, Lanes]] = {}
        self._reserved: set[int] = set()  # shared factors that only this end may touch
        self._checked: dict[Hashable, _Checked] = {}

    def pack(self, registers: Sequence[Contents], message: state_pb2.HandOver) -> None:
        """Describe released registers, which must span the same lanes."""
        message.SetInParent()
        parts, dropped, factors = self._outgoing(registers)
        widths = [register.width for register in registers]
        for slots, lanes in parts:
            message.pieces.add(lanes=write_lanes(lanes), slots=slots, widths=widths)
            widths = []
        message.dropped.extend(dropped)
        for factor in factors:
            self._write_factor(factor, message)

    def unpack(self, message: state_pb2.HandOver) -> list[Contents]:
        """Check and apply what arrived. After an error the world must not be used again."""
        if message.HasField("table"):
            self._table.accept(message.table)
        for number in message.dropped[:]:
            self._drop(number)
        check(len(message.factors) <= MAX_FACTORS, "it has too many parts")
        seen: set[int] = set()
        for factor in message.factors[:]:
            self._read_factor(factor, self._last_version(factor.number, seen))
        check(len(message.pieces) <= MAX_PIECES, "its registers are in too many pieces")
        pieces = message.pieces[:]
        widths = pieces[0].widths[:] if pieces else []
        return self._arrivals(widths, [(tuple(p.slots), p.lanes) for p in pieces])

    def check_kept(
        self, kept: Mapping[Register, Sequence[Piece]], arrivals: Sequence[Contents]
    ) -> None:
        """The registers that stayed at this end must still exist, and not arrive as well."""
        home = self._world.home
        arrived: dict[int, int] = {}
        for contents in arrivals:
            for slot, lanes in contents.pieces:
                arrived[slot] = arrived.get(slot, 0) | lanes.bits
        for register, pieces in kept.items():
            for slot, lanes in pieces:
                if slot != BLANK and not (
                    slot in home
                    and home[slot].form.widths[slot] == register.width
                    and lanes.bits & home[slot].live[slot].bits == lanes.bits
                    and not (slot in arrived and lanes.bits & arrived[slot])
                ):
                    raise malformed(_NOT_HELD)

    def reserve(
        self, kept: Mapping[Register, Sequence[Piece]], registers: Sequence[Register]
    ) -> bool:
        """Keep the peer out of the registers' factors, if all that is live in them is `kept`.

        He may then not describe, drop or hand over any of them, and hears of no change to one,
        until he is given a share in it again.
        """
        home = self._world.home
        factors = {home[slot] for r in registers for slot, _ in kept[r] if slot != BLANK}
        held: dict[int, int] = {}
        for pieces in kept.values():
            for slot, lanes in pieces:
                held[slot] = held.get(slot, 0) | lanes.bits
        for factor in factors:
            for slot, lanes in factor.live.items():
                if lanes.bits != held.get(slot, 0):
                    return False
        self._reserved.update([f.number for f in factors if f.number in self._shared])
        return True

    def _outgoing(self, registers: Sequence[Contents]) -> Outgoing:
        """The caller must `_remember` each factor once he has described it."""
        world, reserved = self._world, self._reserved
        parts = align([register.pieces for register in registers]) if registers else []
        given = [world.home[s].number for slots, _ in parts for s in slots if s != BLANK]
        dropped = [number for number in self._shared if number not in world.factors]
        for number in dropped:
            live = self._shared_live.pop(number)
            del self._shared[number]
            if number in reserved:
                reserved.remove(number)
            else:  # If it was absorbed into another, the peer's registers are now in that one.
                given += [world.home[slot].number for slot in live if slot in world.home]
        reserved.difference_update(given)
        factors = []
        for number in self._shared | dict.fromkeys(given):
            factor = world.factors[number]
            is_stale = factor.changed or factor.live is not self._shared_live.get(number)
            if is_stale and number not in reserved:
                factors.append(factor)
        return Outgoing(parts, dropped, factors)

    def _changed_slots(self, factor: Factor, old: Form | None) -> list[Slot]:
        """All of them, or none if the peer has them as they are."""
        widths, live = factor.form.widths, factor.live
        if old is not None and widths is old.widths and live is self._shared_live[factor.number]:
            return []
        return [(slot, width, live[slot]) for slot, width in widths.items()]

    def _write_factor(self, factor: Factor, hand_over: state_pb2.HandOver) -> None:
        old = self._shared.get(factor.number)
        if table := factor.form.referenced_table():
            if table is self._table.table:
                self._table.offer(hand_over)
            else:
                factor.form = SparseForm.of(factor.form)
        form = factor.form
        message = hand_over.factors.add(number=factor.number)
        for slot, width, live in self._changed_slots(factor, old):
            message.slots.add(number=slot, width=width, live=write_lanes(live) if live else None)
        if isinstance(form, ClassForm):
            before = old if isinstance(old, ClassForm) else None
            write_classes(form, before, self._shared, message.classes)
        elif isinstance(form, RowsForm):
            write_rows(form, old if isinstance(old, RowsForm) else None, message.rows)
        elif isinstance(form, WalkForm):
            write_walk(form, old if isinstance(old, WalkForm) else None, message.walk)
        else:
            sparse = old if isinstance(old, SparseForm) else None
            write_sparse(SparseForm.of(form), sparse, message.sparse)
        self._remember(factor)

    def _drop(self, number: int) -> None:
        check(number in self._shared, "it drops an unknown state")
        check(number not in self._reserved, _NOT_HELD)
        del self._shared[number], self._shared_live[number]
        self._world.remove(self._world.factors[number])

    def _last_version(self, number: int, seen: set[int]) -> Form | None:
        """Of a factor that the peer is about to describe; None if it is new."""
        check(number not in seen, "it describes a state twice")
        check(number not in self._reserved, _NOT_HELD)
        seen.add(number)
        old = self._shared.get(number)
        if old is None:
            world = self._world
            check(len(self._shared) < MAX_FACTORS, "it has too many parts")
            check(number % 2 != world.parity and number not in world.factors, "a number is taken")
        return old

    @np.errstate(all="ignore")  # NaN and overflow fail the norm checks, and need no warning
    def _read_factor(self, message: state_pb2.Factor, old: Form | None) -> None:
        batch = self._world.lanes
        check(len(message.slots) <= MAX_SLOTS, "it has no slots, or too many")
        slots = [
            (s.number, s.width, read_lanes(s.live, batch) if s.HasField("live") else batch - batch)
            for s in message.slots[:]
        ]
        widths, live = self._read_slots(message.number, slots, old)
        form: Form
        if message.HasField("classes"):
            table = self._table.required()
            before = old if isinstance(old, ClassForm) else None
            form = read_classes(message.classes, before, self._shared, widths, batch, table)
        elif message.HasField("rows"):
            rows = old if isinstance(old, RowsForm) else None
            form = read_rows(message.rows, rows, widths, batch, self._table.required())
        elif message.HasField("walk"):
            walk = old if isinstance(old, WalkForm) else None
            form = read_walk(message.walk, walk, widths, batch, self._table.table)
        else:
            sparse = old if isinstance(old, SparseForm) else None
            form = read_sparse(message.sparse, sparse, widths, batch)
        self._world.check_growth(self._install(message.number, form, live))

    def _read_slots(
        self, factor: int, slots: Sequence[Slot], old: Form | None
    ) -> tuple[dict[int, int], dict[int, Lanes]]:
        if old is not None and not slots:
            return old.widths, self._shared_live[factor]
        check(slots, "it has no slots, or too many")
        world, widths, live = self._world, {}, {}
        for number, width, lanes in slots:
            check(number != BLANK and 0 < width <= MAX_WIDTH, "a slot is out of range")
            check(old is None or old.widths.get(number, width) == width, "a slot changed width")
            is_unissued = number % 2 == world.parity and number > world.last_number
            check(not is_unissued and number not in widths, "a number is taken")
            widths[number], live[number] = width, lanes
        return old.widths if old is not None and widths == old.widths else widths, live

    def _install(self, number: int, form: Form, live: dict[int, Lanes]) -> Factor:
        """Make a checked form the factor's present version."""
        world = self._world
        factor = world.factors.get(number)
        if factor is None or live is not factor.live or form.lanes is not factor.form.lanes:
            if factor is not None:
                world.remove(factor)
            for slot, lanes in live.items():
                check(slot not in world.home and lanes <= form.lanes, "a slot is out of place")
            factor = Factor(number, form, live)
            world.enter(factor)
        factor.form = form
        self._remember(factor)
        return factor

    def _arrivals(
        self, widths: Sequence[int], parts: Sequence[tuple[tuple[int, ...], bytes]]
    ) -> list[Contents]:
        """The same few registers come again and again, so their checks are remembered."""
        # Blank registers make this end create factors, which a peer might never drop.
        check(len(self._shared) <= MAX_FACTORS, "it has too many parts")
        if len(parts) != 1:
            return self._read_registers(widths, parts).registers if parts else []
        key = (*widths, parts[0])
        if known := self._checked.get(key):
            for number, live in known.live.items():
                if self._shared_live.get(number) is not live or number in self._reserved:
                    break
            else:
                return known.registers
        if len(self._checked) == MAX_REGISTERS:
            self._checked.clear()
        known = self._checked[key] = self._read_registers(widths, parts)
        return known.registers

    def _read_registers(
        self, widths: Sequence[int], parts: Sequence[tuple[tuple[int, ...], bytes]]
    ) -> _Checked:
        world = self._world
        check(0 < len(widths) <= MAX_REGISTERS, "it has no registers, or too many")
        pieces: list[list[Piece]] = [[] for _ in widths]
        covered, live = 0, {}
        for slots, packed in parts:
            lanes = read_lanes(packed, world.lanes)
            check(len(slots) == len(widths) and not covered & lanes.bits, "its registers overlap")
            covered |= lanes.bits
            for own, slot, width in zip(pieces, slots, widths, strict=True):
                own.append((slot, lanes))
                if slot == BLANK:
                    check(0 < width <= MAX_WIDTH, "a register is out of range")
                    check_size(lanes.count * term_bytes({slot: width}))
                    continue
                factor = world.home.get(slot)
                check(
                    factor is not None
                    and factor.number in self._shared
                    and len(factor.live) <= MAX_SLOTS
                    and factor.form.widths[slot] == width
                    and lanes.bits & factor.live[slot].bits == lanes.bits
                    and slots.count(slot) == 1,
                    "a register does not match its state",
                )
                assert factor is not None
                live[factor.number] = factor.live
        check(self._reserved.isdisjoint(live), _NOT_HELD)
        span = Lanes.of(covered, world.lanes.total)
        registers = [
            Contents(width, span, coalesce(own) if len(own) > 1 else (own[0],))
            for width, own in zip(widths, pieces, strict=True)
        ]
        return _Checked(registers, live)

    def _remember(self, factor: Factor) -> None:
        self._shared[factor.number] = factor.form.snapshot()
        self._shared_live[factor.number] = factor.live
        factor.changed = False
