"""Reading rows against public names, for a private copy.

The usual reader guesses from all rows, so one row can change how the others are read. Here a row's
items follow from that row, the names, the flags, the file's suffix and its header, and no more.
"""

import re
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import chain
from pathlib import Path
from typing import IO

import numpy as np

from alice_server.data import arff, fimi, list_cells, sales
from alice_server.data.dataset import Dataset
from alice_server.data.grid import Frame, find_column, listing, plural
from alice_server.data.options import RawOptions, ReadingOptions
from alice_server.data.reader import read_path
from qsim_core.data import cells, text
from qsim_core.data.bins import bin_names, find_bin
from qsim_core.data.columns import MISSING, item_name
from qsim_core.data.lists import parse_list
from qsim_core.errors import InputError

Row = Sequence[str | list[str]]  # a typed source may have a list in a cell
_DELIMITERS = {".tsv": "\t", ".tab": "\t"}


@dataclass(frozen=True)
class Names:
    """The public names: a table's columns with their values, or else the items of baskets."""

    items: tuple[str, ...] = ()
    columns: Mapping[str, tuple[str, ...]] = field(default_factory=dict)


def read_declared(path: Path, names: Names, options: ReadingOptions) -> Dataset:
    """The result has exactly the declared items, whether they occur or not."""
    reader = _Reader(names, options)
    raw = RawOptions(**vars(options), take=reader.read_frame)
    return read_path(path, raw, [], reader.read_text)


class _Reader:
    def __init__(self, names: Names, options: ReadingOptions) -> None:
        self._names, self._options = names, options
        self._notes: list[str] = []
        self._unmatched = 0
        self._examples: dict[str, None] = {}
        self._clean = lru_cache(1 << 16)(text.clean)
        self._layout = "baskets"
        if names.columns:
            self._layout = "table"
        elif options.names_sales_columns or options.format == "sales":
            self._layout = "sales"
        elif options.format in ("onehot", "arff"):
            self._layout = "onehot"

    def read_text(
        self, file: IO[bytes], suffix: str, options: ReadingOptions, notes: list[str]
    ) -> Dataset:
        marked = "utf-16" if file.read(2) in (b"\xff\xfe", b"\xfe\xff") else "utf-8"
        file.seek(0)
        lines, _ = text.decode(file, options.encoding or marked, "give --encoding")
        lines = (line.lstrip("\ufeff") for line in lines)  # `decode` strips only the first
        if options.format == "arff" or suffix == ".arff":
            self._layout = "onehot" if self._layout == "baskets" else self._layout
            return arff.read_arff(lines, options, notes)
        columns = self._names.columns
        numbered = columns and all(re.fullmatch("c[0-9]+", name) for name in columns)
        has_header = options.header
        if has_header is None:
            has_header = self._layout != "baskets" and not numbered
        delimiter = options.separator
        if has_header:
            blank, first = next(((at, s) for at, s in enumerate(lines) if s.strip()), (0, ""))
            lines = chain("\n" * blank, [first], lines)  # errors name the line by its number
            delimiter = delimiter or text.find_delimiter([first])
        rows = self._split(lines, delimiter or _DELIMITERS.get(suffix), suffix)
        header = next(rows, []) if has_header else None
        return self._read(header, rows)

    def _split(
        self, lines: Iterator[str], delimiter: str | None, suffix: str
    ) -> Iterator[list[str]]:
        is_plain = self._layout == "baskets" and not delimiter
        rows: Iterable[list[str]]
        if is_plain and suffix == ".jsonl":
            rows = (parse_list(line) or [""] for line in lines if line.strip())
        elif self._options.format == "fimi":
            rows = (row for _, row in fimi.records(lines, [], [], names_first=True))
        elif is_plain and "".join(self._names.items).isdigit():
            rows = (line.replace(",", " ").split() for line in lines if line[:1] not in "#%@")
        else:
            rows = (row for _, row in text.split_lines(lines, delimiter or ","))
        if suffix == ".basket" and not self._options.format:
            rows = (list(map(cells.without_quantity, row)) for row in rows)
        return (list(map(self._clean, row)) for row in rows if row)

    def read_frame(self, frame: Frame) -> Dataset:
        columns: list[Iterable[str | list[str]]] = [
            map(column.values.__getitem__, column.codes.tolist())
            if column.lists is None
            else map(column.lists.row, range(len(column.codes)))
            for column in frame.columns
        ]
        return self._read([column.name for column in frame.columns], zip(*columns, strict=True))

    def _read(self, header: list[str] | None, rows: Iterable[Row]) -> Dataset:
        read = {"table": self._table, "onehot": self._one_hot, "sales": self._sales}
        columns = self._names.columns
        items = self._names.items or [item_name(c, v) for c in columns for v in columns[c]]
        holders = {item: array("i") for item in items}
        if len(holders) < len(items):
            raise InputError("two columns give the same item; take the = out of their names")
        total = 0
        for total, basket in enumerate(read.get(self._layout, self._baskets)(header, rows), 1):
            for item in basket:
                if (held := holders.get(item)) is None:
                    self._count_unmatched(item)
                elif not held or held[-1] != total - 1:
                    held.append(total - 1)
        if self._unmatched:
            self._notes.append(
                f"left out {plural(self._unmatched, 'cell')} that matched no public name, "
                f"such as {listing(list(self._examples))}"
            )
        members = tuple(np.frombuffer(held.tobytes(), np.int32) for held in holders.values())
        origin = {"layout": self._layout}
        return Dataset(tuple(items), total, members, columns, origin, tuple(self._notes))

    def _count_unmatched(self, cell: str) -> None:
        if cell not in MISSING:
            self._unmatched += 1
            if len(self._examples) < 3:
                self._examples[cell] = None

    def _dropped(self, header: list[str] | None) -> set[int]:
        return {_place(name, header) for name in self._options.drop_columns}

    def _baskets(self, header: list[str] | None, rows: Iterable[Row]) -> Iterator[Iterable[str]]:
        dropped = self._dropped(header)
        for row in rows:
            kept = (cell for place, cell in enumerate(row) if place not in dropped)
            yield chain.from_iterable([cell] if isinstance(cell, str) else cell for cell in kept)

    def _one_hot(self, header: list[str] | None, rows: Iterable[Row]) -> Iterator[Iterable[str]]:
        dropped, amount = self._dropped(header), lru_cache(1 << 16)(cells.amount)
        for row in rows:
            named = zip(header or (f"c{at + 1}" for at in range(len(row))), row, strict=False)
            yield [
                name
                for place, (name, cell) in enumerate(named)
                if place not in dropped and (cell == name or (amount(str(cell)) or 0) > 0)
            ]

    def _table(self, header: list[str] | None, rows: Iterable[Row]) -> Iterator[Iterable[str]]:
        columns = self._names.columns
        readers = [(_place(name, header), _item_of(name, columns[name])) for name in columns]
        used, dropped = {place for place, _ in readers}, self._dropped(header)
        if used & dropped:
            raise InputError("a column is both listed and dropped; choose one")
        if unused := [name for at, name in enumerate(header or ()) if at not in used | dropped]:
            self._notes.append(f"left out {listing(unused, 8)}: no public values or --edges")
        for row in rows:
            found = []
            for place, item_of in readers:
                if item := item_of(cell := _cell(row, place)):
                    found.append(item)
                else:
                    self._count_unmatched(cell)
            yield found

    def _sales(self, header: list[str] | None, rows: Iterable[Row]) -> Iterable[Iterable[str]]:
        options = self._options
        if not options.item_column or (options.format == "sales" and not options.basket_columns):
            raise InputError("a private copy of sales needs --basket-column and --item-column")
        item = _place(options.item_column, header)
        keys = [_place(name, header) for name in options.basket_columns]
        unread = {item, *keys, *self._dropped(header)}
        named = (at for at, name in enumerate(header or ()) if sales.names_quantity(name))
        amount = None if options.keep_returns else next((a for a in named if a not in unread), None)
        known = set(self._names.items)
        baskets: defaultdict[object, list[str]] = defaultdict(list)
        for line, row in enumerate(rows):
            sold = None if amount is None else _number(_cell(row, amount))
            if sold is not None and sold <= 0:
                continue
            key = tuple(_cell(row, place) for place in keys)
            if not MISSING.isdisjoint(key):
                if not any(row):
                    continue
                raise InputError(
                    f"row {line + 1} of the sales has no value in its --basket-column, and all "
                    "such rows would merge into one basket; fill them in, or remove them"
                )
            cell = row[item] if item < len(row) else ""
            if isinstance(cell, str) and (cell in known or options.whole_cells):
                cell = [cell]
            elif isinstance(cell, str):
                parts = parse_list(cell) or ([] if keys else list_cells.SEPARATOR.split(cell))
                cell = list(map(self._clean, parts))
            baskets[key or line].extend(cell)
        return baskets.values()


