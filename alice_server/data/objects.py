"""Data that arrives typed: workbooks, Parquet, DataFrames and lists of baskets."""

import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from itertools import pairwise
from typing import IO, Any

import numpy as np

from alice_server.data import baskets, layouts
from alice_server.data.dataset import Dataset
from alice_server.data.grid import Column, Frame, Grid, Vocabulary, listing
from alice_server.data.options import ReadingOptions
from alice_server.data.structure import holds_baskets
from qsim_core.data.text import Record, clean
from qsim_core.errors import InputError

_LISTS_NOTE = "read the lists in column {!r} as baskets, and nothing else"


def cell_text(value: object) -> str:
    """A typed value as a CSV file would spell it."""
    if isinstance(value, float | np.floating):
        return "" if np.isnan(value) else str(value).removesuffix(".0")
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    return "" if value is None else str(value)


@contextmanager
def _library(module: str, extra: str) -> Iterator[Any]:
    try:
        library = import_module(module)
    except ImportError:
        raise InputError(f"reading {extra} needs an extra; pip install 'qppda[{extra}]'") from None
    try:
        with warnings.catch_warnings(action="ignore"):
            yield library
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the libraries report damage with errors of any type
        raise InputError(f"this is not a sound {extra} file ({error}); export it again") from error


def read_workbook(file: IO[bytes], options: ReadingOptions, notes: list[str]) -> Dataset:
    with _library("openpyxl", "xlsx") as openpyxl:
        with zipfile.ZipFile(file) as archive:
            # zipfile never unpacks more than a member declares.
            options.check_size(sum(member.file_size for member in archive.infolist()))
            if "[Content_Types].xml" not in archive.namelist():
                raise InputError("this archive is no xlsx workbook; unpack it, or export CSV")
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        sheet = _choose_sheet(book.worksheets, options)
        grid = Grid.from_records(_sheet_records(sheet, options), notes)
    dataset = layouts.read_grid(_padded(grid, options), options, notes)
    return replace(dataset, origin={**dataset.origin, "sheet": sheet.title})


def _choose_sheet(sheets: list[Any], options: ReadingOptions) -> Any:
    for sheet in sheets:
        sheet.reset_dimensions()  # some programs declare a wrong size
    if options.sheet is not None:
        fitting = [s for s in sheets if s.title.casefold() == options.sheet.casefold()]
    else:
        shown = (sheet for sheet in sheets if sheet.sheet_state == "visible")
        fitting = [s for s in shown if any(any(row) for _, row in _sheet_records(s, options))]
    if len(fitting) != 1 and (fitting or options.sheet is not None):
        raise InputError(f"choose --sheet from {listing([s.title for s in sheets], 12)}")
    return (fitting or sheets)[0]


def _sheet_records(sheet: Any, options: ReadingOptions) -> Iterator[Record]:
    cells = 0
    for line, row in enumerate(sheet.iter_rows(values_only=True), 1):
        cells += max(len(row), 32)  # even an empty row takes time
        options.check_cells(cells)
        yield line, list(map(cell_text, row))


def _padded(grid: Grid, options: ReadingOptions) -> Grid:
    """A sheet stores no empty cells at the end of a row. Its empty columns mean nothing."""
    options.check_cells(len(grid) * int(grid.widths.max()))
    columns = (grid.codes_at(place) for place in range(grid.widths.max()))
    codes = np.column_stack([column for column in columns if column.any()])
    widths = np.full(len(grid), codes.shape[1], dtype=np.int32)
    gaps = np.setdiff1d(np.arange(1, grid.lines[-1]), grid.lines).tolist()
    starts = np.arange(len(grid)) * codes.shape[1]
    return replace(grid, codes=codes.ravel(), starts=starts, widths=widths, hollow=gaps)


