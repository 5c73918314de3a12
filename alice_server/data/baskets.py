"""The last step for baskets: from cells that are all items to the rows that hold each."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from alice_server.data.dataset import Dataset
from alice_server.data.grid import EMPTY, Codes, Column, Grid, listing, plural
from alice_server.data.list_cells import split_cells
from qsim_core.data.columns import MISSING
from qsim_core.errors import InputError

_CELLS_AT_ONCE = 1 << 20
_PLACEHOLDERS = frozenset({"none", "unknown", "-"})

Pairs = tuple[NDArray[np.integer], NDArray[np.integer]]  # item codes, and the row of each


def read_baskets(grid: Grid, skipped: Sequence[int], notes: list[str]) -> Dataset:
    """Every cell is an item, except at the `skipped` positions."""
    step = max(1, _CELLS_AT_ONCE * len(grid) // max(1, int(grid.widths.sum())))

    def pairs() -> Iterator[Pairs]:
        for first in range(0, len(grid), step):
            part = grid.select(slice(first, first + step))
            codes, rows = part.cells()
            if skipped:
                places = np.arange(len(rows)) - (np.cumsum(part.widths) - part.widths)[rows]
                codes[np.isin(places, skipped)] = EMPTY
            yield codes, rows + first

    return gather(grid.texts, len(grid), pairs(), notes)


def gather(
    texts: list[str],
    rows: int,
    pairs: Iterable[Pairs],
    notes: list[str],
    missing: frozenset[str] = MISSING,
) -> Dataset:
    """`pairs` come in rising blocks of rows."""
    is_item = np.array([text not in missing for text in texts])
    is_mark = ~is_item & np.array([bool(text) for text in texts])
    parts: defaultdict[int, list[Codes]] = defaultdict(list)
    repeats = marks = 0
    for codes, owners in pairs:
        marks += int(is_mark[codes].sum())
        keys = (codes.astype(np.int64) << 32) | owners  # These sort by item, and then by row.
        keys = np.sort(keys[is_item[codes]])
        fresh = np.diff(keys, prepend=-1) != 0
        repeats += len(keys) - int(fresh.sum())
        items, holders = keys[fresh] >> 32, keys[fresh].astype(np.int32)
        cuts = np.flatnonzero(np.diff(items, prepend=-1))
        for item, part in zip(items[cuts].tolist(), np.split(holders, cuts)[1:], strict=True):
            parts[item].append(part.copy())
    if repeats:
        notes.append(f"merged {plural(repeats, 'repeat')} of an item within its basket")
    if marks:
        notes.append(f"skipped {plural(marks, 'cell')} marked as missing")
    members = {texts[code]: np.concatenate(parts.pop(code)) for code in list(parts)}
    if odd := sorted(item for item in members if item.casefold() in _PLACEHOLDERS):
        notes.append(f"kept {listing(odd)} as an item, though it may be a placeholder")
    return from_members(members, rows)


def from_members(members: dict[str, Codes], rows: int) -> Dataset:
    if not members or not rows:
        raise InputError("the data holds no items; give at least one basket with an item")
    # Item names are published. In order of appearance they would spell out the first rows.
    items = tuple(sorted(members))
    for holders in members.values():
        holders.flags.writeable = False
    return Dataset(items, rows, tuple(members[item] for item in items))


def read_lists(column: Column, notes: list[str]) -> Dataset:
    """A whole basket in each cell: `tea, jam` or `['tea', 'jam']`."""
    return read_baskets(split_cells(column, notes), [], notes)
