"""Sparse states on the wire. `old` is the version that both ends already have."""

from __future__ import annotations

import numpy as np

from qsim_core.proto.v1 import state_pb2
from qsim_core.quantum.lanes import Lanes
from qsim_core.sim.forms.sparse import SparseForm
from qsim_core.sim.limits import check_size
from qsim_core.sim.parts.terms import term_bytes
from qsim_core.wire.arrays import check, check_norms, read_amplitudes, read_array, read_words


def write_sparse(form: SparseForm, old: SparseForm | None, message: state_pb2.SparseState) -> None:
    message.SetInParent()
    if old is None or form.lane is not old.lane:
        message.lane = form.lane.astype(np.uint32).tobytes()
        old = None
    if old is None or form.amplitudes is not old.amplitudes:
        message.amplitudes = form.amplitudes.tobytes()
    for slot, values in form.values.items():
        frame = form.frames.get(slot)
        if old is None or values is not old.values.get(slot) or frame is not old.frames.get(slot):
            message.columns.add(
                slot=slot,
                values=values.tobytes() if np.count_nonzero(values) else b"",
                frame=b"" if frame is None else frame.tobytes(),
            )


def read_sparse(
    message: state_pb2.SparseState, old: SparseForm | None, widths: dict[int, int], batch: Lanes
) -> SparseForm:
    if message.lane or old is None:
        form = _read_terms(message.lane, widths, batch)
    else:
        check_size(len(old.lane) * term_bytes(widths))
        form = old.snapshot()
        form.widths = widths
        form.values = {slot: v for slot, v in old.values.items() if slot in widths}
        form.frames = {slot: f for slot, f in old.frames.items() if slot in widths}
    if message.amplitudes or message.lane:
        form.amplitudes = read_amplitudes(message.amplitudes, len(form.lane))
        check_norms(np.bincount(form.lane, np.abs(form.amplitudes) ** 2)[form.lanes.ids])
    check(len(message.columns) <= len(widths), "it has more columns than slots")
    for column in message.columns[:]:
        _read_column(column, form)
    check(len(form.values) == len(widths), "a slot has no values")
    rewritten = message.columns or (old is not None and widths is not old.widths)
    if rewritten and len(form.lane) > form.lanes.count:
        check(not form.has_repeats(), "it lists a term twice")
    return form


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


def _read_column(column: state_pb2.Column, form: SparseForm) -> None:
    check(column.slot in form.widths, "it has a column for an unknown slot")
    width, lane = form.widths[column.slot], form.lane
    form.values[column.slot] = read_words(column.values, len(lane), width)
    form.frames.pop(column.slot, None)
    if column.frame:
        frame = form.frames[column.slot] = read_words(column.frame, len(lane), width)
        uneven = (frame[1:] != frame[:-1]) & (lane[1:] == lane[:-1])[:, None]
        check(not np.count_nonzero(uneven), "the terms of one lane are in different bases")
