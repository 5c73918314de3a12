"""From cells to a dataset, in steps: find the rows, leave columns out, then choose the layout.

Every source comes in by `read_grid` (rows of cells), `read_typed` or `read_frame` (named columns).
"""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from alice_server.data import (
    basket_lines,
    baskets,
    keys,
    list_cells,
    margins,
    orange,
    sales,
    tables,
    totals,
)
from alice_server.data.dataset import Dataset
from alice_server.data.grid import Column, Frame, Grid, listing, plural
from alice_server.data.options import RawOptions, ReadingOptions
from alice_server.data.selection import dropped_and_kept, left_out, select_columns
from alice_server.data.structure import find_structure, holds_baskets, without_padding
from qsim_core.data import cells
from qsim_core.data.columns import MISSING
from qsim_core.data.lists import parts_wander
from qsim_core.errors import InputError


def labelled(dataset: Dataset, layout: str) -> Dataset:
    return replace(dataset, origin={"layout": layout})


def read_grid(grid: Grid, options: ReadingOptions, notes: list[str]) -> Dataset:
    if options.header is not False and (top := orange.header_lines(grid)):
        names, *described = map(grid.row, range(top))
        frame = frame_of(grid.select(slice(top, None)), names)
        if described:
            frame = orange.with_roles(frame, described)
            if not options.names_sales_columns:
                options = replace(options, format=options.format or "table")
        return read_frame(frame, options, notes)
    if options.header is not False and len(grid) > 2 and cells.is_qualtrics_ids(grid.row(2)):
        notes.append("skipped Qualtrics' two lines of questions and import ids")
        return read_frame(frame_of(grid.select(slice(3, None)), grid.row(0)), options, notes)
    grid = without_padding(grid, options, notes)
    structure = find_structure(grid, options, notes)
    if structure.titles:
        title = listing([grid.row(index)[0] for index in range(structure.titles)])
        notes.append(f"skipped {plural(structure.titles, 'title line')}: {title}")
    grid = grid.select(slice(structure.titles, None))
    if structure.header:
        names, grid = grid.row(0), margins.below_header(grid, structure.echoes, notes)
    else:
        names = [f"c{place + 1}" for place in range(_width(grid, structure.baskets, options))]
    if structure.baskets:
        if structure.header:
            notes.append(f"skipped the header: {listing(names)}")
        return read_basket_lines(
            _above_footer(grid, notes), names, structure.header, options, notes
        )
    if not structure.header:
        notes.append(f"there is no header, so the columns are named c1 to c{len(names)}")
    elif len(grid) and (grid.widths == len(names) + 1).all() and grid.codes_at(len(names)).any():
        names = ["", *names]  # R writes no name above its row names
    if structure.header and (kind := margins.second_header(grid)):
        notes.append(f"skipped the {kind} on line {grid.lines[0]}")
        grid = grid.select(slice(1, None))
    if len(names) > 1:
        grid = _above_footer(grid, notes)
    if trimmed := margins.is_trimmed(grid, names):
        short = grid.lines[grid.widths < len(names)]
        if options.format is None and not options.names_sales_columns:
            raise InputError(
                f"line {short[0]} has {grid.widths[grid.widths < len(names)][0]} cells and the "
                f"table has {len(names)} columns; if empty last cells were cut off, give --format "
                "table, onehot or sales; otherwise mend it, or give --format baskets"
            )
        notes.append(f"read the last cells of {plural(len(short), 'short line')} as empty")
    return read_frame(frame_of(grid, names, trimmed), options, notes)


def _width(grid: Grid, is_baskets: bool, options: ReadingOptions) -> int:
    """Without a header: the usual width, or the greatest if empty last cells were cut off."""
    lines = np.bincount(grid.widths)
    ends_filled = grid.codes[grid.starts + grid.widths - 1].all()
    widest = is_baskets or (options.format and lines[-1] > 1 and ends_filled)
    return len(lines) - 1 if widest else int(lines.argmax())


def _above_footer(grid: Grid, notes: list[str]) -> Grid:
    if not margins.has_footer(grid):
        return grid
    notes.append(f"skipped the footer on line {grid.lines[-1]}")
    return grid.select(slice(-1))


def read_basket_lines(
    grid: Grid, names: list[str], header: bool, options: ReadingOptions, notes: list[str]
) -> Dataset:
    chosen = dropped_and_kept(names, options, notes)
    dataset = basket_lines.read_lines(grid, names if header else None, chosen, options, notes)
    return labelled(dataset, "baskets")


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
    return read_frame(Frame(columns, np.arange(1, len(columns[0].codes) + 1)), options, notes)


