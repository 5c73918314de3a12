"""Checks what Alice publishes, before Bob relies on any of it."""

from __future__ import annotations

from bob_client.info import Info
from qsim_core.data.columns import item_name
from qsim_core.data.perturbation import Perturbation
from qsim_core.data.synthetic import Synthetic
from qsim_core.errors import InputError, ProtocolError
from qsim_core.proto.v1 import session_pb2 as wire
from qsim_core.protocol.table_limits import MAX_ADDRESS_QUBITS, MAX_WIDTH
from qsim_core.protocol.variants import VARIANT_FEATURE, VARIANTS
from qsim_core.wire.messages import VERSION


def read_welcome(welcome: wire.Welcome) -> Info:
    if welcome.version != VERSION:
        raise ProtocolError(
            f"Alice speaks protocol version {welcome.version} and this client speaks {VERSION}; "
            "install the same release of qppda on both sides"
        )
    if welcome.protocol not in VARIANTS:
        raise ProtocolError("Alice serves a protocol that this release lacks; upgrade qppda")
    if not (
        0 < welcome.rows <= 1 << MAX_ADDRESS_QUBITS
        and len(welcome.items) < MAX_WIDTH
        and 0 <= welcome.test_probability <= 0.5
        and 0 <= welcome.link_error < 1
        and 0 <= welcome.link_loss < 1
        and welcome.max_precision
        and welcome.max_lanes
    ):
        raise ProtocolError("Alice described her table with values that are out of range")
    return Info(
        rows=welcome.rows,
        items=tuple(welcome.items),
        test_probability=welcome.test_probability,
        max_precision=welcome.max_precision,
        max_lanes=welcome.max_lanes,
        data_id=welcome.data_id,
        client=welcome.client,
        protocol=welcome.protocol,
        variant=_read_variant(welcome),
        channel=welcome.channel or None,
        budget=welcome.budget if welcome.HasField("budget") else None,
        spent_runs=welcome.account.spent_runs,
        hang_ups_left=read_hang_ups_left(welcome.account),
        perturbation=_read_perturbation(welcome),
        synthetic=_read_synthetic(welcome),
        columns=_read_columns(welcome),
        link_error=welcome.link_error,
        link_loss=welcome.link_loss,
    )


def read_hang_ups_left(account: wire.Account) -> int | None:
    return account.hang_ups_left if account.HasField("hang_ups_left") else None


def _read_variant(welcome: wire.Welcome) -> str | None:
    for feature in welcome.features:
        if feature.startswith(VARIANT_FEATURE):
            name = feature.removeprefix(VARIANT_FEATURE)
            return name[:80] if name.isidentifier() else "an unnamed class"
    return None


def _read_columns(welcome: wire.Welcome) -> dict[str, tuple[str, ...]]:
    unclaimed = set(welcome.items)
    columns: dict[str, tuple[str, ...]] = {}
    for column in welcome.columns:
        if not column.name or not column.values or column.name in columns:
            raise ProtocolError("Alice published a column that is empty, unnamed or repeated")
        for value in column.values:
            if (item := item_name(column.name, value)) not in unclaimed:
                raise ProtocolError("Alice published columns that do not match her items")
            unclaimed.remove(item)
        columns[column.name] = tuple(column.values)
    return columns


def _read_synthetic(welcome: wire.Welcome) -> Synthetic | None:
    if not welcome.HasField("synthetic"):
        return None
    try:
        return Synthetic(welcome.synthetic.epsilon, welcome.synthetic.delta)
    except InputError:
        raise ProtocolError("Alice announced an epsilon or delta that is out of range") from None


def _read_perturbation(welcome: wire.Welcome) -> Perturbation | None:
    if not welcome.perturbation:
        return None
    try:
        return Perturbation(welcome.perturbation, welcome.perturbation_rate)
    except InputError:
        raise ProtocolError("Alice announced an unknown perturbation; upgrade qppda") from None
