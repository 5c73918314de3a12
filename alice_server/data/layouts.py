"""From cells to a dataset: find the header and the layout, then call that layout's reader."""

import re
from dataclasses import replace

import numpy as np

from alice_server.data import baskets, tables
from alice_server.data.dataset import Dataset
from alice_server.data.grid import Column, Frame, Grid, find_column, listing, plural
from alice_server.data.options import ReadingOptions
from alice_server.data.selection import select_columns
from alice_server.data.structure import find_structure, holds_baskets
from qsim_core.data import cells
from qsim_core.errors import InputError

_ORANGE_TYPE = re.compile(r"[cdst]?|continuous|discrete|string|text|time|\S+( \S+)+")
_ORANGE_FLAGS = re.compile(r"(([cmiw]|class|meta|ignore|weight|\S+=\S+)( |$))*")
_ORANGE_SKIPPED = frozenset({"m", "i", "w", "meta", "ignore", "weight"})
_ORANGE_PREFIX = re.compile(r"([cmi][CDST]?|[CDST])#(.+)")
_TOTAL = re.compile(r"(grand )?totals?:?|sum", re.IGNORECASE)
_RULE = re.compile(r"[-=_+: ]*")
_BRACKETED = re.compile(r"\(.*\)|\[.*\]")
_ROWS_FOR_A_PATTERN = 5


def labelled(dataset: Dataset, layout: str) -> Dataset:
    return replace(dataset, origin={"layout": layout})


def read_grid(grid: Grid, options: ReadingOptions, notes: list[str]) -> Dataset:
    if options.format != "baskets" and options.header is not False and _is_orange(grid):
        return read_frame(
            _orange_frame(grid), replace(options, format=options.format or "table"), notes
        )
    structure = find_structure(grid, options, notes)
    if structure.titles:
        title = listing([grid.row(index)[0] for index in range(structure.titles)])
        notes.append(f"skipped {plural(structure.titles, 'title line')}: {title}")
    grid = grid.select(slice(structure.titles, None))
    if structure.header:
        names, grid = grid.row(0), _below_header(grid, notes)
    else:
        width = grid.widths.max() if structure.baskets else np.bincount(grid.widths).argmax()
        names = [f"c{place + 1}" for place in range(width)]
    if structure.baskets:
        if structure.header:
            notes.append(f"skipped the header: {listing(names)}")
        if _has_footer(grid):
            notes.append(f"skipped the footer on line {grid.lines[-1]}")
            grid = grid.select(slice(-1))
        return read_basket_lines(grid, names, structure.header, options, notes)
    if not structure.header:
        notes.append(f"there is no header, so the columns are named c1 to c{len(names)}")
    elif len(grid) and (grid.widths == len(names) + 1).all() and grid.codes_at(len(names)).any():
        names = ["", *names]  # R writes no name above its row names
    if structure.header and (kind := _second_header(grid)):
        notes.append(f"skipped the {kind} on line {grid.lines[0]}")
        grid = grid.select(slice(1, None))
    if _has_footer(grid) and len(names) > 1:
        notes.append(f"skipped the footer on line {grid.lines[-1]}")
        grid = grid.select(slice(-1))
    if structure.header and _is_trimmed(grid, names):
        short = grid.lines[grid.widths < len(names)]
        if options.format is None and not options.names_sales_columns:
            raise InputError(
                f"line {short[0]} has {grid.widths[grid.widths < len(names)][0]} cells and the "
                f"table has {len(names)} columns; if empty last cells were cut off, give --format "
                "table, onehot or sales; otherwise mend it, or give --format baskets"
            )
        notes.append(f"read the last cells of {plural(len(short), 'short line')} as empty")
        return read_frame(frame_of(grid, names, trimmed=True), options, notes)
    return read_frame(frame_of(grid, names), options, notes)


