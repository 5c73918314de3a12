"""Tell from the cells whether rows are baskets or columns, and whether a header tops them.

Items wander between positions and seldom repeat within a basket. A table's values stay in their
columns, or repeat within a row. A header's names do not come back below it.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import takewhile

import numpy as np

from alice_server.data import keys
from alice_server.data.grid import EMPTY, Grid, listing
from alice_server.data.list_cells import OPENS_LIST, SEPARATOR
from alice_server.data.options import ReadingOptions
from qsim_core.data import cells
from qsim_core.data.columns import MISSING
from qsim_core.data.lists import parse_list
from qsim_core.errors import InputError

_MOST_TITLE_LINES = 10
_FEW_ROWS = 4  # below this, a pattern may be chance
_COLUMN_WORDS = frozenset(
    {"age", "sex", "date", "price", "class", "label", "value", "quantity", "amount", "category"}
    | {"city", "country", "gender", "height", "income", "size", "status", "weight", "year"}
)
_TITLE_WORD = re.compile("baskets?|data(set)?|export|groceries|orders|purchases|sales|transactions")
_FILLERS = frozenset({"0", "0.0", "-", "--", ".", "_", "none", "nil", "empty", "false", "-1"})


@dataclass(frozen=True)
class Structure:
    """How a file's rows are to be read: as baskets or as columns, and below which top rows."""

    baskets: bool
    header: bool
    titles: int = 0  # rows above the header or the first basket
    echoes: bool = False  # cells repeat their column's name, so a row may equal the header


def _trimmed(row: list[str]) -> list[str]:
    end = len(row)
    while end and row[end - 1] in MISSING:
        end -= 1
    return row[:end]


