"""Excel workbooks: choose the sheet, leave out hidden columns, and refuse cells with no value."""

import re
import zipfile
from dataclasses import replace
from typing import IO, Any

import numpy as np

from alice_server.data import keys, layouts, sales
from alice_server.data.dataset import Dataset
from alice_server.data.grid import EMPTY, Codes, Grid, listing, plural
from alice_server.data.options import ReadingOptions
from alice_server.data.typed import library, places_of
from qsim_core.data import cells
from qsim_core.errors import InputError

_NEVER_CALCULATED = re.compile(rb'fullCalcOnLoad="(1|true)"')
_ROWS_FOR_TITLES = 30


def read_workbook(file: IO[bytes], options: ReadingOptions, notes: list[str]) -> Dataset:
    with library("openpyxl", "xlsx") as openpyxl:
        from alice_server.data.sheet import NO_VALUE, Sheet  # needs the extra

        uncalculated = _check_archive(file, options)
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        chosen = _choose_sheet(book.worksheets, options, Sheet)
        sheet = Sheet(chosen)
        grid = Grid.from_records(sheet.records(options), notes)
        places, codes = _filled_columns(grid, options)
        hidden = set(np.flatnonzero(sheet.is_hidden(places)).tolist())
        letters = [openpyxl.utils.get_column_letter(place + 1) for place in places]
    top = _heading_row(codes)
    _fill_merged(codes, grid.lines, places, sheet.merged_down(), top)
    names = [grid.texts[code] for code in codes[top]]
    dropped = _named(options.drop_columns, names)
    item = [options.item_column] if options.item_column else []
    hidden -= dropped | _named([*options.keep_columns, *options.basket_columns, *item], names)
    for at in sorted(hidden):
        notes.append(
            f"left out column {at + 1} ({letters[at]} in the sheet): it is hidden; "
            f"--keep-column {at + 1} publishes it"
        )
    if sheet.hidden_rows:
        notes.append(
            f"read {plural(sheet.hidden_rows, 'hidden row')} too; delete rows to leave them out"
        )
    # Emptied and not removed, so that the other columns keep their numbers.
    codes[:, sorted(hidden)] = EMPTY
    if not codes.any():
        raise InputError("every column is hidden; name one with --keep-column")
    shown = [at for at in range(len(places)) if at not in hidden]
    is_alone = len(shown) == 1 and not (options.keep_columns or options.names_sales_columns)
    span = slice(shown[0] if is_alone else 0, shown[-1] + 1)

    def read(without: list[int], notes: list[str]) -> Dataset:
        left = codes.copy() if without else codes
        left[:, without] = EMPTY
        return layouts.read_grid(_grid_of(left[:, span], grid), options, notes)

    # Titles and totals are skipped, so what they hold does no harm.
    has_totals = len(codes) > top + 2 and cells.TOTAL.fullmatch(grid.texts[codes[-1, span.start]])
    lines = range(grid.lines[top], grid.lines[-1] + (0 if has_totals else 1))
    watched = {place: at for at, place in enumerate(places) if at not in hidden | dropped}
    faults: dict[int, InputError] = {}
    for line, place, text in sheet.faults + (sheet.zeros_for_formulas() if uncalculated else []):
        if line in lines and place in watched and (at := watched[place]) not in faults:
            what = (
                "a formula with no stored value; open the workbook in a spreadsheet and save it"
                if text == NO_VALUE
                else f"the error {text[:20]!r}; mend it"
            )
            faults[at] = InputError(
                f"cell {letters[at]}{line} of sheet {chosen.title!r} holds {what}, "
                f"or give --drop-column {at + 1}"
            )
    try:
        dataset = read([], notes)
    except InputError as error:
        # Such a cell may be the cause. One that a sales log would use is the likelier.
        likeliest = max(faults, key=lambda at: _has_sales_name(names[at]), default=None)
        raise (error if likeliest is None else faults[likeliest]) from None

    def are_unused(columns: list[int]) -> bool:
        """Whether the rest gives the same data. A faulty quantity might hide a return."""
        is_sales = dataset.origin["layout"] == "sales" and not options.keep_returns
        if is_sales and any(sales.names_quantity(names[at]) for at in columns):
            return False
        try:
            return bool(np.delete(codes, columns, 1).any()) and _same(dataset, read(columns, []))
        except InputError:
            return False

    if faults and not are_unused(list(faults)):
        raise faults[next((at for at in faults if not are_unused([at])), min(faults))]
    return replace(dataset, origin={**dataset.origin, "sheet": chosen.title})