def _second_header(body: Grid) -> str | None:
    """What the line under the header is, if it is no row: a ruled line, or the units."""
    if len(body) < 2:
        return None
    first = body.row(0)
    if all(map(_RULE.fullmatch, first)) and max(map(len, first)) >= 3:
        return "ruled line"
    below = body.select(slice(1, None))
    if len(below) < _ROWS_FOR_A_PATTERN:
        return None
    above_numbers = False
    for place, cell in enumerate(first):
        if not cell:
            continue
        values = below.column(place, "").present
        if cells.quantity(cell) is not None or cell in values:
            return None
        if values and all(cells.quantity(value) is not None for value in values[:500]):
            above_numbers = True
        elif len(values) > len(below) / 2 and not _BRACKETED.fullmatch(cell):
            return None  # among names, a new word is no surprise
    return "units" if above_numbers else None


def _has_footer(grid: Grid) -> bool:
    """A last line of a few words that never occur above, set apart by a blank line."""
    if len(grid) <= _ROWS_FOR_A_PATTERN:
        return False
    text, *rest = grid.row(-1)
    steps = np.diff(grid.lines[-_ROWS_FOR_A_PATTERN:])
    if any(rest) or " " not in text or steps[-1] == 1 or (steps[:-1] > 1).any():
        return False
    return bool(np.count_nonzero(grid.codes == grid.codes[grid.starts[-1]]) == 1)


def _is_trimmed(body: Grid, names: list[str]) -> bool:
    """Several short lines, and none that ends in an empty cell: some exports cut those off."""
    if not names[-1] or np.count_nonzero(body.widths < len(names)) < 2:
        return False
    return bool(body.codes[body.starts + body.widths - 1].all())


def _below_header(grid: Grid, notes: list[str]) -> Grid:
    body = grid.select(slice(1, None))
    repeats = np.flatnonzero(body.widths == grid.widths[0])
    for place, code in enumerate(grid.codes[grid.starts[0] :][: grid.widths[0]]):
        repeats = repeats[body.codes[body.starts[repeats] + place] == code]
    kept = np.ones(len(body), dtype=np.bool_)
    if len(repeats):
        notes.append(f"skipped {plural(len(repeats), 'repeat')} of the header")
        kept[repeats] = False
    if len(body) > 1 and _TOTAL.fullmatch(body.row(-1)[0]):
        firsts = body.codes_at(0)
        if np.count_nonzero(firsts == firsts[-1]) == 1:
            notes.append(f"skipped the totals on line {body.lines[-1]}")
            kept[-1] = False
    return replace(body.select(kept), hollow=[n for n in grid.hollow if n > grid.lines[0]])


def read_basket_lines(
    grid: Grid, names: list[str], header: bool, options: ReadingOptions, notes: list[str]
) -> Dataset:
    skipped = [find_column(name, names) for name in options.drop_columns]
    kept = [find_column(name, names) for name in options.keep_columns]
    notes.extend(f"left out column {place + 1}, as asked" for place in skipped)
    if grid.hollow:
        notes.append(f"skipped {plural(len(grid.hollow), 'line')} of empty cells")
    word = cells.letters(names[0])
    named_key = cells.INDEX_NAME.fullmatch(word) or cells.BASKET_NAME.fullmatch(word)
    is_key = header and not names[0].isdigit() and (named_key or cells.names_identifier(names[0]))
    is_key = is_key and not cells.ITEM_NAME.fullmatch(word)
    reason = "its name marks a key" if is_key and names[1:] else baskets.basket_key_reason(grid)
    if reason and 0 not in (*skipped, *kept):
        notes.append(f"left out column 1: {reason}; --keep-column 1 publishes it")
        skipped.append(0)
    if len(grid) and grid.widths.max() == 1 and not skipped:
        column = grid.column(0, names[0])
        if baskets.holds_lists(column):
            return labelled(baskets.read_lists(column, notes), "baskets")
    return labelled(baskets.read_baskets(grid, skipped, notes), "baskets")


