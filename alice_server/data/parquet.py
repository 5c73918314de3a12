"""Parquet: one file, or a folder of them whose subfolders are named `column=value`."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import accumulate, pairwise
from pathlib import Path
from typing import IO, Any
from urllib.parse import unquote
from uuid import UUID

import numpy as np

from alice_server.data import layouts
from alice_server.data.dataset import Dataset
from alice_server.data.grid import Column, listing
from alice_server.data.options import RawOptions, ReadingOptions
from alice_server.data.typed import (
    INDEX_REASON,
    Part,
    empty_column,
    gather,
    library,
    places_of,
)
from qsim_core.data import cells
from qsim_core.data.text import clean
from qsim_core.errors import InputError

_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"
_TABLE_LOGS = {"_delta_log": "Delta Lake", ".hoodie": "Hudi"}


def is_parquet(start: bytes) -> bool:
    return start.startswith(b"PAR1") and not start.decode("latin-1").isprintable()


def read_file(file: IO[bytes], options: ReadingOptions, notes: list[str]) -> Dataset:
    with library("pyarrow.parquet", "parquet") as parquet:
        columns = _columns([_File(parquet, file, {})], options)
    return _read(columns, options, notes)


def read_folder(folder: Path, options: ReadingOptions, notes: list[str]) -> Dataset:
    paths, size = [], 0
    for path in _files_in(folder):
        start = b""
        if path.is_file():
            with path.open("rb") as file:
                start = file.read(8)
        if not is_parquet(start):
            raise InputError(
                f"cannot read this folder, since {str(path.relative_to(folder))!r} is not Parquet; "
                "give a data file, or a folder of Parquet files"
            )
        size += path.stat().st_size
        options.check_size(size)
        paths.append(path)
    if not paths:
        raise InputError("cannot read a folder that holds no Parquet files; give a data file")
    with library("pyarrow.parquet", "parquet") as parquet:
        files = [_File(parquet, path, _partition(path.relative_to(folder))) for path in paths]
        for path, other in zip(paths, files, strict=True):
            if sorted(other.names) != sorted(files[0].names):
                odd = sorted(set(other.names) ^ set(files[0].names))
                raise InputError(
                    f"{str(path.relative_to(folder))!r} and {str(paths[0].relative_to(folder))!r} "
                    f"differ in the columns {listing(odd)}; give a folder that holds one table"
                )
        columns = _columns(files, options)
    return _read(columns, options, notes)


def _read(columns: list[Column], options: ReadingOptions, notes: list[str]) -> Dataset:
    if not isinstance(options, RawOptions):  # it guesses from all rows
        options = _with_index_as_key(columns, options)
    item = [options.item_column] if options.item_column else []
    asked = (*options.basket_columns, *item, *options.keep_columns, *options.drop_columns)
    named = places_of(asked, [column.name for column in columns])
    columns = [
        replace(column, role=None) if place in named and column.role == "meta" else column
        for place, column in enumerate(columns)
    ]
    # pandas stores its index last. Without it, the rest may be a basket on each row.
    while len(columns) > 1 and columns[-1].role == "meta":
        name = columns.pop().name
        notes.append(f"left out column {name!r}: {INDEX_REASON}; --keep-column publishes it")
    return layouts.read_typed(columns, options, notes)


def _with_index_as_key(columns: list[Column], options: ReadingOptions) -> ReadingOptions:
    """An index such as `order_id` still groups a sales log, for a key is never published."""
    if options.format not in (None, "sales") or options.basket_columns:
        return options
    dropped = places_of(options.drop_columns, [column.name for column in columns])
    words = [(c, cells.letters(c.name)) for at, c in enumerate(columns) if at not in dropped]
    keys = [column for column, word in words if cells.BASKET_NAME.fullmatch(word)]
    items = [column.name for column, word in words if cells.ITEM_NAME.fullmatch(word)]
    items = [options.item_column] if options.item_column else items
    if len(keys) != 1 or keys[0].role != "meta" or len(items) != 1:
        return options
    if len(keys[0].values) == len(keys[0].codes) and len(words) > 2:
        return options
    return replace(options, basket_columns=[keys[0].name], item_column=items[0])


def _files_in(folder: Path) -> Iterator[Path]:
    """Writers put marks and checksums, such as _SUCCESS, under names that start with _ or a dot."""
    for path in sorted(folder.iterdir()):
        if path.name in _TABLE_LOGS:
            raise InputError(
                f"this is a {_TABLE_LOGS[path.name]} table, whose files may still hold deleted "
                "rows; export it as plain Parquet"
            )
        is_partition = path.is_dir() and "=" in path.name
        if path.name.startswith(".") or (path.name.startswith("_") and not is_partition):
            continue
        if path.is_dir() and not path.is_symlink():
            yield from _files_in(path)
        elif not path.name.endswith("_$folder$"):
            yield path


def _partition(path: Path) -> dict[str, str]:
    pairs = (name.split("=", 1) for name in path.parent.parts if "=" in name)
    return {clean(unquote(key)): "" if text == _NO_VALUE else unquote(text) for key, text in pairs}


class _File:
    """A file's columns, and after them those that its folders name. Only the footer is read."""

    def __init__(self, parquet: Any, source: Path | IO[bytes], partition: dict[str, str]) -> None:
        self._parquet, self._source = parquet, source
        self._metadata = parquet.read_metadata(source)
        self.rows: int = self._metadata.num_rows
        with parquet.ParquetFile(source, metadata=self._metadata) as file:
            schema = file.schema_arrow
        self._types = [_plain(field.type) for field in schema]
        ends = accumulate(map(_count_leaves, self._types), initial=0)
        self._leaves = [range(start, end) for start, end in pairwise(ends)]
        pandas = schema.pandas_metadata or {}
        stored = pandas.get("index_columns", ())
        self.index = {
            place
            for place, name in enumerate(schema.names)
            if name in stored or name.startswith("__index_level_")
        }
        self.names = list(map(clean, schema.names))
        extra = {key: text for key, text in partition.items() if key not in self.names}
        self._partition = dict(enumerate(extra.values(), len(self.names)))
        self.names += extra

    def extent(self, place: int) -> tuple[int, int]:
        """The bytes and the cells that a column unpacks to, as the footer declares them."""
        if place in self._partition:
            return 0, self.rows
        groups = map(self._metadata.row_group, range(self._metadata.num_row_groups))
        chunks = [group.column(leaf) for group in groups for leaf in self._leaves[place]]
        return sum(c.total_uncompressed_size for c in chunks), sum(c.num_values for c in chunks)

    def is_readable(self, place: int) -> bool:
        if place in self._partition:
            return True
        kind = self._types[place]
        return not (_plain(kind.value_type) if _is_list(kind) else kind).num_fields

    def parts(self, places: list[int]) -> Iterator[list[Part]]:
        # As dictionaries, so that a long text in every row is unpacked once.
        leaves = range(self._metadata.num_columns)
        with self._parquet.ParquetFile(
            self._source, metadata=self._metadata, read_dictionary=leaves
        ) as file:
            for place in places:
                yield list(self._decode(file.reader, place))

    def _decode(self, reader: Any, place: int) -> Iterator[Part]:
        if place in self._partition:
            yield Part([self._partition[place]], np.zeros(self.rows, dtype=np.uint8))
            return
        (leaf,) = self._leaves[place]
        is_uuid = self._metadata.schema.column(leaf).logical_type.type == "UUID"
        if not _is_list(self._types[place]):
            yield _part(reader.read_all([leaf], use_threads=False)[0].combine_chunks(), is_uuid)
            return
        # Arrow cannot join lists whose row groups each have a dictionary of their own.
        for group in range(self._metadata.num_row_groups):
            for chunk in reader.read_row_group(group, [leaf], use_threads=False)[0].chunks:
                lists = getattr(chunk, "storage", chunk)
                widths = lists.value_lengths().fill_null(-1).to_numpy()
                yield _part(lists.flatten(), is_uuid)._replace(widths=widths)


