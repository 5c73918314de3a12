"""Class states on the wire. `old` is the version that both ends already have."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from qsim_core.proto.v1 import state_pb2
from qsim_core.quantum import bits
from qsim_core.quantum.bits import Amplitudes, Words
from qsim_core.quantum.lanes import Lanes
from qsim_core.quantum.predicates import MAX_OPTIONS
from qsim_core.quantum.table import Table
from qsim_core.sim.forms.classes import MAX_BOND, ClassForm
from qsim_core.sim.forms.form import Form
from qsim_core.sim.limits import MAX_BATCH_BYTES, check_size
from qsim_core.sim.parts.partition import Partition
from qsim_core.sim.parts.pending import Pending
from qsim_core.sim.scope import Site
from qsim_core.wire.arrays import (
    NORM_TOLERANCE,
    check,
    check_norms,
    read_amplitudes,
    read_array,
    read_lanes,
    read_words,
    write_lanes,
)


def write_classes(
    form: ClassForm,
    old: ClassForm | None,
    shared: Mapping[int, Form],
    message: state_pb2.ClassState,
) -> None:
    message.SetInParent()
    if form.loaded.bits:
        message.loaded = write_lanes(form.loaded)
    if form.flips is not None:
        message.flips = form.flips.tobytes()
    if form.parity is not (None if old is None else old.parity):
        message.parity = b"" if form.parity is None else form.parity.tobytes()
    if old is None or form.pending is not old.pending or form.pending.steps:
        form.on = form.on  # Both ends begin a new list of pending steps.
        message.on = form.on.tobytes()
    if form.off is not None and (old is None or form.off is not old.off):
        message.off = form.off.tobytes()
    if old is None or not same_layout(form, old):
        _write_layout(form, old, message.layout)
    if old is None or form.partition is not old.partition:
        for number, other in shared.items():
            if isinstance(other, ClassForm) and other.partition is form.partition:
                message.partition_of = number
                return
        message.partition.masks = form.partition.masks.tobytes()
        message.partition.options = form.partition.options.astype(np.uint32).tobytes()


def read_classes(
    message: state_pb2.ClassState,
    old: ClassForm | None,
    shared: Mapping[int, Form],
    widths: dict[int, int],
    batch: Lanes,
    table: Table,
) -> ClassForm:
    form = _unfilled(batch, table) if old is None else old.snapshot()
    reshaped = message.HasField("layout")
    if reshaped:
        form.widths = widths
        _read_layout(message.layout, form)
    check(widths is form.widths, "its slots are not described")
    if division := message.WhichOneof("division"):
        reshaped = True
        if division == "partition":
            form.partition = _read_partition(message.partition, table.size, batch.total)
        else:
            other = shared.get(message.partition_of)
            check(isinstance(other, ClassForm), "it refers to an unknown partition")
            assert isinstance(other, ClassForm)
            form.partition = other.partition
    has_loaded = message.HasField("loaded")
    form.loaded = read_lanes(message.loaded, batch) if has_loaded else Lanes.of(0, batch.total)
    read_flips(message.flips, form)
    if message.HasField("parity"):
        read_parity(message.parity, form)
    on, off = message.on, message.off
    check(on or not form.pending.steps, "its amplitudes are missing")
    if on or off or reshaped:
        _read_branches(on, off, form)
    return form


def read_flips(data: bytes, form: ClassForm) -> None:
    form.flips = read_array(data, np.uint8, form.lanes.total) if data else None


def read_parity(data: bytes, form: ClassForm) -> None:
    form.parity = read_words(data, form.lanes.total, form.table.width) if data else None


def same_layout(form: ClassForm, old: ClassForm) -> bool:
    return (
        form.widths is old.widths
        and form.offsets is old.offsets
        and form.plain is old.plain
        and form.flags is old.flags
        and form.sites is old.sites
        and form.links is old.links
        and form.transform is old.transform
    )


def _write_layout(form: ClassForm, old: ClassForm | None, message: state_pb2.ClassLayout) -> None:
    message.address, message.data = form.address, form.data
    if old is None or form.offsets is not old.offsets:
        message.offsets = form.offsets.tobytes()
    for slot, plain in form.plain.items():
        message.plain[slot] = plain.tobytes()
    for slot, truth in form.flags.items():
        message.flags[slot] = truth.tobytes()
    for slot, qubit in form.sites:
        message.sites.add(slot=slot, qubit=qubit)
    for index, link in enumerate(form.links):
        if old is None or index >= len(old.links) or link is not old.links[index]:
            message.sites[index].link = link.tobytes()
            message.sites[index].bond_out = link.shape[2]
    if form.transform is not None:
        message.transform_slot = form.transform[0]
        message.transform_mask = form.transform[1].tobytes()


def _unfilled(batch: Lanes, table: Table) -> ClassForm:
    """A state that fails every check until a message has supplied all of its parts."""
    whole, nothing = Partition.whole(table.size, batch.total), np.zeros(0, np.uint64)
    return ClassForm(batch, {}, 0, 0, table, nothing, batch, whole, Pending(np.zeros(0)), {})


def _read_layout(message: state_pb2.ClassLayout, form: ClassForm) -> None:
    widths, table, count = form.widths, form.table, form.lanes.total
    form.address, form.data = message.address, message.data
    check_roles(message, widths, table)
    if message.offsets or not len(form.offsets):
        form.offsets = _read_values(message.offsets, table.address_qubits, count)
    form.plain = read_plain(message, widths, count)
    form.flags = {slot: read_array(data, np.uint8, count) for slot, data in message.flags.items()}
    form.transform = None
    if slot := message.transform_slot:
        check(slot in form.plain, "it transforms a slot that cannot be")
        form.transform = slot, _read_values(message.transform_mask, widths[slot], count)
    form.sites = read_sites(message, widths, form.plain)
    _read_links(message, form)


def check_roles(message: state_pb2.ClassLayout, widths: dict[int, int], table: Table) -> None:
    check(
        sorted([message.address, message.data, *message.plain, *message.flags]) == sorted(widths)
        and widths[message.address] == table.address_qubits
        and widths[message.data] == table.width
        and all(widths[slot] == 1 for slot in message.flags),
        "its slots do not fit their roles",
    )


def read_plain(
    message: state_pb2.ClassLayout, widths: dict[int, int], count: int
) -> dict[int, Words]:
    return {
        slot: _read_values(data, widths[slot], 2 * count).reshape(2, count)
        for slot, data in message.plain.items()
    }


def read_sites(
    message: state_pb2.ClassLayout, widths: dict[int, int], plain: dict[int, Words]
) -> tuple[Site, ...]:
    check(len(message.sites) <= 64, "it has too many entangled qubits")
    sites = tuple((site.slot, site.qubit) for site in message.sites)
    check(len(set(sites)) == len(sites), "it lists a qubit twice")
    for slot, qubit in sites:
        check(slot in plain and qubit < widths[slot], "it entangles an unknown qubit")
        check(not (plain[slot] & np.uint64(1 << qubit)).any(), "it lists a qubit twice")
    return sites


def _read_links(message: state_pb2.ClassLayout, form: ClassForm) -> None:
    links: list[Amplitudes] = []
    for index, site in enumerate(message.sites[:-1]):
        bond = links[-1].shape[2] if links else 1
        if site.link:
            check(0 < site.bond_out <= MAX_BOND, "a bond is too wide")
            links.append(read_amplitudes(site.link, bond, 2, site.bond_out, form.lanes.total))
            _check_isometry(links[-1])
        else:
            check(index < len(form.links) and len(form.links[index]) == bond, "a link is missing")
            links.append(form.links[index])
    check_size(sum(link.nbytes for link in links))
    form.links = tuple(links)


def _check_isometry(link: Amplitudes) -> None:
    gram = np.einsum("acbl,acdl->bdl", link.conj(), link)
    error = np.abs(gram - np.eye(link.shape[2])[:, :, None]).max()
    check(error < NORM_TOLERANCE, "its amplitudes are not finite, or their norm is not 1")


def _read_values(data: bytes, width: int, count: int) -> Words:
    values = read_array(data, np.uint64, count)
    check(width <= 64 and bits.fits(values[:, None], width), "a value is wider than its register")
    return values


def _read_partition(message: state_pb2.Partition, size: int, count: int) -> Partition:
    data = message.masks
    check_size(len(data))
    masks = read_array(data, np.uint64, -1, bits.word_count(size))
    options = read_array(message.options, np.uint32, -1, count)
    check(
        len(options) <= MAX_OPTIONS and (options < len(masks)).all() and bits.fits(masks, size),
        "its classes do not fit the table",
    )
    mask_bytes = 8 * masks.shape[1]
    if len(options) and count * mask_bytes > MAX_BATCH_BYTES:
        # Sizing the classes reads the masks once for each distinct choice of them.
        check_size(np.unique(options, axis=1).shape[1] * mask_bytes, MAX_BATCH_BYTES)
    return Partition(size, masks, options.astype(np.intp))


def _read_branches(on: bytes, off: bytes, form: ClassForm) -> None:
    shape = (form.links[-1].shape[2] if form.links else 1, *form.partition.roots.shape)
    if on:
        form.on = read_amplitudes(on, *shape)
    if off:
        form.off = read_amplitudes(off, *shape)
    if not form.sites:
        form.off = None
    norms = _norms(form.on, shape, form.partition)
    check_norms(norms + _norms(form.off, shape, form.partition) if form.sites else norms)


def _norms(branch: Amplitudes | None, shape: tuple[int, ...], partition: Partition) -> Any:
    check(branch is not None and branch.shape == shape, "its amplitudes are missing")
    assert branch is not None
    if len(partition.empty):
        stray = branch.reshape(shape[0], -1).take(partition.empty, axis=1)
        check(not np.count_nonzero(np.abs(stray) > 1e-8), "an empty class has an amplitude")
    flat = branch.reshape(-1, shape[-1])
    return np.einsum("al,al->l", flat.conj(), flat).real