def read_frame(frame: Frame, options: ReadingOptions, notes: list[str]) -> Dataset:
    if isinstance(options, RawOptions):
        taken: Dataset = options.take(frame)
        return taken
    selection = select_columns(orange.without_prefixes(frame), options, notes)
    frame = selection.frame
    if options.edges:
        return _read_attributes(frame, options, notes)
    if column := list_cells.find_list_column(selection, options):
        dataset = baskets.read_lists(column, notes)
        if unused := [other.name for other in frame.columns if other is not column]:
            notes.append(f"did not use {listing(unused, 8)}")
        return labelled(dataset, "baskets")
    guessing = not options.format and not options.names_sales_columns
    if options.format == "baskets" or (guessing and _spreads_baskets(frame)):
        frame = replace(frame, columns=[c for c in frame.columns if c.lists is None])
        names = [column.name for column in frame.columns]
        kept = {place for place, column in enumerate(frame.columns) if column.kept}
        dataset = basket_lines.read_lines(frame.as_grid(), names, (set(), kept), options, notes)
        return labelled(dataset, "baskets")
    if options.format in (None, "sales") and (found := sales.find_columns(selection, options)):
        return labelled(sales.read_sales(frame, *found, options, notes), "sales")
    return _read_attributes(frame, options, notes)


def _read_attributes(frame: Frame, options: ReadingOptions, notes: list[str]) -> Dataset:
    """Each column is an item (one-hot) or an attribute (a table)."""
    rows = len(frame.lines)
    frame = totals.without_total_row(frame, notes)
    frame = tables.without_identifiers(_without_lists(frame, options, notes), notes)
    if options.format in (None, "onehot") and not options.edges:
        counts = options.format == "onehot" or len(frame.lines) < rows
        frame = totals.without_total_column(frame, counts, notes)
    guessing = not options.format and not options.edges
    if options.format == "onehot" or (guessing and tables.is_one_hot(frame, notes)):
        return labelled(tables.read_one_hot(frame, notes), "onehot")
    if frame.hollow:
        notes.append(f"skipped {plural(frame.hollow, 'line')} of empty cells")
    return labelled(tables.read_table(frame, options.bins, notes), "table")


def _without_lists(frame: Frame, options: ReadingOptions, notes: list[str]) -> Frame:
    """A list is no value of an attribute, unless the owner says so."""
    columns = []
    for column in frame.columns:
        if column.kept or column.lists is not None or not list_cells.holds_lists(column):
            columns.append(column)
        elif keys.lists_people(column):
            notes.append(left_out(column, "it holds names or identifiers"))
        elif options.format or options.whole_cells or column.role == "category":
            columns.append(column)
        elif tables.reason_to_leave_out(column) and not list_cells.holds_literals(column):
            notes.append(
                f"left out column {column.label}: it holds lists; --item-column reads them"
            )
        else:
            raise InputError(
                f"column {column.label} holds lists; give --item-column {column.label} to read "
                f"them as baskets, or --drop-column {column.label} or --whole-cells for a table"
            )
    return replace(frame, columns=columns)


def _spreads_baskets(frame: Frame) -> bool:
    """Whether numbered columns share their values, as the positions in a basket do."""
    groups: defaultdict[str, list[Column]] = defaultdict(list)
    for column in frame.columns:
        if column.name[-1:].isdigit() and column.lists is None:
            groups[cells.letters(column.name)].append(column)
    names = [column.name for column in frame.columns]
    for word, group in groups.items():
        if len(group) < 2 or len(group) > 100 * len(frame.lines):
            continue
        if len(group) + 1 >= len(names) and holds_baskets(names, _first_rows(frame.columns)):
            return True
        rows = _first_rows(group)
        lists = [[cell for cell in row if cell not in MISSING] for row in rows]
        if not _are_baskets(rows, lists):
            continue
        if keys.names_item(word):
            return True
        if len(group) > 2 and len(set(map(len, lists))) > 2:
            others = [c.label for c in frame.columns if cells.letters(c.name) != word]
            drops = "".join(f" --drop-column {label}" for label in others[:12])
            raise InputError(
                f"columns {listing([column.name for column in group])} share their values, as "
                f"baskets do; give --format baskets --header{drops}, or --format table"
            )
    return False


def _first_rows(columns: list[Column]) -> list[tuple[str, ...]]:
    count = max(20, min(1000, 100_000 // len(columns)))
    values = ([c.values[code] for code in c.codes[:count].tolist()] for c in columns)
    return list(zip(*values, strict=True))


def _are_baskets(rows: list[tuple[str, ...]], lists: list[list[str]]) -> bool:
    """Words that fill each row from the left, change position and seldom repeat within it."""
    if any(list(row[: len(items)]) != items for row, items in zip(rows, lists, strict=True)):
        return False
    if sum(len(set(items)) < len(items) for items in lists) > 0.1 * len(lists):
        return False
    worded = any(cells.quantity(item) is None for items in lists for item in items)
    return worded and parts_wander(lists)
