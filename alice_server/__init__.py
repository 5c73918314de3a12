"""The data owner. Names load on first use, so that `alice --help` stays quick."""

from typing import TYPE_CHECKING

from qsim_core.lazy import lazy_names

if TYPE_CHECKING:
    from alice_server.alice import Alice
    from alice_server.data import Dataset, read_dataset
    from alice_server.policy.limits import Limits
    from alice_server.protocol.hardened import HardenedRun
    from alice_server.protocol.run import AliceRun

__all__ = ["Alice", "AliceRun", "Dataset", "HardenedRun", "Limits", "read_dataset"]

_MODULES = {
    "Alice": "alice",
    "Dataset": "data",
    "Limits": "policy.limits",
    "read_dataset": "data",
    "AliceRun": "protocol.run",
    "HardenedRun": "protocol.hardened",
}
__getattr__ = lazy_names(__name__, _MODULES)
