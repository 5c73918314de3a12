"""Cells from any source, held as numbers, so that every layout is worked out on arrays."""

from array import array
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches

import numpy as np
from numpy.typing import NDArray

from qsim_core.data.columns import MISSING
from qsim_core.data.lists import lists_by_line
from qsim_core.data.text import clean
from qsim_core.errors import InputError

Codes = NDArray[np.int32]
EMPTY = 0  # the code of ""


class Vocabulary(dict[str, int]):
    """The code of each cell as written. Spellings that `clean` makes equal share one."""

    def __init__(self) -> None:
        super().__init__({"": EMPTY})
        self.texts = [""]
        self.respelled: set[str] = set()

    def __missing__(self, written: str) -> int:
        text = clean(written)
        if text == written:
            code = len(self.texts)
            self.texts.append(text)
        else:
            code = self[text]
            self.respelled.add(text)
        self[written] = code
        return code


@dataclass(frozen=True)
class Grid:
    """Row i is `codes[starts[i]:][:widths[i]]`, from line `lines[i]`. A code indexes `texts`.

    `hollow` holds the lines that had delimiters and nothing else. They are not among the rows.
    """

    texts: list[str]
    codes: Codes
    starts: NDArray[np.int64]
    widths: Codes
    lines: Codes
    hollow: Sequence[int] = ()

    @classmethod
    def from_records(cls, records: Iterable[tuple[int, Sequence[str]]], notes: list[str]) -> "Grid":
        vocabulary = Vocabulary()
        code_of = vocabulary.__getitem__
        codes, widths, lines, hollow = (array("i") for _ in range(4))
        blank = 0
        for line, cells in records:
            row = list(map(code_of, cells))
            if any(row):
                codes.fromlist(row)
                widths.append(len(row))
                lines.append(line)
            elif len(row) > 1:
                hollow.append(line)
            else:
                blank += 1
        if not lines:
            raise InputError("the data holds no items; give at least one line with an item")
        if blank:
            notes.append(f"skipped {plural(blank, 'blank line')}")
        if vocabulary.respelled and (listed := lists_by_line(vocabulary, vocabulary.__contains__)):
            notes.append("read the line breaks in cells as semicolons between items")
            vocabulary.respelled -= listed.keys()
            for text, joined in listed.items():
                vocabulary.texts[vocabulary[text]] = joined
        if respelled := sorted(vocabulary.respelled - {""}):
            notes.append(f"evened out spaces or accents in {listing(respelled)}")
        flat, sizes, numbers = (np.frombuffer(a, dtype=np.int32) for a in (codes, widths, lines))
        starts = np.cumsum(sizes, dtype=np.int64) - sizes
        return cls(vocabulary.texts, flat, starts, sizes, numbers, hollow)

    def __len__(self) -> int:
        return len(self.widths)

    def select(self, rows: slice | NDArray[np.bool_]) -> "Grid":
        return replace(
            self, starts=self.starts[rows], widths=self.widths[rows], lines=self.lines[rows]
        )

    def row(self, index: int) -> list[str]:
        codes = self.codes[self.starts[index] :][: self.widths[index]]
        return [self.texts[code] for code in codes.tolist()]

    def sample(self, cells: int = 100_000) -> list[list[str]]:
        """The first rows, and rows spread over the rest."""
        half = max(20, min(1000, cells // int(self.widths.max(initial=1))))
        spread = range(half, len(self), max(1, len(self) // half))
        return [self.row(index) for index in (*range(min(half, len(self))), *spread)]

    def cells(self) -> tuple[Codes, NDArray[np.int64]]:
        """The code of every cell, row by row, and the row of each."""
        rows = np.repeat(np.arange(len(self)), self.widths)
        shifts = self.starts - (np.cumsum(self.widths) - self.widths)
        return self.codes[np.arange(len(rows)) + shifts[rows]], rows

    def codes_at(self, place: int) -> Codes:
        codes = self.codes.take(self.starts + place, mode="clip")
        codes[self.widths <= place] = EMPTY
        return codes

    def column(self, place: int, name: str) -> "Column":
        codes = self.codes_at(place)
        if len(codes) < 64:  # a wide table has many short columns, and NumPy costs more a call
            places: dict[int, int] = {}
            short = bytes(places.setdefault(code, len(places)) for code in codes.tolist())
            return Column(name, [self.texts[at] for at in places], np.frombuffer(short, np.uint8))
        if len(self.texts) > 8 * len(codes):
            found, inverse = np.unique(codes, return_inverse=True)
            return Column(name, [self.texts[code] for code in found.tolist()], inverse)
        used = np.flatnonzero(np.bincount(codes))
        local = np.zeros(codes.max(initial=0) + 1, dtype=np.min_scalar_type(len(used)))
        local[used] = np.arange(len(used))
        return Column(name, [self.texts[code] for code in used.tolist()], local[codes])


@dataclass(frozen=True)
class Column:
    """Row i holds `values[codes[i]]`.

    `role` is what the source itself says of the column, and `reason` words that for the owner:
    "category" (never binned), "meta" (left out unless kept), or "unreadable" (an error unless
    dropped; its cells are then all empty). `lists` is set if its cells are typed lists; `values`
    and `codes` then only tell equal cells from different ones, and "" is a missing list.
    """

    name: str
    values: list[str]
    codes: NDArray[np.integer]
    role: str | None = None
    reason: str = ""
    lists: Grid | None = None  # one row for each of this column's, empty ones included
    place: int = 0  # among the source's columns; `select_columns` sets this and the next two
    kept: bool = False
    edges: tuple[float, ...] = ()
    missing: frozenset[str] = MISSING  # the values that stand for none

    @property
    def label(self) -> str:
        """How a message names the column, and a flag can."""
        return repr(self.name) if self.name else str(self.place + 1)

    @property
    def present(self) -> list[str]:
        return [value for value in self.values if value not in self.missing]

    def where(self, flags: Iterable[bool]) -> NDArray[np.bool_]:
        """Spread one flag for each value over the rows."""
        return np.fromiter(flags, dtype=np.bool_, count=len(self.values)).take(self.codes)

    def select(self, rows: slice) -> "Column":
        used, codes = np.unique(self.codes[rows], return_inverse=True)
        lists = None if self.lists is None else self.lists.select(rows)
        return replace(self, values=[self.values[at] for at in used], codes=codes, lists=lists)

    def filled(self) -> NDArray[np.bool_]:
        return self.where(value not in self.missing for value in self.values)


@dataclass(frozen=True)
class Frame:
    """Named columns of one length. `hollow` counts the rows left out for being wholly empty."""

    columns: list[Column]
    lines: NDArray[np.integer]
    hollow: int = 0

    def as_grid(self) -> Grid:
        """The same cells by rows, without the rows that are wholly empty."""
        vocabulary = Vocabulary()
        table = np.column_stack(
            [
                np.array([vocabulary[value] for value in column.values], np.int32)[column.codes]
                for column in self.columns
            ]
        )
        rows, width = table.shape
        widths, lines = np.full(rows, width, np.int32), self.lines.astype(np.int32)
        filled = np.asarray(table.any(axis=1))
        starts = np.arange(rows, dtype=np.int64) * width
        hollow = lines[~filled].tolist()
        return Grid(vocabulary.texts, table.ravel(), starts, widths, lines, hollow).select(filled)

    def line_of(self, column: Column, value: str) -> int:
        return int(self.lines[np.argmax(column.codes == column.values.index(value))])


def find_column(wanted: str, names: Sequence[str]) -> int:
    """By name, then by name in any letter case, then by number from 1."""
    text = clean(str(wanted))
    for spell in (str, str.casefold):
        places = [place for place, name in enumerate(names) if spell(name) == spell(text)]
        if len(places) == 1:
            return places[0]
    if text.isdecimal() and 1 <= int(text) <= len(names):
        return int(text) - 1
    close = get_close_matches(text, names[:2000])
    likely = [*close, *(name for name in names if name not in close)]
    raise InputError(f"no one column is called {wanted!r}; choose from {listing(likely, 12)}")


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listing(names: Sequence[str], most: int = 3) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(repr(name[:60]) for name in names[:most]) + more
