"""States with errors on the wire. `old` is the version that both ends already have."""

from __future__ import annotations

import numpy as np

from qsim_core.proto.v1 import state_pb2
from qsim_core.quantum import bits
from qsim_core.quantum.bits import Words
from qsim_core.quantum.lanes import Lanes
from qsim_core.quantum.table import Table
from qsim_core.sim.forms.faulty import NO_ROW, FaultyForm
from qsim_core.sim.limits import check_size
from qsim_core.sim.parts.grid import Grid
from qsim_core.wire.arrays import check, check_norms, read_amplitudes, read_array, read_words
from qsim_core.wire.classes import check_roles, read_plain, read_sites

_MAX_SITES = 24  # More would not fit a factor.


def write_faulty(form: FaultyForm, old: FaultyForm | None, message: state_pb2.FaultyState) -> None:
    layout = message.layout
    layout.address, layout.data = form.address, form.data
    for slot, plain in form.plain.items():
        layout.plain[slot] = plain.tobytes()
    for slot, mask in form.flags.items():
        layout.flags[slot] = _unless_zero(mask)
    for slot, qubit in form.sites:
        layout.sites.add(slot=slot, qubit=qubit)
    message.offsets = form.offsets.tobytes()
    message.constant, message.signs = _unless_zero(form.constant), _unless_zero(form.signs)
    if old is not None and form.grids is old.grids:
        return
    changes, classes, amplitudes = [], [], []
    for lane, grid in enumerate(form.grids):
        if old is None or grid is not old.grids[lane]:
            is_divided = old is None or grid.classes is not old.grids[lane].classes
            changes.append((lane, len(grid.sizes), is_divided))
            classes += [grid.classes] * is_divided
            amplitudes.append(grid.amplitudes)
    if changes:
        message.changes = np.array(changes, np.uint32).tobytes()
        message.classes = np.array(classes, np.uint32).tobytes()
        message.amplitudes = np.concatenate(amplitudes, axis=None).tobytes()


def read_faulty(
    message: state_pb2.FaultyState,
    old: FaultyForm | None,
    widths: dict[int, int],
    batch: Lanes,
    table: Table,
) -> FaultyForm:
    layout, count = message.layout, batch.total
    check_roles(layout, widths, table)
    check_size(count * table.size * 8 * (1 + bits.word_count(table.width)))
    plain = read_plain(layout, widths, count)
    sites = read_sites(layout, widths, plain)
    check(len(sites) <= _MAX_SITES, "it has too many entangled qubits")
    offsets = read_array(message.offsets, np.int64, count, 2)
    check(offsets.min() >= NO_ROW and offsets.max() < table.size, "it does not fit the table")
    if old is not None and len(old.sites) == len(sites) and not message.changes:
        grids = old.grids
    else:
        grids = _read_grids(message, old, count, table.size, 1 << len(sites))
    return FaultyForm(
        batch,
        widths,
        layout.address,
        layout.data,
        table,
        offsets,
        read_words(message.constant, count, table.width),
        read_words(message.signs, count, table.size),
        plain,
        sites,
        grids,
        {slot: read_words(data, count, table.size) for slot, data in layout.flags.items()},
    )


def _read_grids(
    message: state_pb2.FaultyState, old: FaultyForm | None, count: int, size: int, controls: int
) -> tuple[Grid, ...]:
    changes = read_array(message.changes, np.uint32, -1, 3).astype(np.int64)
    lanes, columns, divided = changes.T
    check((np.diff(lanes) > 0).all() and (lanes < count).all(), "it names lanes outside the batch")
    check(((columns > 0) & (columns <= max(size, 8))).all(), "its classes do not fit the table")
    check_size(8 * controls * int(columns.sum()))
    amplitudes = read_amplitudes(message.amplitudes, controls * int(columns.sum()))
    divisions = read_array(message.classes, np.uint32, int(np.count_nonzero(divided)), size)
    check((divisions.max(axis=1) < columns[divided > 0]).all(), "its classes do not fit the table")
    grids = dict(enumerate(old.grids)) if old else {}
    start, norms, division = 0, [], iter(divisions)
    for lane, width, is_divided in changes.tolist():
        # A copy, so that one lane does not keep a whole message alive.
        own = amplitudes[start : start + controls * width].reshape(controls, width).copy()
        start += own.size
        if is_divided:
            grid = Grid.of(own, next(division).astype(np.intp))
        else:
            check(lane in grids and len(grids[lane].sizes) == width, "its classes are missing")
            grid = grids[lane].holding(own)
        grids[lane] = grid
        norms.append(np.vdot(own, own * grid.sizes).real)
    check_norms(np.array(norms))
    check(
        len(grids) == count and all(len(grid.amplitudes) == controls for grid in grids.values()),
        "its amplitudes are missing",
    )
    check_size(sum(grid.amplitudes.nbytes for grid in grids.values()))
    return tuple(grids[lane] for lane in range(count))


def _unless_zero(words: Words) -> bytes:
    return words.tobytes() if words.any() else b""
