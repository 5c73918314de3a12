"""Sparse states on the wire. `old` is the version that both ends already have."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from qsim_core.proto.v1 import state_pb2
from qsim_core.quantum.lanes import Lanes
from qsim_core.sim.forms.sparse import SparseForm
from qsim_core.sim.limits import check_size
from qsim_core.sim.parts.terms import term_bytes
from qsim_core.wire.arrays import (
    check,
    check_norms,
    read_amplitudes,
    read_array,
    read_flags,
    read_words,
    write_flags,
)

Column: TypeAlias = tuple[int, bytes, bytes]  # a slot, its values and its frame


class TermChanges(NamedTuple):
    """The fields of a `SparseState`, in any encoding. What has not changed is empty."""

    lane: bytes
    amplitudes: bytes
    columns: Sequence[Column]


def write_sparse(form: SparseForm, old: SparseForm | None, message: state_pb2.SparseState) -> None:
    message.SetInParent()
    message.lane, message.amplitudes, columns = term_changes(form, old)
    for slot, values, frame in columns:
        message.columns.add(slot=slot, values=values, frame=frame)


def read_sparse(
    message: state_pb2.SparseState, old: SparseForm | None, widths: dict[int, int], batch: Lanes
) -> SparseForm:
    check(len(message.columns) <= len(widths), "it has more columns than slots")
    columns = [(column.slot, column.values, column.frame) for column in message.columns[:]]
    return changed_terms(TermChanges(message.lane, message.amplitudes, columns), old, widths, batch)


def term_changes(form: SparseForm, old: SparseForm | None) -> TermChanges:
    lane = amplitudes = b""
    if old is None or form.lane is not old.lane:
        lane, old = form.lane.astype(np.uint32).tobytes(), None
    if old is None or form.amplitudes is not old.amplitudes:
        amplitudes = form.amplitudes.tobytes()
    columns = []
    for slot, values in form.values.items():
        frame = form.frames.get(slot)
        if old is None or values is not old.values.get(slot) or frame is not old.frames.get(slot):
            is_zero = not (values.item(0) or np.count_nonzero(values))
            data = b"" if is_zero else values.tobytes()
            columns.append((slot, data, b"" if frame is None else frame.tobytes()))
    return TermChanges(lane, amplitudes, columns)


@np.errstate(all="ignore")  # NaN and overflow fail the norm check, and need no warning
def changed_terms(
    changes: TermChanges, old: SparseForm | None, widths: dict[int, int], batch: Lanes
) -> SparseForm:
    """The checked state that `changes` make of `old`."""
    lane, amplitudes, columns = changes
    is_rewritten = bool(columns)
    if lane or old is None:
        form = _read_terms(lane, widths, batch)
    else:
        form = old.snapshot()
        if columns or widths is not old.widths:
            check_size(len(old.lane) * term_bytes(widths))
            form.widths, is_rewritten = widths, True
            form.values = {slot: v for slot, v in old.values.items() if slot in widths}
            form.frames = {slot: f for slot, f in old.frames.items() if slot in widths}
    if amplitudes or lane:
        form.amplitudes = read_amplitudes(amplitudes, len(form.lane))
        weights = (form.amplitudes * form.amplitudes.conj()).real
        check_norms(np.bincount(form.lane, weights).take(form.lanes.ids))
    for column in columns:
        _read_column(column, form)
    check(len(form.values) == len(widths), "a slot has no values")
    if is_rewritten and len(form.lane) > form.lanes.count:
        check(_are_pairs_apart(form) or not form.has_repeats(), "it lists a term twice")
    return form


def sign_changes(form: SparseForm, old: SparseForm) -> bytes | None:
    """A bit for each term that is negated, if nothing else has changed. So a test comes back."""
    if not (
        form.lane is old.lane
        and form.widths is old.widths
        and form.values is old.values
        and form.frames is old.frames
    ):
        return None
    negated = form.amplitudes != old.amplitudes
    is_otherwise = negated & (form.amplitudes != -old.amplitudes)
    return None if np.count_nonzero(is_otherwise) else write_flags(negated)


def changed_signs(data: bytes, old: SparseForm) -> SparseForm:
    form = old.snapshot()
    form.amplitudes = np.where(read_flags(data, len(old.lane)), -old.amplitudes, old.amplitudes)
    return form


def is_same_state(form: SparseForm, other: SparseForm) -> bool:
    """Whether they differ only in the numbers of their slots."""
    if form.lanes != other.lanes or [*form.widths.values()] != [*other.widths.values()]:
        return False
    pairs = [(form.lane, other.lane), (form.amplitudes, other.amplitudes)]
    for slot, theirs in zip(form.widths, other.widths, strict=True):
        if (slot in form.frames) != (theirs in other.frames):
            return False
        pairs.append((form.values[slot], other.values[theirs]))
        if slot in form.frames:
            pairs.append((form.frames[slot], other.frames[theirs]))
    return all(one is two or one.tobytes() == two.tobytes() for one, two in pairs)


def renumbered(form: SparseForm, widths: dict[int, int]) -> SparseForm:
    """The same state, already checked, in other slots.

    Its arrays are views, so that they count towards the batch's limit as if they had been sent.
    """
    check([*widths.values()] == [*form.widths.values()], "it repeats a state of other widths")
    slots = dict(zip(form.widths, widths, strict=True))
    values = {slots[slot]: words[:] for slot, words in form.values.items()}
    frames = {slots[slot]: words[:] for slot, words in form.frames.items()}
    return SparseForm(form.lanes, widths, form.lane[:], form.amplitudes[:], values, frames)


def _are_pairs_apart(form: SparseForm) -> bool:
    """Whether each lane has two terms, which one word tells apart. So it is in a test state."""
    lane, count = form.lane, form.lanes.count
    if len(lane) != 2 * count or np.count_nonzero(lane[::2] != lane[1::2]):
        return False
    return any(np.count_nonzero(v[::2, 0] != v[1::2, 0]) == count for v in form.values.values())


def _read_terms(data: bytes, widths: dict[int, int], batch: Lanes) -> SparseForm:
    check_size(len(data) // 4 * term_bytes(widths))
    lane = read_array(data, np.uint32, -1).astype(np.intp)
    check(
        len(lane) and lane[-1] < batch.total and not np.count_nonzero(lane[1:] < lane[:-1]),
        "its terms are missing, out of order or outside the batch",
    )
    present = np.zeros(batch.total, np.bool_)
    present[lane] = True
    return SparseForm(Lanes.where(present), widths, lane, np.zeros(0), {}, {})


def _read_column(column: Column, form: SparseForm) -> None:
    slot, values, framed = column
    check(slot in form.widths, "it has a column for an unknown slot")
    width, lane = form.widths[slot], form.lane
    form.values[slot] = read_words(values, len(lane), width)
    form.frames.pop(slot, None)
    if framed:
        frame = form.frames[slot] = read_words(framed, len(lane), width)
        uneven = (frame[1:] != frame[:-1]) & (lane[1:] == lane[:-1])[:, None]
        check(not np.count_nonzero(uneven), "the terms of one lane are in different bases")