class _Evidence:
    """What a first row and a sample of the rows below it show."""

    def __init__(self, rows: list[list[str]]) -> None:
        self.first, *body = rows
        others = [row for row in body if row != self.first]
        # Files joined end to end repeat their header.
        self.body = others if len(others) > max(_FEW_ROWS, len(body) / 2) else body
        self.names = [name for name in self.first if name]
        self.filled = [_trimmed(row) for row in self.body]
        self.places: defaultdict[str, Counter[int]] = defaultdict(Counter)
        for row in self.body:
            for place, cell in enumerate(row):
                if cell not in MISSING:
                    self.places[cell][place] += 1

    def _share(self, count: int) -> float:
        return count / max(1, len(self.body))

    @cached_property
    def even(self) -> bool:
        """One width, but for the odd broken line."""
        widths = (len(self.first), len(_trimmed(self.first)))
        odd = sum(len(row) not in widths and len(_trimmed(row)) != widths[1] for row in self.body)
        return self._share(odd) <= 0.05 or (odd == 1 and len(self.body) >= _FEW_ROWS)

    @cached_property
    def uneven_ends(self) -> bool:
        lengths = Counter(map(len, self.filled))
        if self.repeats > 0.3 and min(lengths) >= max(2, max(lengths) - 1):
            return False  # a table whose last column has gaps
        return len(lengths) > 1 and self._share(max(lengths.values())) < 0.9

    @cached_property
    def repeats(self) -> float:
        """The share of rows that hold a value twice."""
        return self._share(sum(len(set(row)) < len(row) for row in self.filled))

    @cached_property
    def stays_in_columns(self) -> bool:
        """Enough rows, and two positions or more, each with values of its own that come back."""
        again = [places for places in self.places.values() if places.total() > 1]
        if len(self.body) < 2 * _FEW_ROWS or any(len(places) > 1 for places in again):
            return False
        return sum(n > 1 for n in Counter(min(places) for places in again).values()) > 1

    @cached_property
    def echoes(self) -> bool:
        """Past a possible key, each cell is empty or the name above it, and some are gaps."""
        names = self.first[1:]
        if len(names) < 2 or not all(names) or not self.has_gaps:
            return False
        if not cells.MARKS.keys().isdisjoint(map(str.casefold, names)):
            return False
        return len(set(names)) == len(names) and all(
            cell in MISSING or cell == name
            for row in self.body
            for cell, name in zip(row[1:], names, strict=False)
        )

    @cached_property
    def has_gaps(self) -> bool:
        return any(not MISSING.isdisjoint(row) for row in self.filled)

    @cached_property
    def one_word_a_column(self) -> bool:
        """Baskets in which each item has a position of its own."""
        places = [place for at in self.places.values() for place in at]
        words = all(cells.quantity(cell) is None for cell in self.places)
        return 2 < len(self.places) == len(places) == len(set(places)) and words and self.has_gaps

    @cached_property
    def wanders(self) -> bool:
        seen_again = [places for places in self.places.values() if places.total() > 1]
        return sum(len(places) > 1 for places in seen_again) > 0.2 * len(seen_again)

    @cached_property
    def tabular(self) -> bool:
        """Signs that baskets do not give: gaps, measurements, or repeats within most rows."""
        gaps = sum(not MISSING.isdisjoint(row[1:]) for row in self.filled)
        measured = sum(
            places.total()
            for cell, places in self.places.items()
            if not cell.isdigit() and cells.quantity(cell) is not None
        )
        return (
            self._share(gaps) > 0.2
            or (len(self.places) == 1 and min(self.places).casefold() in cells.MARKS)
            or self._share(measured) > 0.5
            or (self.repeats > 0.3 and not self.uneven_ends)
            or (self.uneven_ends and not self.wanders and any(r[-1] == "?" for r in self.body))
        )

    @cached_property
    def names_are_new(self) -> bool:
        return not any(name in self.places for name in self.names)

    @cached_property
    def could_be_header(self) -> bool:
        if self.tabular and set(self.places) <= {"0", "1"} and len(set(self.names)) > 2:
            return True  # one-hot items may be named by number
        firsts = [self.first[0], *(row[0] for row in self.body)]
        if all(map(keys.is_key, firsts)) and len(set(map(cells.letters, firsts))) == 1:
            return False  # the first cell is a key like those below it
        numeric = sum(cells.any_number(name) is not None for name in self.names)
        return (
            bool(self.body)
            and numeric <= len(self.names) / 2
            and not any(at in self.places.get(name, ()) for at, name in enumerate(self.first))
        )

    @cached_property
    def words_above_numbers(self) -> bool:
        for place, name in enumerate(self.first):
            below = [row[place] for row in self.body if row[place:] and row[place] not in MISSING]
            is_word = not name or cells.quantity(name) is None
            if is_word and below and all(cells.quantity(cell) is not None for cell in below):
                return True
        return False

    @cached_property
    def names_positions(self) -> bool:
        """A header over baskets: `item 1, item 2`, `0, 1, 2` or `id, items`."""
        # A position's number may come back among the row numbers.
        items = {cell for cell, at in self.places.items() if set(at) != {0} or not cell.isdigit()}
        if not self.names or not items.isdisjoint(self.names):
            return False
        if self.first in (["", "0"], ["", "0", "1"]):  # as pandas writes short baskets
            return not all(cells.quantity(item) is not None for item in items)
        words = [cells.letters(name) for name in self.names]
        if all(map(cells.ITEM_NAME.fullmatch, words[len(words) > 1 :])):
            return any(map(cells.ITEM_NAME.fullmatch, words))
        serials = [re.sub(r"\D", "", name) for name in self.names[-3:]]
        last = len(self.names)
        counts_up = any(
            serials == [str(end - n) for n in (2, 1, 0)] for end in range(last - 2, last + 1)
        )
        return counts_up and len(set(words[1:])) == 1 and not all(map(str.isdigit, items))

    @cached_property
    def is_headed_table(self) -> bool:
        if len(self.first) < 2 or not self.could_be_header:
            return False
        width = max(map(len, (_trimmed(self.first), *self.filled)))
        if self.names == self.first[:1] and width > 1 and not self.tabular:
            return False  # a padded basket of one item
        keyed = width == 2 or (len(self.names) == 2 and width == len(_trimmed(self.first)))
        numbered = all(map(str.isdigit, self.names))
        if self.names_positions and keyed and not numbered and (width == 2 or not self.first[0]):
            name = self.first[0] if width == 2 else self.names[0]
            return not cells.ITEM_NAME.fullmatch(cells.letters(name))  # a key, then items
        if self.names_positions and (self.wanders or not self.even) and not self.tabular:
            return False
        repeats = any(places.total() > 1 for places in self.places.values())
        if not self.even:
            # Short lines under a clear header are a broken table, not baskets.
            clear = self.words_above_numbers or len(self.body) >= 2 * _FEW_ROWS
            fits = self._share(sum(len(row) > len(self.first) for row in self.filled)) < 0.1
            return clear and fits and self.names_are_new and repeats and not self.wanders
        if self.tabular or self.words_above_numbers:
            return self.names_are_new or self.tabular or not self.wanders
        return self.names_are_new and repeats and not self.wanders


