"""Alice's table in memory: for each item, the rows that hold it."""

from array import array
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from qsim_core.errors import InputError


@dataclass(frozen=True, eq=False)
class Dataset:
    """`members[i]` holds the numbers of the rows that contain `items[i]`, in rising order."""

    items: tuple[str, ...] = field(repr=False)
    rows: int
    members: tuple[NDArray[np.int32], ...] = field(repr=False)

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
