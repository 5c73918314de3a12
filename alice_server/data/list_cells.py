"""A whole basket in one cell: a typed list, a list written out, or names between commas."""

import re
from array import array
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from alice_server.data import keys
from alice_server.data.grid import Column, Grid, Vocabulary, listing
from alice_server.data.options import ReadingOptions
from alice_server.data.selection import Selection
from qsim_core.data import cells
from qsim_core.data.columns import MISSING
from qsim_core.data.lists import parse_list, parts_wander
from qsim_core.errors import InputError

SEPARATOR = re.compile(r" ?[,;|] ?")
OPENS_LIST = re.compile(r"[\[{(]|(c|list|set|frozenset|(np\.)?array)\(")
_OBJECTS = re.compile(r"""\[? ?\{ ?(["'])[^"']*\1 ?:""")
_SAMPLE = 2000


def holds_literals(column: Column) -> bool:
    """Whether most cells are lists written out. Ranges such as `[0, 5]` are not."""
    written = [value for value in column.values[:_SAMPLE] if OPENS_LIST.match(value)]
    if not written or len(written) <= len(column.present[:_SAMPLE]) / 2:
        return False
    if keys.names_item(column.name) and all(map(_OBJECTS.match, written)):
        return True  # so that they are refused, and not published as names
    lists = [names for names in map(parse_list, written) if names is not None]
    quoted = any("'" in value or '"' in value for value in written)
    varied = len(set(map(len, lists))) > 1
    return len(lists) > len(written) / 2 and (quoted or varied or keys.names_item(column.name))


def holds_lists(column: Column) -> bool:
    """Whether cells are lists, or made of parts that come back in others. `Doe, Jo` is no list."""
    if column.lists is not None or holds_literals(column):
        return True
    values = column.values[:_SAMPLE]
    if not any(map(SEPARATOR.search, values)):
        return False
    is_items = cells.ITEM_NAME.match(cells.letters(column.name))
    if cells.names_identifier(column.name) and not is_items:
        return False
    lists = [SEPARATOR.split(value) for value in values if value not in MISSING]
    parts = [part for names in lists for part in names]
    if cells.letters(column.name) in ("items", "products") and len(parts) > len(set(parts)):
        return len(set(map(len, lists))) > 1 or parts_wander(lists)
    if len(parts) < 1.5 * len(set(parts)):
        return False
    if len(set(map(len, lists))) > 2:
        return True
    measured = all(any(map(str.isdigit, part)) and " " not in part for part in parts)
    return not measured and parts_wander(lists)


def find_list_column(selection: Selection, options: ReadingOptions) -> Column | None:
    """The column in which each row has its basket, unless rows have to be grouped first."""
    columns = selection.frame.columns
    if selection.keys or options.format in ("table", "onehot"):
        return None
    candidates = [selection.item] if selection.item else columns
    typed = [column for column in candidates if column.lists is not None]
    named = [c for c in candidates if selection.item or keys.names_item(c.name)]
    if typed_items := [column for column in named if column.lists is not None]:
        return _only(typed_items)
    if named and any(keys.names_basket(c.name) and len(c.values) < len(c.codes) for c in columns):
        return None
    # Two columns of text are a key and its list, which is a sales log.
    if not options.whole_cells and (typed or len(columns) != 2):
        written = [
            column
            for column in (columns if len(columns) == 1 else named)
            if holds_lists(column) and (selection.item or not keys.lists_people(column))
        ]
        if written:
            return _only(written)
    return _only(typed) if typed else None


def _only(columns: list[Column]) -> Column:
    if len(columns) > 1:
        raise InputError(
            f"columns {listing([column.name for column in columns], 12)} all hold lists; "
            f"choose one, as in --item-column {columns[0].label}"
        )
    return columns[0]


def split_cells(column: Column, notes: list[str]) -> Grid:
    """One row of items for each row of the column."""
    if column.lists is not None:
        notes.append(f"read the lists in column {column.label} as baskets, and nothing else")
        return column.lists
    values = column.values
    separator = max(";|,", key=lambda sign: sum(sign in value for value in values))
    literals = sum(bool(OPENS_LIST.match(value)) for value in values) > len(column.present) / 2
    how = "as a list" if literals else f"at {separator!r}"
    notes.append(f"split each cell of {column.name!r} {how}; --whole-cells keeps it as one name")
    lists = grid_of(_split(value, separator, literals) for value in values)
    rows = np.arange(1, len(column.codes) + 1, dtype=np.int32)
    return replace(
        lists, starts=lists.starts[column.codes], widths=lists.widths[column.codes], lines=rows
    )


def _split(cell: str, separator: str, literals: bool) -> list[str]:
    if OPENS_LIST.match(cell):
        if (names := parse_list(cell)) is not None:
            return names
        if literals and _OBJECTS.match(cell):
            raise InputError(
                f"the cell {cell[:60]!r} holds JSON objects, which cannot be read; "
                'export a list of names, such as ["tea", "jam"], or a line per item'
            )
        if literals and not (cell[0] == "(" and cell[-1] == ")"):
            raise InputError(
                f"the list {cell[:60]!r} is cut short or nested; mend it, or give --whole-cells"
            )
        cell = cell[1:-1] if literals else cell
    quoted = separator == "," and ('"' in cell or "'" in cell)
    names = parse_list(f"[{cell}]") if quoted else None
    return [name.strip(" '\"") for name in cell.split(separator)] if names is None else names


def grid_of(lists: Iterable[Sequence[str]]) -> Grid:
    """A row for each list, even an empty one."""
    vocabulary = Vocabulary()
    codes, widths = array("i"), array("i")
    for names in lists:
        codes.fromlist(list(map(vocabulary.__getitem__, names)))
        widths.append(len(names))
    sizes = np.array(widths, dtype=np.int32)
    starts = np.cumsum(sizes, dtype=np.int64) - sizes
    lines = np.arange(1, len(sizes) + 1, dtype=np.int32)
    return Grid(vocabulary.texts, np.array(codes, dtype=np.int32), starts, sizes, lines)


def joins_whole_cells(column: Column) -> bool:
    """Whether most parts of the cells with commas are cells elsewhere, and so are items."""
    whole = set(column.values)
    joined = filter(SEPARATOR.search, column.values[:_SAMPLE])
    known = Counter(part in whole for value in joined for part in SEPARATOR.split(value))
    return known[True] > 4 * known[False] + 4