def without_padding(grid: Grid, options: ReadingOptions, notes: list[str]) -> Grid:
    """Empty the cells, such as `0` or `-`, that only fill baskets up to one length."""
    if options.format not in (None, "baskets") or options.names_sales_columns:
        return grid
    lasts = np.unique(grid.codes[(grid.starts + grid.widths - 1)[:2000]]).tolist()
    fillers = [code for code in lasts if grid.texts[code].casefold() in _FILLERS]
    if len(fillers) != 1 or options.whole_cells or grid.widths.min() != grid.widths.max():
        return grid
    filler = grid.texts[fillers[0]]
    rows = [["" if cell == filler else cell for cell in row] for row in grid.sample()]
    if not all(any(row[:2]) for row in rows):
        return grid
    seen = _Evidence(rows)
    worded = sum(cells.quantity(cell) is None for cell in seen.places) > 2
    is_baskets = seen.wanders and seen.uneven_ends and not seen.tabular and seen.repeats < 0.1
    if not worded or not is_baskets or (seen.names_are_new and not seen.names_positions):
        return grid
    if any("" in row[1:] for row in seen.filled):
        return grid
    notes.append(f"read {filler!r} at the end of a line as padding; --whole-cells keeps it")
    return replace(grid, codes=np.where(grid.codes == fillers[0], EMPTY, grid.codes))


def find_structure(grid: Grid, options: ReadingOptions, notes: list[str]) -> Structure:
    rows = grid.sample()
    titles = _count_titles(rows)
    top = _Evidence(rows)
    if options.header is not False and options.format != "table" and top.echoes:
        if top.first[0] and not top.could_be_header and options.header is None:
            notes.append("read the first line as the names of the items; or give --no-header")
        return Structure(options.format == "baskets", header=True, echoes=True)
    if options.format != "baskets" and options.header is not False:
        if titles and _Evidence(rows[titles:]).is_headed_table:
            return Structure(baskets=False, header=True, titles=titles)
        if top.is_headed_table:
            return Structure(baskets=False, header=True)
    if not (titles and _Evidence(rows[titles:]).names_positions):
        titles = _count_basket_titles(grid, rows, bool(options.header))
    seen = _Evidence(rows[titles:]) if titles else top
    if options.format not in (None, "baskets") or options.names_sales_columns:
        header = seen.could_be_header or not seen.body
        return Structure(False, header if options.header is None else options.header, titles)
    if options.format is None and not seen.names_positions and _is_table(seen, options, notes):
        return Structure(False, bool(options.header), titles)
    if options.header is not None:
        return Structure(True, options.header, titles)
    header = _baskets_have_header(seen, grid.select(slice(titles, None)), notes)
    return Structure(True, header, titles)


def holds_baskets(names: list[str], rows: Iterable[Sequence[str]]) -> bool:
    """For a source whose column names are certain: whether they only number a basket's items."""
    seen = _Evidence([names, *map(list, rows)])
    return len(names) > 2 and seen.names_positions and seen.wanders and not seen.tabular


def has_rising_key(rows: list[list[str]]) -> bool:
    """Lines of two or three cells that start with a number that repeats and never falls."""
    if not all(len(row) in (2, 3) and row[0].isdecimal() and len(row[0]) < 20 for row in rows):
        return False
    firsts = [int(row[0]) for row in rows[:1000]]
    return firsts == sorted(firsts) and 5 <= len(set(firsts)) <= len(firsts) / 1.3


def _count_titles(rows: list[list[str]]) -> int:
    """Leading rows that are much shorter than the ones below, and whose text never recurs."""
    sizes = [sum(map(bool, row)) for row in rows[: _MOST_TITLE_LINES + 1]]
    count = next(place for place, size in enumerate(sizes) if size > max(sizes) / 2)
    text = {cell for row in rows[:count] for cell in row if cell}
    return count if all(map(text.isdisjoint, rows[count:])) else 0


def _count_basket_titles(grid: Grid, rows: list[list[str]], header: bool) -> int:
    """A title looks like a basket, so it must be a comment or stand apart from the rest."""
    count = 0
    while count < len(rows) - 1 and re.match(r"#(\s|$)", rows[count][0]):
        count += 1
    if count or len(grid) < _FEW_ROWS:
        return count
    lone = _count_lone_lines(rows)
    steps = np.diff(grid.lines[: lone + 3]).tolist()
    for count in range(lone, 0, -1):
        if steps[count - 1] > 1 and steps[count : count + 2] == [1, 1]:
            return count
    # --header skips one line, so it must take the rest of a longer title with it.
    worded = len(list(takewhile(lambda row: " " in row[0], rows[:lone])))
    return max(0, worded - 1) if header else 0


