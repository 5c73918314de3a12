"""Keeps two parties' copies of the states that they have handed over in step."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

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
from qsim_core.wire.arrays import check, read_lanes, write_lanes
from qsim_core.wire.classes import read_classes, write_classes
from qsim_core.wire.rows import read_rows, write_rows
from qsim_core.wire.sparse import read_sparse, write_sparse
from qsim_core.wire.tables import SharedTable
from qsim_core.wire.walk import read_walk, write_walk

MAX_FACTORS = 64
MAX_SLOTS = 64  # in one factor
MAX_REGISTERS = 32  # in one hand-over
MAX_PIECES = 256  # in one hand-over


class Mirror:
    """A factor is shared from the first time that a register in it is handed over. From then on
    each hand-over carries only the parts of it that changed."""

    def __init__(self, world: World, table: SharedTable) -> None:
        self._world = world
        self._table = table
        self._shared: dict[int, Form] = {}  # as the peer has them
        self._shared_live: dict[int, dict[int, Lanes]] = {}
        # The registers that have arrived and passed every check since slots last changed.
        self._checked: dict[bytes, list[Contents]] = {}

    def pack(self, registers: Sequence[Contents], message: state_pb2.HandOver) -> None:
        """Describe released registers, which must span the same lanes."""
        message.SetInParent()
        world = self._world
        numbers = dict.fromkeys(self._shared)
        widths = [register.width for register in registers]
        for slots, lanes in align([r.pieces for r in registers]) if registers else ():
            message.pieces.add(lanes=write_lanes(lanes), slots=slots, widths=widths)
            widths = []
            for slot in slots:
                if slot != BLANK:
                    numbers[world.home[slot].number] = None
        for number in [number for number in numbers if number not in world.factors]:
            message.dropped.append(number)
            self._checked.clear()
            # If it was absorbed into a private factor, the peer's registers are now in that one.
            moved = filter(None, map(world.home.get, self._shared_live[number]))
            numbers.update(dict.fromkeys(factor.number for factor in moved))
            del numbers[number], self._shared[number], self._shared_live[number]
        for number in numbers:
            factor = world.factors[number]
            if factor.changed or factor.live is not self._shared_live.get(number):
                self._write_factor(factor, message)

    @np.errstate(all="ignore")  # NaN and overflow fail the norm checks, and need no warning
    def unpack(self, message: state_pb2.HandOver) -> list[Contents]:
        """Check and apply what arrived. After an error the world must not be used again."""
        world = self._world
        if message.HasField("table"):
            self._table.accept(message.table)
        for number in message.dropped[:]:
            check(number in self._shared, "it drops an unknown state")
            del self._shared[number], self._shared_live[number]
            world.remove(world.factors[number])
            self._checked.clear()
        check(len(message.factors) <= MAX_FACTORS, "it has too many parts")
        seen = set()
        for factor in message.factors[:]:
            check(factor.number not in seen, "it describes a state twice")
            seen.add(factor.number)
            self._read_factor(factor)
        # Blank registers make this end create factors, which a peer might never drop.
        check(len(self._shared) <= MAX_FACTORS, "it has too many parts")
        check(len(message.pieces) <= MAX_PIECES, "its registers are in too many pieces")
        pieces = message.pieces[:]
        if len(pieces) != 1:
            return self._read_registers(pieces)
        key = pieces[0].SerializeToString()
        if key not in self._checked:
            if len(self._checked) == MAX_REGISTERS:
                self._checked.clear()
            self._checked[key] = self._read_registers(pieces)
        return self._checked[key]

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
                if slot == BLANK:
                    continue
                factor = home.get(slot)
                check(
                    factor is not None
                    and factor.form.widths[slot] == register.width
                    and lanes <= factor.live[slot]
                    and not lanes.bits & arrived.get(slot, 0),
                    "it takes or destroys a register that its sender does not hold",
                )

    def _write_factor(self, factor: Factor, hand_over: state_pb2.HandOver) -> None:
        old = self._shared.get(factor.number)
        if table := factor.form.referenced_table():
            if table is self._table.table:
                self._table.offer(hand_over)
            else:
                factor.form = SparseForm.of(factor.form)
        form = factor.form
        message = hand_over.factors.add(number=factor.number)
        if (
            old is None
            or form.widths is not old.widths
            or factor.live is not self._shared_live[factor.number]
        ):
            self._checked.clear()
            for slot, width in form.widths.items():
                live = factor.live[slot]
                message.slots.add(
                    number=slot, width=width, live=write_lanes(live) if live else None
                )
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

    def _read_factor(self, message: state_pb2.Factor) -> None:
        world, number = self._world, message.number
        old = self._shared.get(number)
        if old is None:
            check(len(self._shared) < MAX_FACTORS, "it has too many parts")
            check(number % 2 != world.parity and number not in world.factors, "a number is taken")
        if message.slots or old is None:
            self._checked.clear()
            widths, live = self._read_slots(message, old)
        else:
            widths, live = old.widths, self._shared_live[number]
        form: Form
        if message.HasField("classes"):
            table = self._table.required()
            before = old if isinstance(old, ClassForm) else None
            form = read_classes(message.classes, before, self._shared, widths, world.lanes, table)
        elif message.HasField("rows"):
            rows = old if isinstance(old, RowsForm) else None
            form = read_rows(message.rows, rows, widths, world.lanes, self._table.required())
        elif message.HasField("walk"):
            walk = old if isinstance(old, WalkForm) else None
            form = read_walk(message.walk, walk, widths, world.lanes, self._table.table)
        else:
            sparse = old if isinstance(old, SparseForm) else None
            form = read_sparse(message.sparse, sparse, widths, world.lanes)
        factor = world.factors.get(number)
        if factor is None or live is not factor.live or form.lanes is not factor.form.lanes:
            if factor is not None:
                world.remove(factor)
            for slot, lanes in live.items():
                check(slot not in world.home and lanes <= form.lanes, "a slot is out of place")
            factor = Factor(number, form, live)
            world.enter(factor)
        factor.form = form
        world.check_growth(factor)
        self._remember(factor)

    def _read_slots(
        self, message: state_pb2.Factor, old: Form | None
    ) -> tuple[dict[int, int], dict[int, Lanes]]:
        world, batch = self._world, self._world.lanes
        check(0 < len(message.slots) <= MAX_SLOTS, "it has no slots, or too many")
        widths, live = {}, {}
        for slot in message.slots[:]:
            number, width = slot.number, slot.width
            check(number != BLANK and 0 < width <= MAX_WIDTH, "a slot is out of range")
            check(old is None or old.widths.get(number, width) == width, "a slot changed width")
            is_unissued = number % 2 == world.parity and number > world.last_number
            check(not is_unissued and number not in widths, "a number is taken")
            widths[number] = width
            is_live = slot.HasField("live")
            live[number] = read_lanes(slot.live, batch) if is_live else batch - batch
        return old.widths if old is not None and widths == old.widths else widths, live

    def _read_registers(self, message: Sequence[state_pb2.RegisterPiece]) -> list[Contents]:
        if not message:
            return []
        world = self._world
        widths = message[0].widths[:]
        check(0 < len(widths) <= MAX_REGISTERS, "it has no registers, or too many")
        pieces: list[list[Piece]] = [[] for _ in widths]
        covered = 0
        for part in message:
            lanes, slots = read_lanes(part.lanes, world.lanes), part.slots[:]
            check(len(slots) == len(widths) and not covered & lanes.bits, "its registers overlap")
            covered |= lanes.bits
            for own, slot, width in zip(pieces, slots, widths, strict=True):
                if slot == BLANK:
                    check(0 < width <= MAX_WIDTH, "a register is out of range")
                    check_size(lanes.count * term_bytes({slot: width}))
                else:
                    factor = world.home.get(slot)
                    check(
                        factor is not None
                        and factor.number in self._shared
                        and len(factor.live) <= MAX_SLOTS
                        and factor.form.widths[slot] == width
                        and lanes <= factor.live[slot]
                        and slots.count(slot) == 1,
                        "a register does not match its state",
                    )
                own.append((slot, lanes))
        span = Lanes.of(covered, world.lanes.total)
        return [
            Contents(width, span, coalesce(own) if len(own) > 1 else (own[0],))
            for width, own in zip(widths, pieces, strict=True)
        ]

    def _remember(self, factor: Factor) -> None:
        self._shared[factor.number] = factor.form.snapshot()
        self._shared_live[factor.number] = factor.live
        factor.changed = False
