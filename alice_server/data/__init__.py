"""Alice's table, and reading it from files."""

from alice_server.data.dataset import Dataset
from alice_server.data.reader import read_dataset

__all__ = ["Dataset", "read_dataset"]