def _count_lone_lines(rows: list[list[str]]) -> int:
    """Leading lines of one cell, whose text never recurs, above baskets whose items do."""
    uses = Counter(cell for row in rows for cell in row)
    top = rows[: min(_MOST_TITLE_LINES, len(rows) - _FEW_ROWS + 1)]
    lone = len(list(takewhile(lambda row: len(_trimmed(row)) == uses[row[0]] == 1, top)))
    return lone if lone < len(top) else min(lone, 1)


def _is_table(seen: _Evidence, options: ReadingOptions, notes: list[str]) -> bool:
    if not seen.body:
        return False
    if seen.even and len(seen.first) == 1:
        return bool(options.header)
    whole = seen if options.header else _Evidence([[], seen.first, *seen.body])
    if whole.one_word_a_column:
        return False
    few_values = whole.repeats > 0.6 and len(whole.places) <= 12 and len(whole.body) >= 8
    if not seen.even or (whole.uneven_ends and not whole.tabular):
        if whole.stays_in_columns or (few_values and min(map(len, whole.filled)) > 1):
            raise InputError(
                "lines end at different places, but their values are like a table's; give "
                "--format table (with --header or --no-header), or --format baskets"
            )
        if not seen.even:
            return False
    if (whole.tabular and len(whole.body) > 2) or has_rising_key(whole.body):
        return True
    if whole.wanders or whole.uneven_ends:
        if not whole.uneven_ends:
            notes.append("items change position, so lines are baskets; or give --format table")
        return False
    if options.header is not None:
        return True
    if len(whole.body) < _FEW_ROWS and not seen.names_are_new:
        return False
    raise InputError(
        "every line has the same length, so this may be a table or baskets; give --header or "
        "--no-header for a table (sales: --basket-column and --item-column), or --format baskets"
    )


def _names_a_column(name: str) -> bool:
    word = cells.letters(name)
    patterns = (cells.ITEM_NAME, cells.BASKET_NAME)
    if "_" in name or word in _COLUMN_WORDS:
        return True
    return cells.names_identifier(name) or any(pattern.fullmatch(word) for pattern in patterns)


def _is_title_word(word: str, items: Iterable[str]) -> bool:
    """Being rare is no sign, for many a basket holds one rare item. Its meaning or capitals are."""
    if _TITLE_WORD.fullmatch(cells.letters(word)) or word.endswith(":"):
        return True
    return word.istitle() and not cells.is_code(word) and all(map(str.islower, items))


def _numbers_items(names: list[str]) -> bool:
    return sum(map(keys.names_position, names)) > 1


def _baskets_have_header(seen: _Evidence, grid: Grid, notes: list[str]) -> bool:
    if seen.names_positions or (seen.names_are_new and _numbers_items(seen.names)):
        return True
    if not seen.body:
        if any(map(_names_a_column, seen.names)):
            raise InputError(
                f"the only line ({listing(seen.names)}) may be a header with no rows; "
                "add the rows, or give --no-header if it is a basket"
            )
        notes.append("read the only line as a basket; if it is a header, the rows are missing")
    if len(seen.first) == 1 and not OPENS_LIST.match(seen.first[0]):
        below = (row[0] if len(row) == 1 else "" for row in seen.filled if row)
        if seen.places and all(parse_list(cell) is not None for cell in below):
            return True  # a name above lists
    if not seen.names_are_new or len(seen.body) < _FEW_ROWS - 1:
        return False
    if len(seen.first) == 1 and SEPARATOR.search(seen.first[0]) and grid.widths.max() == 1:
        parts = {part for cell in seen.places for part in SEPARATOR.split(cell)}
        if not parts.isdisjoint(SEPARATOR.split(seen.first[0])):
            return False  # a list like those below it
    # The share of cells seen once estimates how often a basket's item is new (Good-Turing).
    totals = [places.total() for places in seen.places.values()]
    chance = ((totals.count(1) + 1) / (sum(totals) + 1)) ** len(seen.names)
    spans = len(_trimmed(seen.first)) >= max(map(len, seen.filled))
    if (chance < 0.2 and spans) or (seen.words_above_numbers and len(seen.names) == 1):
        raise InputError(
            f"the first line ({listing(seen.names)}) may be a header or a basket; "
            "give --header or --no-header, and --format table if the lines are not baskets"
        )
    alone = len(seen.names) == 1 and np.count_nonzero(grid.codes == grid.codes[grid.starts[0]]) == 1
    is_word = alone and _is_title_word(seen.names[0], seen.places)
    if chance < 0.05 and (is_word or any(" " in name for name in seen.names)):
        raise InputError(
            f"the first line ({listing(seen.names)}) may be a title or a basket; "
            "give --header to skip it, or --no-header"
        )
    notes.append(f"read the first line ({listing(seen.names)}) as a basket; --header skips it")
    return False
