"""Baskets: one a line, or one line per item sold."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from alice_server.data.dataset import Dataset
from alice_server.data.grid import EMPTY, Codes, Column, Frame, Grid, listing, plural
from alice_server.data.options import ReadingOptions
from alice_server.data.selection import Selection
from qsim_core.data import cells
from qsim_core.data.columns import MISSING
from qsim_core.errors import InputError

_CELLS_AT_ONCE = 1 << 20
_DATE = re.compile(r"[0-9]{1,4}[-/.][0-9]{1,2}[-/.][0-9]{1,4}")
_PLACEHOLDERS = frozenset({"none", "unknown", "-"})

Pairs = tuple[NDArray[np.integer], NDArray[np.integer]]  # item codes, and the row of each


def read_baskets(grid: Grid, skipped: Sequence[int], notes: list[str]) -> Dataset:
    """Every cell is an item, except at the `skipped` positions."""
    step = max(1, _CELLS_AT_ONCE * len(grid) // max(1, int(grid.widths.sum())))

    def pairs() -> Iterator[Pairs]:
        for first in range(0, len(grid), step):
            part = grid.select(slice(first, first + step))
            rows = np.repeat(np.arange(len(part)), part.widths)
            places = np.arange(len(rows)) - (np.cumsum(part.widths) - part.widths)[rows]
            codes = grid.codes[part.starts[rows] + places]
            codes[np.isin(places, skipped)] = EMPTY
            yield codes, rows + first

    return _gather(grid.texts, len(grid), pairs(), notes)


def basket_key_reason(grid: Grid) -> str | None:
    """Why the first cell of each basket is no item, if it is none."""
    if len(grid) < 3:
        return None
    rows = grid.sample()
    firsts, rest = [row[0] for row in rows], {cell for row in rows for cell in row[1:] if cell}
    if not rest:
        return None
    wordy = not any(map(str.isdigit, rest))
    if wordy and all(row[0] == str(sum(map(bool, row[1:]))) for row in rows):
        return "it counts each basket's items"
    if rest.isdisjoint(firsts):
        coded = all(cells.is_code(first) or _DATE.match(first) for first in firsts)
        unique = len(set(firsts)) == len(firsts)
        if coded and wordy and (unique or len(grid) >= 10):
            return "it numbers or dates the baskets"
        if len(grid) >= 20 and len(set(firsts)) > max(len(firsts) / 2, 10 * (not unique)):
            return "it holds names or identifiers"
    run = firsts[:20]
    if len(run) >= 5 and any(run == [str(n + start) for n in range(len(run))] for start in (0, 1)):
        return "it numbers the baskets"
    return None


def _gather(texts: list[str], rows: int, pairs: Iterable[Pairs], notes: list[str]) -> Dataset:
    """`pairs` come in rising blocks of rows."""
    is_item = np.array([text not in MISSING for text in texts])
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


def find_sales_columns(
    selection: Selection, options: ReadingOptions
) -> tuple[list[Column], Column] | None:
    """The basket keys and the item column, or None if the frame is no sales log."""
    frame = selection.frame
    columns, rows = frame.columns, len(frame.lines)
    names = [column.name for column in columns]

    def named(pattern: re.Pattern[str]) -> list[Column]:
        return [column for column in columns if pattern.fullmatch(cells.letters(column.name))]

    keys = selection.keys or named(cells.BASKET_NAME)
    items = [selection.item] if selection.item else named(cells.ITEM_NAME)
    items = [item for item in items if all(item is not key for key in keys)]
    asked = options.format == "sales" or options.names_sales_columns
    if len(columns) == 2 and asked:
        keys = keys or [c for c in columns if all(c is not item for item in items)][:1]
        items = items or [c for c in columns if c is not keys[0]]
    if len(columns) == 2 and items and not keys:
        keys = [key for key in named(cells.INDEX_NAME) if key.name]
    if (
        len(columns) == 2
        and not asked
        and len(columns[0].values) == rows
        and holds_lists(columns[1])
    ):
        return [columns[0]], columns[1]
    keyed = any(len(key.values) < rows for key in keys) or (len(columns) == 2 and bool(keys))
    if len(items) == 1 and (options.basket_columns or len(keys) == 1) and (asked or keyed):
        return keys, items[0]
    people = any(len(column.values) < rows for column in named(cells.PERSON_NAME))
    if asked or (items and (keyed or people)) or any(_groups_rows(c, frame) for c in columns):
        raise InputError(
            f"this {'is' if asked else 'may be'} one line per item sold; choose --basket-column "
            f"and --item-column from {listing(names, 12)}, or give --format table"
        )
    return None


def _groups_rows(column: Column, frame: Frame) -> bool:
    """Whether a column looks like a basket's key, whatever its language."""
    groups, rows = len(column.values), len(column.codes)
    if groups < 3 or not 1.3 <= rows / groups <= 50 or not all(map(cells.is_code, column.values)):
        return False
    in_runs = np.count_nonzero(column.codes[1:] != column.codes[:-1]) == groups - 1
    others = [other for other in frame.columns if other is not column]
    if all(cells.quantity(value) is not None for other in others for value in other.values[:50]):
        amounts = groups < 5 and any("0" in other.values for other in others)
        return (
            len(others) <= 2
            and column is frame.columns[0]
            and not amounts
            and (len(others) == 1 or bool(in_runs and groups > 20))
        )
    if cells.BASKET_NAME.fullmatch(cells.letters(column.name)):
        return True
    leads = column is frame.columns[0]
    return bool(in_runs and (leads or groups > 20)) or (leads and len(others) == 1)


