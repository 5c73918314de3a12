"""Alice's table in memory: for each item, the rows that hold it."""

from array import array
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from qsim_core.data.columns import item_name
from qsim_core.data.synthetic import Synthetic
from qsim_core.errors import InputError


@dataclass(frozen=True, eq=False)
class Dataset:
    """`members[i]` holds the numbers of the rows that contain `items[i]`, in rising order.

    `columns` gives each column's values, each an item `column=value`. Baskets have no columns.
    `origin` and `notes` tell the owner how the data was read. They are never sent to a client.
    `synthetic` is set for a differentially private copy, and is published.
    """

    items: tuple[str, ...] = field(repr=False)
    rows: int
    members: tuple[NDArray[np.int32], ...] = field(repr=False)
    columns: Mapping[str, tuple[str, ...]] = field(default_factory=dict, repr=False)
    origin: Mapping[str, str] = field(default_factory=dict, repr=False)
    notes: tuple[str, ...] = field(default=(), repr=False)
    synthetic: Synthetic | None = field(default=None, repr=False)

    @classmethod
    def from_baskets(cls, baskets: Iterable[Iterable[str]]) -> "Dataset":
        """One row for each basket. An item that a basket repeats counts once."""
        rows_of: defaultdict[str, array[int]] = defaultdict(lambda: array("i"))
        rows = 0
        for basket in baskets:
            for item in set(_names(basket)):
                rows_of[item].append(rows)
            rows += 1
        if not rows_of:
            raise InputError("the data holds no items; give at least one basket with an item")
        for item in rows_of:
            if not isinstance(item, str) or not item:
                raise InputError(f"{item!r} cannot name an item; use text that is not empty")
        # Item names are published. In order of appearance they would spell out the first rows.
        items = tuple(sorted(rows_of))
        members = tuple(np.frombuffer(rows_of[item], dtype=np.int32) for item in items)
        for column in members:
            column.flags.writeable = False
        return cls(items, rows, members)

    @classmethod
    def from_table(cls, header: Sequence[str], rows: Iterable[Sequence[str | None]]) -> "Dataset":
        """One item for each value of each column. None and "" are missing values."""
        if len(set(_names(header))) < len(header) or not all(header):
            raise InputError("a column's name is empty or used twice; give each its own")
        rows_of = [defaultdict[str, "array[int]"](lambda: array("i")) for _ in header]
        total = 0
        for row in rows:
            if len(row) != len(header):
                raise InputError(f"row {total + 1} has {len(row)} cells; give it {len(header)}")
            for column, value in zip(rows_of, row, strict=True):
                if value is not None and value != "":
                    column[str(value)].append(total)
            total += 1
        # Values are sorted, since in order of appearance they would spell out the first row.
        columns = {name: tuple(sorted(of)) for name, of in zip(header, rows_of, strict=True) if of}
        if not columns:
            raise InputError("the table holds no values; add rows below its header")
        found = {
            item_name(name, value): np.frombuffer(column[value].tobytes(), dtype=np.int32)
            for name, column in zip(header, rows_of, strict=True)
            for value in sorted(column)
        }
        if len(found) < sum(map(len, rows_of)):
            raise InputError("two columns give the same item; take the = out of their names")
        return cls(tuple(found), total, tuple(found.values()), columns)

    def count(self, items: Iterable[str], without: Iterable[str] = ()) -> int:
        """The exact number of rows that hold all of `items` and none of `without`."""
        matches = np.ones(self.rows, dtype=np.bool_)
        for item in _names(items):
            matches &= self._column(item)
        for item in _names(without):
            matches &= ~self._column(item)
        return int(np.count_nonzero(matches))

    @cached_property
    def _members_by_item(self) -> dict[str, NDArray[np.int32]]:
        return dict(zip(self.items, self.members, strict=True))

    def _column(self, item: str) -> NDArray[np.bool_]:
        if item not in self._members_by_item:
            raise InputError(f"the data has no item {item!r}; `items` lists the names")
        column = np.zeros(self.rows, dtype=np.bool_)
        column[self._members_by_item[item]] = True
        return column


def _names(names: Iterable[str]) -> Iterable[str]:
    """A bare string would pass as a list of its letters."""
    if isinstance(names, str | bytes) or not isinstance(names, Iterable):
        raise InputError(f"expected a list of item names, not {names!r}; write [{names!r}]")
    return names
