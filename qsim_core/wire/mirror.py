"""Keeps two parties' copies of the states that they have handed over in step."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from qsim_core.proto.v1 import state_pb2
from qsim_core.protocol.table_limits import MAX_WIDTH
from qsim_core.quantum.lanes import Lanes
from qsim_core.sim.forms.classes import ClassForm
from qsim_core.sim.forms.faulty import FaultyForm
from qsim_core.sim.forms.form import Form
from qsim_core.sim.forms.rows import RowsForm
from qsim_core.sim.forms.sparse import SparseForm
from qsim_core.sim.forms.walk import WalkForm
from qsim_core.sim.world import BLANK, Contents, Factor, World
from qsim_core.wire.arrays import check, read_lanes, write_lanes
from qsim_core.wire.classes import read_classes, write_classes
from qsim_core.wire.faulty import read_faulty, write_faulty
from qsim_core.wire.registers import (
    MAX_PIECES,
    MAX_SLOTS,
    Handed,
    Held,
    Part,
    RegisterLists,
    check_not_held,
    check_still_there,
)
from qsim_core.wire.rows import read_rows, write_rows
from qsim_core.wire.sparse import read_sparse, write_sparse
from qsim_core.wire.tables import SharedTable
from qsim_core.wire.walk import read_walk, write_walk

MAX_FACTORS = 64

Slot: TypeAlias = tuple[int, int, Lanes]  # its number, its width, and where it is live


class Mirror:
    """A factor is shared from the first time that a register in it is handed over. From then on
    each hand-over carries only the parts of it that changed.

    `held` is a view of the registers at this end, which no message may take or destroy.
    `pack` and `unpack` speak protobuf. `flat.FlatMirror` adds an encoding on the same checks.
    """

    def __init__(self, world: World, table: SharedTable, held: Held | None = None) -> None:
        self._world = world
        self._held = {} if held is None else held
        self._table = table
        self._shared: dict[int, Form] = {}  # as the peer has them
        self._shared_live: dict[int, dict[int, Lanes]] = {}
        self._registers = RegisterLists(world)
        self._has_lost_slots = False  # in the message being read

    def pack(self, registers: Sequence[Contents], message: state_pb2.HandOver) -> None:
        """Describe released registers, which must span the same lanes."""
        message.SetInParent()
        handed, dropped, factors = self._outgoing(registers)
        widths = handed.widths
        for slots, lanes in handed.parts:
            message.pieces.add(lanes=lanes, slots=slots, widths=widths)
            widths = ()
        message.dropped.extend(dropped)
        for factor in factors:
            self._write_factor(factor, message)

    def unpack(self, message: state_pb2.HandOver) -> Sequence[Contents]:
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
        widths = tuple(pieces[0].widths) if pieces else ()
        return self._arrivals(widths, [(tuple(p.slots), p.lanes) for p in pieces])

    def _outgoing(self, registers: Sequence[Contents]) -> tuple[Handed, list[int], list[Factor]]:
        """The registers, the factors to drop, and those to describe and then `_remember`."""
        world, shared = self._world, self._shared_live
        handed = self._registers.write(registers)
        given, dropped, factors = handed.live, [], []
        if not shared.keys() <= world.factors.keys():
            dropped = [number for number in shared if number not in world.factors]
            # If one was absorbed into another, the peer's registers are now in that one.
            slots = [slot for n in dropped for slot in shared[n]]
            given = given | {f.number: f.live for f in map(world.home.get, slots) if f}
            for number in dropped:
                del self._shared[number], shared[number]
        for number in shared | given:
            factor = world.factors[number]
            if factor.changed or factor.live is not shared.get(number):
                factors.append(factor)
        return handed, dropped, factors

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
        elif isinstance(form, FaultyForm):
            write_faulty(form, old if isinstance(old, FaultyForm) else None, message.faulty)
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
        del self._shared[number], self._shared_live[number]
        self._world.remove(self._world.factors[number])
        self._has_lost_slots = True

    def _last_version(self, number: int, seen: set[int]) -> Form | None:
        """Of a factor that the peer is about to describe; None if it is new."""
        check(number not in seen, "it describes a state twice")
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
        elif message.HasField("faulty"):
            faulty = old if isinstance(old, FaultyForm) else None
            form = read_faulty(message.faulty, faulty, widths, batch, self._table.required())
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
                self._has_lost_slots = True
            for slot, lanes in live.items():
                check(slot not in world.home and lanes <= form.lanes, "a slot is out of place")
            factor = Factor(number, form, live)
            world.enter(factor)
        factor.form = form
        self._remember(factor)
        return factor

    def _arrivals(self, widths: tuple[int, ...], parts: list[Part]) -> Sequence[Contents]:
        """The last checks of a message, once its factors are in place."""
        # Blank registers make this end create factors, which a peer might never drop.
        check(len(self._shared) <= MAX_FACTORS, "it has too many parts")
        handed = self._registers.read(widths, parts, self._shared)
        check_not_held(handed, self._held)
        if self._has_lost_slots:
            check_still_there(self._world, self._held)
            self._has_lost_slots = False
        return handed.registers

    def _remember(self, factor: Factor) -> None:
        self._shared[factor.number] = factor.form.snapshot()
        self._shared_live[factor.number] = factor.live
        factor.changed = False