def read_parquet(file: IO[bytes], options: ReadingOptions, notes: list[str]) -> Dataset:
    with _library("pyarrow.parquet", "parquet") as parquet:
        metadata = parquet.read_metadata(file)
        groups = [metadata.row_group(index) for index in range(metadata.num_row_groups)]
        chunks = [group.column(at) for group in groups for at in range(group.num_columns)]
        options.check_size(sum(chunk.total_uncompressed_size for chunk in chunks))
        options.check_cells(sum(chunk.num_values for chunk in chunks))
        # As dictionaries, so that a long text in every row is unpacked once.
        paths = [metadata.schema.column(at).path for at in range(metadata.num_columns)]
        source = parquet.ParquetFile(file, read_dictionary=paths)
        columns = []
        for name in source.schema_arrow.names:
            values = source.read([name], use_threads=False).column(0).combine_chunks()
            if hasattr(values, "flatten") and hasattr(values, "offsets"):
                if options.item_column not in (None, name):
                    continue
                notes.append(_LISTS_NOTE.format(name))
                return read_basket_lists(_arrow_lists(values), notes)
            coded = values.dictionary_encode()
            codes = coded.indices.cast("int32").fill_null(-1).to_numpy()
            columns.append(_column(name, coded.dictionary.to_pylist(), codes))
    return _read_columns(columns, options, notes)


def _arrow_lists(lists: Any) -> Iterator[list[str]]:
    flat = lists.flatten().dictionary_encode()
    texts = [*map(cell_text, flat.dictionary.to_pylist()), ""]
    codes = flat.indices.cast("int32").fill_null(-1).to_numpy()
    for start, end in pairwise(lists.offsets.to_numpy()):
        yield [texts[code] for code in codes[start:end].tolist()]


def read_data_frame(table: Any, options: ReadingOptions, notes: list[str]) -> Dataset:
    """The index labels the rows, so it is read only where it is named as the basket's key."""
    if any(name in options.basket_columns for name in table.index.names):
        table = table.reset_index()
    columns = []
    for name, series in table.items():
        if len(series) and isinstance(series.iloc[0], list | tuple | set | frozenset | np.ndarray):
            if options.item_column not in (None, name):
                continue
            notes.append(_LISTS_NOTE.format(name))
            return read_basket_lists(series, notes)
        codes, values = series.factorize()
        columns.append(_column(name, values, codes))
    return _read_columns(columns, options, notes)


def _column(name: object, values: Iterable[object], codes: Any) -> Column:
    """`codes` index `values`, and -1 is missing."""
    vocabulary = Vocabulary()
    cleaned = np.array([*(vocabulary[cell_text(value)] for value in values), 0])
    used, local = np.unique(cleaned[codes], return_inverse=True)
    texts = [vocabulary.texts[code] for code in used]
    return Column(clean(str(name)), texts, local.astype(np.min_scalar_type(len(used))))


def _read_columns(columns: list[Column], options: ReadingOptions, notes: list[str]) -> Dataset:
    if not columns or not len(columns[0].codes):
        raise InputError("the table holds no values; give it rows and columns")
    rows = len(columns[0].codes)
    names = [column.name for column in columns]
    sample = zip(*([c.values[code] for code in c.codes[:1000]] for c in columns), strict=True)
    if options.format == "baskets" or (
        not options.format and not options.names_sales_columns and holds_baskets(names, sample)
    ):
        body = ([c.values[c.codes[row]] for c in columns] for row in range(rows))
        grid = Grid.from_records(enumerate(body, 1), notes)
        return layouts.read_basket_lines(grid, names, True, options, notes)
    return layouts.read_frame(Frame(columns, np.arange(1, rows + 1)), options, notes)


def read_basket_lists(lists: Iterable[Iterable[object]], notes: list[str]) -> Dataset:
    def records() -> Iterator[Record]:
        for number, basket in enumerate(lists, 1):
            if isinstance(basket, str | bytes | dict) or not isinstance(basket, Iterable):
                raise InputError(f"basket {number} is {basket!r}; give a list of item names")
            # The first cell keeps an empty basket from being skipped as a blank line.
            yield number, ["-", *map(cell_text, basket)]

    grid = Grid.from_records(records(), notes)
    return layouts.labelled(baskets.read_baskets(grid, [0], notes), "baskets")
