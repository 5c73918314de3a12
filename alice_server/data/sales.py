"""Sales logs: one line for each item sold, and a key that tells its basket."""

import re
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from alice_server.data import baskets, keys, list_cells
from alice_server.data.dataset import Dataset
from alice_server.data.grid import Column, Frame, listing, plural
from alice_server.data.options import ReadingOptions
from alice_server.data.selection import Selection
from qsim_core.data import cells
from qsim_core.errors import InputError


def names_quantity(name: str) -> bool:
    return bool(cells.QUANTITY_NAME.fullmatch(cells.letters(name)))


def find_columns(
    selection: Selection, options: ReadingOptions
) -> tuple[list[Column], Column] | None:
    """The basket keys and the item column, or None if the frame is no sales log."""
    columns, rows = selection.frame.columns, len(selection.frame.lines)
    words = [cells.letters(column.name) for column in columns]

    def named(pattern: re.Pattern[str]) -> list[Column]:
        return [c for c, word in zip(columns, words, strict=True) if pattern.fullmatch(word)]

    def loosely(fits: Callable[[str], bool], among: list[Column]) -> list[Column]:
        return [column for column in among if fits(column.name)]

    found = selection.keys or named(cells.BASKET_NAME)
    items = [selection.item] if selection.item else named(cells.ITEM_NAME)
    if not items and (found or loosely(keys.names_basket, columns)):
        items = [c for c in loosely(keys.names_item, columns) if not _is_numeric(c)]
    if items and not found:
        found = loosely(keys.names_basket, [*columns, *selection.withheld])
    items = [item for item in items if all(item is not key for key in found)]
    asked = options.format == "sales" or options.names_sales_columns
    if selection.keys and not items:
        items = [column for column in columns if column.lists is not None]
    if len(columns) == 2 and asked:
        found = found or [c for c in columns if all(c is not item for item in items)][:1]
        items = items or [c for c in columns if c is not found[0]]
    if len(columns) == 2 and items and not found:
        found = [key for key in named(cells.INDEX_NAME) if key.name]
    if len(columns) == 2 and not asked and not options.whole_cells:
        key, other = columns
        if len(key.values) == rows and list_cells.holds_lists(other):
            return None if keys.lists_people(other) else ([key], other)
    keyed = any(len(key.values) < rows for key in found) or (len(columns) == 2 and bool(found))
    if len(items) == 1 and (selection.keys or len(found) == 1) and (asked or keyed):
        return found, items[0]
    people = any(len(column.values) < rows for column in named(cells.PERSON_NAME))
    grouping = _grouping_columns(columns)
    if asked or (items and (keyed or people)) or grouping:
        raise InputError(
            f"this {'is' if asked else 'may be'} one line per item sold; "
            + _advice(columns, [*found, *grouping, *named(cells.PERSON_NAME)], items)
        )
    return None


def _advice(columns: list[Column], found: list[Column], items: list[Column]) -> str:
    """The flags for the likeliest reading, then the other columns, likely ones first."""

    def promise(column: Column) -> tuple[bool, bool, int]:
        worded = not _is_numeric(column) and not any(map(keys.DATE.match, column.values[:5]))
        hinted = re.search("item|product|article|sku", column.name.casefold())
        return not worded, not hinted or len(column.values) < 2, -len(column.values)

    key = next(iter(found), None) or next(
        (c for c in columns if all(c is not item for item in items)), columns[0]
    )
    # A description tells more than a stock code.
    items = sorted(items, key=_is_coded)
    wares = [c for c in (*items, *sorted(columns, key=promise)) if c is not key]
    if not wares:
        return "it needs a --basket-column and an --item-column, or give --format table"
    ranked = [c.name for c in (key, wares[0], *found, *wares) if c.name]
    others = [name for name in dict.fromkeys(ranked) if name not in (key.name, wares[0].name)]
    return (
        f"give --basket-column {key.label} --item-column {wares[0].label} if those are right"
        + (f" (the others are {listing(others, 10)})" if others else "")
        + ", or give --format table"
    )


def _is_coded(column: Column) -> bool:
    values = column.values[:50]
    return sum(" " not in v and any(map(str.isdigit, v)) for v in values) > len(values) / 2


def _is_numeric(column: Column) -> bool:
    return all(cells.quantity(value) is not None for value in column.values[:50])


def _grouping_columns(columns: list[Column]) -> list[Column]:
    """The columns that look like a basket's key, whatever its language."""
    candidates = [
        column
        for column in columns
        if len(column.values) >= 3
        and 1.3 <= len(column.codes) / len(column.values) <= 50
        and all(map(keys.is_key, column.values))
    ]
    worded = [column for column in columns if not _is_numeric(column)] if candidates else []

    def groups_rows(column: Column) -> bool:
        groups, leads = len(column.values), column is columns[0]
        among_numbers = all(other is column for other in worded)
        if among_numbers and (len(columns) > 3 or not leads):
            return False
        in_runs = bool(np.count_nonzero(column.codes[1:] != column.codes[:-1]) == groups - 1)
        if among_numbers:
            amounts = groups < 5 and any("0" in other.values for other in columns[1:])
            return not amounts and (len(columns) == 2 or (in_runs and groups > 20))
        if keys.names_basket(column.name):
            return True
        return (in_runs and (leads or groups > 20)) or (leads and len(columns) == 2)

    return list(filter(groups_rows, candidates))