def frame_of(grid: Grid, names: list[str], trimmed: bool = False) -> Frame:
    if not len(grid):
        raise InputError("the table holds no values; add rows below its header")
    needed = max((place + 1 for place, name in enumerate(names) if name), default=0)
    for index in np.flatnonzero((grid.widths < needed) | (grid.widths > len(names))).tolist():
        row = grid.row(index)
        if (len(row) < needed and not trimmed) or any(row[len(names) :]):
            raise InputError(
                f"line {grid.lines[index]} has {len(row)} cells and the table has {len(names)} "
                "columns; mend it, or give --format baskets"
            )
    columns = [grid.column(place, name) for place, name in enumerate(names)]
    while len(columns) > 1 and not columns[-1].name and not columns[-1].present:
        columns.pop()
    return Frame(columns, grid.lines, len(grid.hollow))


def read_typed(columns: list[Column], options: ReadingOptions, notes: list[str]) -> Dataset:
    """Columns whose names are certain, as in Parquet or a DataFrame."""
    if not columns or not len(columns[0].codes):
        raise InputError("the table holds no values; give it rows and columns")
    rows = len(columns[0].codes)
    names = [column.name for column in columns]
    sample = zip(*([c.values[code] for code in c.codes[:1000]] for c in columns), strict=True)
    plain = all(c.lists is None and c.role in (None, "category") for c in columns)
    guess = not options.format and not options.names_sales_columns
    if plain and (options.format == "baskets" or (guess and holds_baskets(names, sample))):
        body = ([c.values[c.codes[row]] for c in columns] for row in range(rows))
        grid = Grid.from_records(enumerate(body, 1), notes)
        return read_basket_lines(grid, names, True, options, notes)
    return read_frame(Frame(columns, np.arange(1, rows + 1)), options, notes)


def read_frame(frame: Frame, options: ReadingOptions, notes: list[str]) -> Dataset:
    columns = frame.columns
    for place, column in enumerate(columns):
        if prefixed := _ORANGE_PREFIX.fullmatch(column.name):
            flags, name = prefixed.groups()
            role = "meta" if set(flags) & set("miS") else "category" if "D" in flags else None
            columns[place] = replace(column, name=name, role=role)
    selection = select_columns(frame, options, notes)
    frame = selection.frame
    for column in [selection.item] if selection.item else frame.columns:
        if column.lists is not None:
            notes.append(f"read the lists in column {column.label} as baskets, and nothing else")
            return labelled(baskets.read_baskets(column.lists, [], notes), "baskets")
    if options.format in (None, "sales") and (
        sales := baskets.find_sales_columns(selection, options)
    ):
        return labelled(baskets.read_sales(frame, *sales, notes), "sales")
    frame = tables.without_identifiers(frame, notes)
    if options.format == "onehot" or (not options.format and tables.is_one_hot(frame, notes)):
        return labelled(tables.read_one_hot(frame, notes), "onehot")
    if frame.hollow:
        notes.append(f"skipped {plural(frame.hollow, 'line')} of empty cells")
    return labelled(tables.read_table(frame, options.bins, notes), "table")


def _is_orange(grid: Grid) -> bool:
    """Orange's header has three lines: names, types and flags. The third may be empty."""
    if len(grid) < 3:
        return False
    types = grid.row(1)
    known = {"c", "d", "s", "continuous", "discrete", "string"}
    if not all(map(_ORANGE_TYPE.fullmatch, types)) or known.isdisjoint(types):
        return False
    has_flags = grid.lines[2] > grid.lines[1] + 1 or all(map(_ORANGE_FLAGS.fullmatch, grid.row(2)))
    names_are_types = all(map(_ORANGE_TYPE.fullmatch, grid.row(0)))
    return bool(has_flags and not names_are_types and len(types) == grid.widths[0] > 1)


def _orange_frame(grid: Grid) -> Frame:
    names, types = grid.row(0), grid.row(1)
    flags = grid.row(2) if all(map(_ORANGE_FLAGS.fullmatch, grid.row(2))) else []
    frame = frame_of(grid.select(slice(3 if flags else 2, None)), names)
    columns = []
    for column, kind, flag in zip(frame.columns, types, flags + [""] * len(names), strict=False):
        role = "category" if kind in ("d", "discrete") or " " in kind else None
        if kind in ("s", "string", "text") or _ORANGE_SKIPPED.intersection(flag.split()):
            role = "meta"
        columns.append(replace(column, role=role))
    return Frame(columns, frame.lines)
