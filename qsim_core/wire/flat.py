"""The flat encoding of a hand-over. docs/simulator.md gives the format.

It spells out what changes in every loop, and leaves the other factors in a protobuf beside it.
Those may be large, so to nest them would cost several copies.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice

from qsim_core.proto.v1 import state_pb2
from qsim_core.sim.forms.classes import ClassForm
from qsim_core.sim.forms.form import Form
from qsim_core.sim.forms.sparse import SparseForm
from qsim_core.sim.parts.pending import MAX_STEPS
from qsim_core.sim.world import Contents, Factor, World
from qsim_core.wire.arrays import check, malformed, read_flags, read_some_lanes, write_flags
from qsim_core.wire.classes import read_flips, read_parity, same_layout
from qsim_core.wire.lists import WRONG_LENGTH, join_lists, split_lists
from qsim_core.wire.mirror import MAX_FACTORS, Mirror
from qsim_core.wire.registers import MAX_PIECES, MAX_SLOTS, Held
from qsim_core.wire.sparse import (
    TermChanges,
    changed_signs,
    changed_terms,
    is_same_state,
    renumbered,
    sign_changes,
    term_changes,
)
from qsim_core.wire.tables import SharedTable

EDITS, TERMS, REPEAT, PROTOBUF, SIGNS = range(5)  # the ways to describe a factor
LOADED, FLIPS, REFLECT, PARITY = range(4)  # the edits to a class form

_MAX_EDITS = 2 * MAX_STEPS + 3


class FlatMirror(Mirror):
    """A mirror that also speaks the flat encoding."""

    def __init__(self, world: World, table: SharedTable, held: Held) -> None:
        super().__init__(world, table, held)
        # The latest new sparse factor each way: the second copy of a test repeats the first.
        self._last_sent: SparseForm | None = None
        self._last_read: SparseForm | None = None

    def pack_flat(self, registers: Sequence[Contents], others: state_pb2.HandOver) -> bytes:
        """Describe released registers, which must span the same lanes."""
        handed, dropped, factors = self._outgoing(registers)
        numbers = [len(dropped), *dropped, len(factors)]
        blobs: list[bytes] = []
        for factor in factors:
            form, old = factor.form, self._shared.get(factor.number)
            numbers.append(factor.number)
            if factor.live is self._shared_live.get(factor.number) and _write_in_place(
                form, old, numbers, blobs
            ):
                self._remember(factor)
            elif isinstance(form, SparseForm):
                self._write_terms(factor, form, old, numbers, blobs)
            else:
                self._write_factor(factor, others)
                numbers.append(PROTOBUF)
        numbers += [len(registers), *handed.widths, len(handed.parts)]
        for slots, lanes in handed.parts:
            numbers += slots
            blobs.append(lanes)
        return join_lists(numbers, blobs)

    def unpack_flat(self, data: bytes, others: state_pb2.HandOver) -> Sequence[Contents]:
        """Check and apply what arrived. After an error the world must not be used again."""
        all_numbers, all_blobs = split_lists(data)
        numbers, blobs = iter(all_numbers), iter(all_blobs)
        others_read = 0
        try:
            for number in islice(numbers, next(numbers)):
                self._drop(number)
            seen: set[int] = set()
            for _ in _counted(numbers, MAX_FACTORS):
                number, way = next(numbers), next(numbers)
                old = self._last_version(number, seen)
                if way == EDITS:
                    self._read_edits(number, old, numbers, blobs)
                elif way == SIGNS:
                    self._read_signs(number, old, next(blobs))
                elif way == PROTOBUF:
                    self._read_protobuf(number, old, others, others_read)
                    others_read += 1
                else:
                    self._read_terms(number, old, way, numbers, blobs)
            widths, parts = tuple(islice(numbers, next(numbers))), []
            for _ in _counted(numbers, MAX_PIECES):
                parts.append((tuple(islice(numbers, len(widths))), next(blobs)))
        except StopIteration:
            raise malformed(WRONG_LENGTH) from None
        check(next(numbers, None) is None and next(blobs, None) is None, WRONG_LENGTH)
        check(others_read == len(others.factors), WRONG_LENGTH)
        return self._arrivals(widths, parts)

    def _write_terms(
        self,
        factor: Factor,
        form: SparseForm,
        old: Form | None,
        numbers: list[int],
        blobs: list[bytes],
    ) -> None:
        slots, last = self._changed_slots(factor, old), self._last_sent
        is_repeat = old is None and last is not None and is_same_state(form, last)
        numbers += [REPEAT if is_repeat else TERMS, len(slots)]
        for slot, width, live in slots:
            numbers += [slot, width]
            blobs.append(live.packed if live.bits else b"")
        if not is_repeat:
            before = old if isinstance(old, SparseForm) else None
            lane, amplitudes, columns = term_changes(form, before)
            numbers.append(len(columns))
            blobs += [lane, amplitudes]
            for slot, values, frame in columns:
                numbers.append(slot)
                blobs += [values, frame]
        self._remember(factor)
        if old is None:
            self._last_sent = form.snapshot()

    def _read_terms(
        self,
        number: int,
        old: Form | None,
        way: int,
        numbers: Iterator[int],
        blobs: Iterator[bytes],
    ) -> None:
        check(way in (TERMS, REPEAT), "it describes a state in an unknown way")
        batch = self._world.lanes
        slots = [
            (next(numbers), next(numbers), read_some_lanes(next(blobs), batch))
            for _ in _counted(numbers, MAX_SLOTS)
        ]
        widths, live = self._read_slots(number, slots, old)
        if way == REPEAT:
            if self._last_read is None:
                raise malformed("it repeats a state that was not sent")
            form = renumbered(self._last_read, widths)
        else:
            lane, amplitudes = next(blobs), next(blobs)
            columns = [
                (next(numbers), next(blobs), next(blobs)) for _ in _counted(numbers, len(widths))
            ]
            before = old if isinstance(old, SparseForm) else None
            form = changed_terms(TermChanges(lane, amplitudes, columns), before, widths, batch)
        self._world.check_growth(self._install(number, form, live))
        if old is None:
            self._last_read = form.snapshot()

    def _read_edits(
        self, number: int, old: Form | None, numbers: Iterator[int], blobs: Iterator[bytes]
    ) -> None:
        """No edit can change a norm, or make the amplitudes larger."""
        if not isinstance(old, ClassForm):
            raise malformed("it edits a state that is not in the class form")
        form = old.snapshot()
        for _ in _counted(numbers, _MAX_EDITS):
            edit, data = next(numbers), next(blobs)
            if edit == LOADED:
                form.loaded = read_some_lanes(data, form.lanes)
            elif edit == FLIPS:
                read_flips(data, form)
            elif edit == REFLECT:
                _read_reflection(data, form)
            else:
                check(edit == PARITY, "it edits a state in an unknown way")
                read_parity(data, form)
        factor = self._install(number, form, self._shared_live[number])
        if form.parity is not old.parity:
            self._world.check_growth(factor)

    def _read_signs(self, number: int, old: Form | None, data: bytes) -> None:
        if not isinstance(old, SparseForm):
            raise malformed("it negates terms of a state that is not in the sparse form")
        self._install(number, changed_signs(data, old), self._shared_live[number])

    def _read_protobuf(
        self, number: int, old: Form | None, others: state_pb2.HandOver, place: int
    ) -> None:
        check(
            place < len(others.factors) and others.factors[place].number == number,
            "it describes another state than the one it names",
        )
        if not place and others.HasField("table"):
            self._table.accept(others.table)
        self._read_factor(others.factors[place], old)


def _counted(numbers: Iterator[int], most: int) -> range:
    """The next number says how many of something follow."""
    if (count := next(numbers)) > most:
        raise malformed("it has too many parts")
    return range(count)


def _write_in_place(form: Form, old: Form | None, numbers: list[int], blobs: list[bytes]) -> bool:
    """Write a change of a kind that keeps the norm and the slots. False if it is of another."""
    if isinstance(form, ClassForm) and isinstance(old, ClassForm) and _differ_by_edits(form, old):
        _write_edits(form, old, numbers, blobs)
    elif (
        isinstance(form, SparseForm)
        and isinstance(old, SparseForm)
        and (signs := sign_changes(form, old))
    ):
        numbers.append(SIGNS)
        blobs.append(signs)
    else:
        return False
    return True


def _differ_by_edits(form: ClassForm, old: ClassForm) -> bool:
    return (
        form.pending.continues(old.pending)
        and form.off is old.off
        and form.partition is old.partition
        and same_layout(form, old)
    )


def _write_edits(form: ClassForm, old: ClassForm, numbers: list[int], blobs: list[bytes]) -> None:
    edits, flips = [], old.flips
    if form.loaded is not old.loaded:
        edits.append(LOADED)
        blobs.append(form.loaded.packed if form.loaded.bits else b"")
    for step in form.pending.steps[len(old.pending.steps) :]:
        if step.flips is not flips:
            edits.append(FLIPS)
            blobs.append(b"" if step.flips is None else step.flips.tobytes())
        edits.append(REFLECT)
        blobs.append(b"" if step.chosen is None else write_flags(step.chosen))
        flips = None
    if form.flips is not flips:
        edits.append(FLIPS)
        blobs.append(b"" if form.flips is None else form.flips.tobytes())
    if form.parity is not old.parity:
        edits.append(PARITY)
        blobs.append(b"" if form.parity is None else form.parity.tobytes())
    numbers += [EDITS, len(edits), *edits]


def _read_reflection(data: bytes, form: ClassForm) -> None:
    # The sender must work a full list out himself, and send the amplitudes.
    check(len(form.pending.steps) < MAX_STEPS, "it has too many pending steps")
    form.reflect_later(read_flags(data, form.lanes.total) if data else None)