def read_sales(
    frame: Frame, found: list[Column], item: Column, options: ReadingOptions, notes: list[str]
) -> Dataset:
    others = [c for c in frame.columns if all(c is not used for used in (item, *found))]
    amount = next((c for c in others if names_quantity(c.name)), None)
    sold = np.ones(len(frame.lines), dtype=np.bool_)
    if amount and not options.keep_returns:
        sold = _sold(amount, notes)
        others = [column for column in others if column is not amount or sold.all()]
    sold &= ~_subtotals(found, item, notes)
    owners = np.zeros(np.count_nonzero(sold), dtype=np.int64)
    for key in found:
        if not (filled := key.filled() | ~sold).all():
            line = frame.lines[np.argmin(filled)]
            raise InputError(f"line {line} has no {key.name!r}, so no basket; fill it in")
        owners = np.unique(owners * len(key.values) + key.codes[sold], return_inverse=True)[1]
    count = int(owners.max()) + 1
    notes.append(
        f"grouped {plural(len(owners), 'line')} by {listing([key.name for key in found])}, "
        f"with items from {item.name!r}"
    )
    if others:
        notes.append(f"did not use {listing([column.name for column in others], 8)}")
    if not any(map(_holds_dates, found)) and (dates := next(filter(_holds_dates, others), None)):
        _note_several_dates(dates, sold, owners, notes)
    if item.lists is not None or (not options.whole_cells and _is_listed(item, count, sold)):
        lists = list_cells.split_cells(item, notes).select(sold)
        codes, rows = lists.cells()
        return baskets.gather(lists.texts, count, [(codes, owners[rows])], notes)
    return baskets.gather(item.values, count, [(item.codes[sold], owners)], notes, item.missing)


def _subtotals(found: list[Column], item: Column, notes: list[str]) -> NDArray[np.bool_]:
    """Lines with no item whose key reads like `17 Total`, and lines whose item is `Subtotal`."""
    totals = item.where(value.casefold() in ("subtotal", "sub-total") for value in item.values)
    bare = ~item.filled()
    for key in found:
        codes = np.unique(key.codes[bare]).tolist()
        if named := [code for code in codes if cells.SUBTOTAL.fullmatch(key.values[code])]:
            totals |= bare & np.isin(key.codes, named)
    if totals.all():
        raise InputError("every line is a subtotal; export the lines of items too")
    if totals.any():
        notes.append(f"skipped {plural(int(totals.sum()), 'line')} of subtotals")
    return totals


def _is_listed(item: Column, count: int, sold: NDArray[np.bool_]) -> bool:
    """Where a basket has several lines, a comma is most often part of a name."""
    one_line_each = count == len(sold) and any(map(list_cells.SEPARATOR.search, item.values))
    return one_line_each or list_cells.holds_literals(item) or list_cells.joins_whole_cells(item)


def _sold(amount: Column, notes: list[str]) -> NDArray[np.bool_]:
    sold = amount.where(number is None or number > 0 for number in cells.measures(amount.values))
    if not sold.any():
        raise InputError(f"no line has a {amount.name!r} above zero; give --keep-returns")
    if returns := len(sold) - int(sold.sum()):
        notes.append(
            f"left out {plural(returns, 'line')} whose {amount.name!r} is zero or less; "
            "--keep-returns counts them"
        )
    return sold


def _holds_dates(column: Column) -> bool:
    values = [value for value in column.values[:20] if value]
    return bool(values) and all(map(keys.DATE.match, values))


def _note_several_dates(
    dates: Column, sold: NDArray[np.bool_], owners: NDArray[np.int64], notes: list[str]
) -> None:
    """A till that starts its numbers again each day would have its baskets merged."""
    codes: dict[str, int] = {}
    found = map(keys.DATE.match, dates.values)
    days = np.array([codes.setdefault(day[0], len(codes)) if day else -1 for day in found])
    days = days[dates.codes[sold]]
    owners, days = owners[days >= 0], days[days >= 0]
    one_day = np.zeros(owners.max(initial=0) + 1, dtype=days.dtype)
    one_day[owners] = days
    if spanning := len(np.unique(owners[days != one_day[owners]])):
        notes.append(
            f"found several dates in {plural(spanning, 'basket')}; if receipt numbers are reused, "
            f"give --basket-column for both the number and a column of days, such as {dates.label}"
        )
