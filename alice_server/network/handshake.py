"""What every session is served, and the `Welcome` message in which Alice publishes part of it."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from dataclasses import dataclass

from alice_server.data.dataset import Dataset
from alice_server.policy.limits import Limits
from alice_server.protocol.run import AliceRun
from alice_server.protocol.variants import is_users_own
from qsim_core.data.perturbation import Perturbation
from qsim_core.proto.v1 import session_pb2 as wire
from qsim_core.protocol.faults import Faults
from qsim_core.protocol.variants import VARIANT_FEATURE
from qsim_core.quantum.table import Table
from qsim_core.sealed.link import ChannelLink
from qsim_core.wire.messages import FEATURE_FLAT, FEATURE_STOP, VERSION


@dataclass(frozen=True)
class Service:
    """What Alice serves. It is the same for all sessions."""

    table: Table
    welcome: wire.Welcome
    run_class: type[AliceRun]
    open_channel: Callable[[], ChannelLink] | None  # None on the statevector channel

    @property
    def faults(self) -> Faults:
        return Faults(self.welcome.link_error, self.welcome.link_loss)


def announce_protocol(welcome: wire.Welcome, run: type[AliceRun]) -> None:
    """A variant keeps the turns of its base, so any Bob can play it under that name."""
    welcome.protocol = run.variant.name
    if is_users_own(run):
        welcome.features.append(VARIANT_FEATURE + run.__name__)
        _set_apart(welcome, run.__name__)


def announce_link(welcome: wire.Welcome, faults: Faults) -> None:
    if faults:
        welcome.link_error, welcome.link_loss = faults.error, faults.loss
        _set_apart(welcome, f"link {welcome.link_error!r} {welcome.link_loss!r}")


def _set_apart(welcome: wire.Welcome, setting: str) -> None:
    """She may answer differently with this setting, so no Bob may mix those samples with others."""
    digest = hashlib.sha256(f"{welcome.data_id} {setting}".encode())
    welcome.data_id = digest.hexdigest()[: len(welcome.data_id)]


def make_welcome(
    dataset: Dataset,
    test_probability: float,
    limits: Limits,
    data_id: str,
    perturbation: Perturbation | None,
) -> wire.Welcome:
    synthetic = dataset.synthetic
    return wire.Welcome(
        version=VERSION,
        features=[FEATURE_STOP, FEATURE_FLAT],
        rows=dataset.rows,
        items=dataset.items,
        test_probability=test_probability,
        max_precision=limits.max_precision,
        max_lanes=limits.max_lanes,
        budget=limits.budget,
        data_id=data_id,
        columns=[wire.PublishedColumn(name=c, values=v) for c, v in dataset.columns.items()],
        perturbation=perturbation.kind if perturbation else "",
        perturbation_rate=perturbation.rate if perturbation else 0.0,
        synthetic=None if synthetic is None else wire.Synthetic(**vars(synthetic)),
    )