def _has_sales_name(name: str) -> bool:
    return keys.names_basket(name) or keys.names_item(name) or sales.names_quantity(name)


def _same(one: Dataset, other: Dataset) -> bool:
    alike = (one.rows, one.items) == (other.rows, other.items)
    return alike and all(map(np.array_equal, one.members, other.members))


def _check_archive(file: IO[bytes], options: ReadingOptions) -> bool:
    """Whether the workbook says that its formulas are yet to be calculated."""
    with zipfile.ZipFile(file) as archive:
        # zipfile never unpacks more than a member declares.
        options.check_size(sum(member.file_size for member in archive.infolist()))
        members = archive.namelist()
        if "[Content_Types].xml" not in members:
            raise InputError("this archive is no xlsx workbook; unpack it, or export CSV")
        part = "xl/workbook.xml"
        return part in members and bool(_NEVER_CALCULATED.search(archive.read(part)))


def _choose_sheet(sheets: list[Any], options: ReadingOptions, reader: Any) -> Any:
    if options.sheet is not None:
        fitting = [s for s in sheets if s.title.casefold() == options.sheet.casefold()]
    else:
        shown = (sheet for sheet in sheets if sheet.sheet_state == "visible")
        fitting = [s for s in shown if any(any(row) for _, row in reader(s).records(options))]
    if len(fitting) != 1 and (fitting or options.sheet is not None or len(sheets) > 1):
        raise InputError(f"choose --sheet from {listing([s.title for s in sheets], 12)}")
    return (fitting or sheets)[0]


def _filled_columns(grid: Grid, options: ReadingOptions) -> tuple[list[int], Codes]:
    """A sheet stores no empty cells at the end of a row. Its empty columns mean nothing."""
    options.check_cells(len(grid) * int(grid.widths.max()))
    columns = ((place, grid.codes_at(place)) for place in range(grid.widths.max()))
    filled = {place: column for place, column in columns if column.any()}
    return list(filled), np.column_stack(list(filled.values()))


def _fill_merged(
    codes: Codes, lines: Codes, places: list[int], merged: list[tuple[int, int, int]], top: int
) -> None:
    """A merged cell is stored on its first line only, but belongs to all that it covers."""
    columns = {place: at for at, place in enumerate(places)}
    for place, first, last in merged:
        start, end = lines.searchsorted(np.array([first, last + 1], dtype=lines.dtype))
        if place in columns and top < start < end:
            codes[start:end, columns[place]] = codes[start, columns[place]]


def _heading_row(codes: Codes) -> int:
    """The first row that is no title: it has two cells, if any of the first rows has."""
    return int(np.argmax(np.count_nonzero(codes[:_ROWS_FOR_TITLES], axis=1) > 1))


def _named(wanted: Any, names: list[str]) -> set[int]:
    """Whether there is a header is not yet known, so c3 may also mean the third column."""
    numbered = [f"c{place + 1}" for place in range(len(names))]
    return {p for name in wanted for p in places_of([name], names) or places_of([name], numbered)}


def _grid_of(codes: Codes, grid: Grid) -> Grid:
    filled = codes.any(axis=1)
    codes, lines = codes[filled], grid.lines[filled]
    rows, width = codes.shape
    gaps = np.setdiff1d(np.arange(1, lines[-1]), lines).tolist()
    widths = np.full(rows, width, dtype=np.int32)
    return Grid(grid.texts, codes.ravel(), np.arange(rows) * width, widths, lines, gaps)
