"""Rows states on the wire. `old` is the version that both ends already have."""

from __future__ import annotations

import numpy as np

from qsim_core.proto.v1 import state_pb2
from qsim_core.quantum.lanes import Lanes
from qsim_core.quantum.table import Table
from qsim_core.sim.forms.rows import Copy, RowsForm
from qsim_core.sim.limits import check_size
from qsim_core.sim.parts.terms import term_bytes
from qsim_core.sim.parts.waves import MAX_RANK, DistinctRows, Wave
from qsim_core.wire.arrays import check, check_norms, read_array, read_words


def write_rows(form: RowsForm, old: RowsForm | None, message: state_pb2.RowsState) -> None:
    for slot, offsets in form.copies:
        message.addresses.add(slot=slot, values=offsets.tobytes())
    for slot, values in form.values.items():
        message.values[slot], message.echoes[slot] = values.tobytes(), form.echoes[slot].tobytes()
    for lane, wave in enumerate(form.waves):
        entry = message.waves.add()
        if old is None or wave is not old.waves[lane]:
            entry.left, entry.right = wave.left.tobytes(), wave.right.tobytes()
            entry.pairs = np.stack([wave.us, wave.vs]).astype(np.uint32).tobytes()
            entry.weights = wave.weights.tobytes()


def read_rows(
    message: state_pb2.RowsState,
    old: RowsForm | None,
    widths: dict[int, int],
    batch: Lanes,
    table: Table,
) -> RowsForm:
    count, copies = batch.total, len(message.addresses)
    slots = [address.slot for address in message.addresses]
    check(
        copies in (1, 2)
        and len(message.waves) == count
        and sorted([*slots, *message.values]) == sorted(widths)
        and set(message.values) == set(message.echoes)
        and all(widths[slot] == table.address_qubits for slot in slots),
        "its slots do not fit their roles",
    )
    check_size(count * max(64 * table.size, term_bytes(widths)))
    addresses = tuple(
        Copy(address.slot, read_words(address.values, count, table.address_qubits)[:, 0])
        for address in message.addresses
    )
    values = {slot: read_words(data, count, widths[slot]) for slot, data in message.values.items()}
    echoes = {slot: read_array(data, np.uint8, count) for slot, data in message.echoes.items()}
    for slot, echo in echoes.items():
        most = (1 << copies) - 1 if widths[slot] == table.width else 0
        check(echo.max() <= most, "a slot holds a row that it cannot")
    size = len(DistinctRows.of(table).words)
    unchanged = old.waves if old is not None and len(old.copies) == copies else None
    waves = tuple(
        _read_wave(wave, size, size if copies == 2 else 1)
        if unchanged is None or wave.left or wave.weights
        else unchanged[lane]
        for lane, wave in enumerate(message.waves)
    )
    return RowsForm(batch, widths, table, addresses, waves, values, echoes)


def _read_wave(message: state_pb2.Wave, us: int, vs: int) -> Wave:
    left = read_array(message.left, np.float64, -1, us)
    check(len(left) <= MAX_RANK, "a bond is too wide")
    right = read_array(message.right, np.float64, len(left), vs)
    weights = read_array(message.weights, np.float64, -1)
    pairs = read_array(message.pairs, np.uint32, 2, len(weights)).astype(np.intp)
    for side, size in zip(pairs, (us, vs), strict=True):
        check((side < size).all() and len(np.unique(side)) == len(side), "it lists a row twice")
    wave = Wave(left, right, pairs[0], pairs[1], weights)
    check_norms(wave.marginal().sum(keepdims=True))
    return wave
