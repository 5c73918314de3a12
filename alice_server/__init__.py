"""The data owner. Names load on first use, so that `alice --help` stays quick."""

from typing import TYPE_CHECKING

from qsim_core.lazy import lazy_names

if TYPE_CHECKING:
    from alice_server.alice import Alice
    from alice_server.data import Dataset, read_dataset
    from alice_server.policy.limits import Limits

__all__ = ["Alice", "Dataset", "Limits", "read_dataset"]

_MODULES = {"Alice": "alice", "Dataset": "data", "Limits": "policy.limits", "read_dataset": "data"}
__getattr__ = lazy_names(__name__, _MODULES)
