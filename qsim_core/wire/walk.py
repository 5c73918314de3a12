"""Walk states on the wire. `old` is the version that both ends already have."""

from __future__ import annotations

import numpy as np

from qsim_core.proto.v1 import state_pb2
from qsim_core.protocol.table_limits import MAX_ADDRESS_QUBITS
from qsim_core.quantum.lanes import Lanes
from qsim_core.quantum.table import Table
from qsim_core.sim.forms.walk import Loaded, WalkForm
from qsim_core.sim.limits import check_size
from qsim_core.sim.parts.terms import term_bytes
from qsim_core.wire.arrays import check, check_norms, read_amplitudes, read_words


def write_walk(form: WalkForm, old: WalkForm | None, message: state_pb2.WalkState) -> None:
    message.coin, message.address = form.coin, form.address
    if old is None or form.amplitudes is not old.amplitudes:
        message.amplitudes = form.amplitudes.tobytes()
    for slot, values in form.constants.items():
        message.constants[slot] = values.tobytes() if values.any() else b""
    for slot, mask in form.flags.items():
        message.flags[slot] = mask.tobytes()
    if form.flips is not None:
        message.flips = form.flips.tobytes()
    if form.loaded is not None:
        message.loaded_slot, message.offsets = form.loaded.slot, form.loaded.offsets.tobytes()


def read_walk(
    message: state_pb2.WalkState,
    old: WalkForm | None,
    widths: dict[int, int],
    batch: Lanes,
    table: Table | None,
) -> WalkForm:
    coin, address, count = message.coin, message.address, batch.total
    check(
        sorted([coin, address, *message.constants]) == sorted(widths)
        and widths[address] <= MAX_ADDRESS_QUBITS
        and (widths[address] - 1).bit_length() <= widths[coin] <= 64
        and all(slot in message.constants and widths[slot] == 1 for slot in message.flags),
        "its slots do not fit their roles",
    )
    qubits = widths[address]
    shape = count, qubits, 1 << qubits
    check_size(count * max(8 * qubits * (1 << qubits), term_bytes(widths)))
    data = message.amplitudes
    if data or old is None or old.amplitudes.shape != shape:
        amplitudes = read_amplitudes(data, *shape)
        flat = amplitudes.view(np.float64).reshape(count, -1)
        check_norms(np.einsum("la,la->l", flat, flat))
    else:
        amplitudes = old.amplitudes
    constants = {s: read_words(data, count, widths[s]) for s, data in message.constants.items()}
    form = WalkForm(batch, widths, coin, address, amplitudes, constants)
    form.flags = {s: read_words(data, count, 1 << qubits) for s, data in message.flags.items()}
    if message.flips:
        form.flips = read_words(message.flips, count, 1 << qubits)
    if slot := message.loaded_slot:
        check(
            table is not None
            and slot in constants
            and slot not in form.flags
            and (table.address_qubits, table.width) == (qubits, widths[slot]),
            "it does not fit the table",
        )
        assert table is not None
        form.loaded = Loaded(slot, table, read_words(message.offsets, count, qubits)[:, 0])
    return form