def _place(name: str, header: list[str] | None) -> int:
    if header is not None:
        return find_column(name, header)
    if not re.fullmatch("c?[1-9][0-9]*", name):
        raise InputError(f"there is no header to name {name!r}; give --header, or write c1, c2")
    return int(name.removeprefix("c")) - 1


def _cell(row: Row, place: int) -> str:
    return cell if place < len(row) and isinstance(cell := row[place], str) else ""


def _number(cell: str) -> float | None:
    return cells.any_number(cells.plain_amount(cell))


def _item_of(column: str, values: Sequence[str]) -> Callable[[str], str]:
    """A cell is the value spelled like it, else the same number, else its bin, else missing."""
    known = set(values)
    numbers = {cells.number(value): value for value in reversed(values)}

    @lru_cache(1 << 16)
    def item_of(cell: str) -> str:
        value = cell if cell in known else None
        if value is None and (number := _number(cell)) is not None:
            value = numbers.get(number) or find_bin(number, values)
            if value and value.isdigit() and cell.isdigit():
                value = None  # digits alone may be a code: 007 is not 7
        return "" if value is None else item_name(column, value)

    return item_of


def with_bins(names: Names, edges: Mapping[str, Sequence[float]]) -> Names:
    """Edges are public, so their column needs no place in the list."""
    columns = dict(names.columns)
    for name, at in edges.items():
        name = next((known for known in columns if known.casefold() == name.casefold()), name)
        if not set(columns.get(name, ())) <= set(bin_names(at)):
            raise InputError(f"the listed values of {name!r} are not its --edges; give only one")
        columns[name] = bin_names(at)
    return replace(names, columns=columns)