def _columns(files: list[_File], options: ReadingOptions) -> list[Column]:
    names, rows = files[0].names, sum(file.rows for file in files)
    if not rows:
        raise InputError("the table holds no values; give it rows and columns")
    dropped = places_of(options.drop_columns, names)
    filled = [(file, _places_in(file, names)) for file in files if file.rows]
    wanted = [
        place
        for place in range(len(names))
        if place not in dropped and all(file.is_readable(own[place]) for file, own in filled)
    ]
    extents = [file.extent(own[place]) for file, own in filled for place in wanted]
    options.check_size(sum(size for size, _ in extents))
    options.check_cells(sum(count for _, count in extents) + rows * (len(names) - len(wanted)))
    streams = [file.parts([own[place] for place in wanted]) for file, own in filled]
    # Of many files, each is finished in turn, so that only one is open.
    pieces = streams if len(streams) == 1 else [list(stream) for stream in streams]
    decoded = {
        place: gather(names[place], [part for piece in parts for part in piece])
        for place, *parts in zip(wanted, *pieces, strict=True)
    }
    index = {place for file, own in filled for place, at in enumerate(own) if at in file.index}
    columns = []
    for place, name in enumerate(names):
        column = decoded.get(place) or empty_column(name, rows)
        if place not in decoded and place not in dropped:
            reason = "its cells are structs, maps or nested lists"
            column = replace(column, role="unreadable", reason=reason)
        elif place in index:
            column = replace(column, role="meta", reason=INDEX_REASON)
        columns.append(column)
    return columns


def _places_in(file: _File, names: list[str]) -> list[int]:
    return list(range(len(names))) if file.names == names else list(map(file.names.index, names))


def _part(array: Any, is_uuid: bool) -> Part:
    array = getattr(array, "storage", array)
    if array.null_count == len(array):
        return Part([], np.full(len(array), -1, dtype=np.int8))
    if array.type == "halffloat":
        return Part(*np.unique(array.to_numpy(zero_copy_only=False), return_inverse=True))
    coded = array.dictionary_encode()
    distinct = coded.dictionary
    if distinct.type == "float":
        values = distinct.to_numpy(zero_copy_only=False)  # to_pylist would widen them
    elif is_uuid:
        values = [UUID(bytes=value) for value in distinct.to_pylist()]
    else:
        try:
            values = distinct.to_pylist()
        except (ValueError, OverflowError):  # Python's times lack nanoseconds and years past 9999
            values = distinct.cast("string").to_pylist()
    return Part(values, coded.indices.cast("int32").fill_null(-1).to_numpy())


def _plain(kind: Any) -> Any:
    return getattr(kind, "storage_type", kind)


def _is_list(kind: Any) -> bool:
    return hasattr(kind, "value_field")


def _count_leaves(kind: Any) -> int:
    """Parquet stores each plain value within a nested column as a column of its own."""
    return sum(_count_leaves(_plain(kind.field(at).type)) for at in range(kind.num_fields)) or 1
