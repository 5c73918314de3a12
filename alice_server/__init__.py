"""The data owner. Names load on first use, so that `alice --help` stays quick."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from alice_server.alice import Alice
    from alice_server.data import Dataset, read_dataset
    from alice_server.limits import Limits

__all__ = ["Alice", "Dataset", "Limits", "read_dataset"]

_MODULES = {"Alice": "alice", "Dataset": "data", "Limits": "limits", "read_dataset": "data"}


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