def read_sales(frame: Frame, keys: list[Column], item: Column, notes: list[str]) -> Dataset:
    baskets = np.zeros(len(frame.lines), dtype=np.int64)
    for key in keys:
        if not (filled := key.filled()).all():
            line = frame.lines[np.argmin(filled)]
            raise InputError(f"line {line} has no {key.name!r}, so no basket; fill it in")
        baskets = np.unique(baskets * len(key.values) + key.codes, return_inverse=True)[1]
    count = int(baskets.max()) + 1
    notes.append(
        f"grouped {plural(len(baskets), 'line')} by {listing([key.name for key in keys])}, "
        f"with items from {item.name!r}"
    )
    used = {item.name, *(key.name for key in keys)}
    if unused := [column.name for column in frame.columns if column.name not in used]:
        notes.append(f"did not use {listing(unused, 8)}")
    if count == len(baskets) and any(re.search("[,;|]", value) for value in item.values):
        return read_lists(item, notes)
    return _gather(item.values, count, [(item.codes, baskets)], notes)


def holds_lists(column: Column) -> bool:
    """Whether cells are made of parts that come back in other cells. `Doe, Jo` is no list."""
    if cells.names_identifier(column.name) and not cells.ITEM_NAME.match(
        cells.letters(column.name)
    ):
        return False
    lists = [re.split(r" ?[,;|] ?", value) for value in column.values[:2000]]
    parts = [part for names in lists for part in names]
    return len(set(map(len, lists))) > 2 and len(parts) >= 1.5 * len(set(parts))


def read_lists(column: Column, notes: list[str]) -> Dataset:
    """A whole basket in each cell: `tea, jam` or `['tea', 'jam']`."""
    separator = max(";|,", key=lambda sign: sum(sign in value for value in column.values))
    notes.append(f"split each cell of {column.name!r} into items at {separator!r}")
    lists = [
        [name.strip(" '\"") for name in value.strip("[]{}").split(separator)]
        for value in column.values
    ]
    # The extra cell keeps an empty basket from being skipped as a blank line.
    records = ((row, ["-", *lists[code]]) for row, code in enumerate(column.codes.tolist()))
    return read_baskets(Grid.from_records(records, []), [0], notes)
