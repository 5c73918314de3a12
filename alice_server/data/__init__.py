"""Alice's table, and reading it from files."""

from typing import TYPE_CHECKING

from qsim_core.lazy import lazy_names

if TYPE_CHECKING:
    from alice_server.data.dataset import Dataset
    from alice_server.data.reader import read_dataset

__all__ = ["Dataset", "read_dataset"]

__getattr__ = lazy_names(__name__, {"Dataset": "dataset", "read_dataset": "reader"})
