"""What Alice publishes to every client."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True, kw_only=True)
class Info:
    rows: int
    items: tuple[str, ...]
    test_probability: float
    max_precision: int
    max_lanes: int
    data_id: str
    """Changes with the data, and says nothing of it."""
    columns: Mapping[str, tuple[str, ...]] = field(default_factory=dict, hash=False)
    """Each column's values, each of them an item `column=value`. Empty for basket data."""

    @property
    def address_qubits(self) -> int:
        return max(1, (self.rows - 1).bit_length())

    @property
    def data_qubits(self) -> int:
        """One for each item, and one that tells real rows from padding."""
        return len(self.items) + 1
