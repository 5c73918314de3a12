"""The rows of `bob predict`. The tree's own names show where the header and the items are."""

import re
from collections import Counter, defaultdict
from contextlib import suppress
from itertools import chain

from bob_client.cli.query_file import split_cells
from bob_client.trees.labelling import Labeller, Misses
from qsim_core.data import cells
from qsim_core.data.columns import MISSING
from qsim_core.data.lists import lists_by_line, parse_list
from qsim_core.data.text import (
    DELIMITERS,
    Record,
    clean,
    find_delimiter,
    peek,
    split_records,
    without_fence,
)
from qsim_core.errors import InputError
from qsim_core.output.console import note

Rows = list[list[str]]

_TOP_LINES = 30  # where a header is sought
_ROWS_FOR_A_PATTERN = 5
_NO_DELIMITER = "\x1f"
_NUMBERS = re.compile(r"[0-9 \n]*")
_COMMENT = re.compile(r"#(\s|$)")
_BETWEEN_ITEMS = re.compile(r"""[][{},;|'"]""")


def label_table(
    tree: Labeller, lines: list[str], name: str, misses: Misses
) -> tuple[list[str], Rows, list[str]]:
    """The header, the rows below it, and their labels."""
    records = _table_records(tree, list(without_fence(lines)), name)
    top = _find_header(tree, records)
    filled = [row for _, row in records if any(row)]
    if top is None and all(re.fullmatch("c[0-9]+", column) for column in tree.asked):
        header = [f"c{place + 1}" for place in range(max(map(len, filled)))]
        note(f"{name} has no header, so its columns are named c1 to c{len(header)}.")
    else:
        top = _first_wide(records) if top is None else top
        _note_skipped("title", [line for line, row in records[:top] if any(row)])
        header, records = records[top][1], records[top + 1 :]
    found = tree.find_columns(header)
    if tree.baskets and len(found) < len(tree.asked):
        with suppress(InputError):  # The missing column is the likelier cause.
            names, body = _below_header(header, records, name)
            rows = list(filter(any, body))
            if baskets := _item_column(tree, names, rows):
                return names, rows, _label_items(tree, rows, baskets, misses)
    for column in tree.asked:
        if (uses := len(found.get(column, ()))) != 1:
            raise InputError(
                f"the tree needs one column {column!r}, and {name} has {uses}; mend its header"
                + (", or give --baskets" if tree.baskets else "")
            )
    header, rows = _below_header(header, records, name)
    places = {column: at[0] for column, at in tree.find_columns(header).items()}
    # Where empty means absent, a line of empty cells is a basket that holds nothing.
    if not tree.baskets or any(
        cell and cells.amount(cell) == 0 for cell in set(chain.from_iterable(rows))
    ):
        rows = list(filter(any, rows))
    if not tree.baskets:
        _note_doubtful_commas(rows, places)
    return header, rows, tree.label_rows(rows, places, misses)


def label_baskets(
    tree: Labeller, lines: list[str], name: str, misses: Misses
) -> tuple[Rows, list[str]]:
    """The baskets as written, and their labels."""
    lines = list(without_fence(lines))
    head = [line for line in peek(lines)[0] if line.strip() and not _COMMENT.match(line)]
    delimiter = find_delimiter(head)
    if head and all(parse_list(line) is not None for line in head[len(head) > 1 :]):
        records = [(number, [clean(line)]) for number, line in enumerate(lines, 1)]
    else:
        is_fimi = all(map(_NUMBERS.fullmatch, head))
        records = _records(tree, lines, " " if is_fimi else delimiter or ",", name)
    _refuse_empty(records, name)
    records = [record for record in records if any(record[1])]
    top = _count_basket_headings(tree, records)
    _note_skipped("title or header", [line for line, _ in records[:top]])
    rows = [row for _, row in records[top:]]
    width = max(map(len, rows))
    keyed = width == 2 and all(cells.is_code(row[0]) and not tree.find_item(row[0]) for row in rows)
    if width == 1 or keyed:
        baskets = _split_lists(tree, [row[-1] for row in rows])
        pairs = zip(rows, baskets, strict=True)
        cut = (row[-1] for row, items in pairs if items[1:] and parse_list(row[-1]) is None)
        if example := next(cut, None):
            note(f"Split cells such as {example[:60]!r} into items.")
    else:
        lists = {
            cell: parse_list(cell)
            for cell in set(chain.from_iterable(rows))
            if not tree.find_item(cell)
        }
        baskets = [[item for cell in row for item in lists.get(cell) or [cell]] for row in rows]
    return rows, _label_items(tree, rows, baskets, misses, spaced=delimiter is None)


def _records(tree: Labeller, lines: list[str], delimiter: str, name: str) -> list[Record]:
    """Clean cells, with semicolons between the items of a cell that has one on each line."""
    records = split_cells(lines, delimiter, name)
    if len(records) == len(lines):
        return records
    written = {cell for _, row in split_records(lines, delimiter) for cell in row}
    listed = lists_by_line(written, lambda part: part in written or tree.find_item(part))
    return [(line, [listed.get(cell, cell) for cell in row]) for line, row in records]


def _refuse_empty(records: list[Record], name: str) -> None:
    if not any(any(row) for _, row in records):
        raise InputError(f"{name} is empty; give the rows to label")


def _note_skipped(kind: str, lines: list[int]) -> None:
    if lines:
        more = f" and {len(lines) - 1:,} more" if lines[1:] else ""
        note(f"Skipped line {lines[0]}{more}: {kind}.")


def _table_records(tree: Labeller, lines: list[str], name: str) -> list[Record]:
    """Split at the likeliest delimiter under which the tree's columns appear."""
    head = peek(lines)[0]
    delimiter = find_delimiter(head) or ","
    for sign in dict.fromkeys([delimiter, *DELIMITERS.values()]):
        with suppress(InputError):
            records = split_cells(head[:_TOP_LINES], sign, name)
            if (top := _find_header(tree, records)) is not None:
                # In a file of one column, a comma is a decimal sign.
                alone = len(records[top][1]) == 1 and not tree.baskets
                delimiter = _NO_DELIMITER if alone else sign
                break
    records = [record for record in _records(tree, lines, delimiter, name) if record[1]]
    _refuse_empty(records, name)
    return records


def _first_wide(records: list[Record]) -> int:
    """The first line that is no title by its size."""
    sizes = [sum(map(bool, row)) for _, row in records[:_TOP_LINES]]
    return next((at for at, size in enumerate(sizes) if size > max(sizes) / 2), 0)


def _find_header(tree: Labeller, records: list[Record]) -> int | None:
    if not tree.asked:
        return _first_wide(records) if records else None
    rows = [row for _, row in records[:_TOP_LINES]]
    fits = [at for at, row in enumerate(rows) if len(tree.find_columns(row)) == len(tree.asked)]
    top = max(fits, key=lambda at: len(list(filter(None, rows[at]))), default=None)
    if top is not None and tree.baskets and any(map(any, rows[:top])):
        # A basket that holds the tree's items is no header, unless marks stand below them.
        places = [at[0] for at in tree.find_columns(rows[top]).values()]
        below = [row[at] for row in rows[top + 1 :] for at in places if at < len(row) and row[at]]
        if sum(cells.amount(cell) is not None for cell in below) <= len(below) / 2:
            return None
    return top


def _below_header(header: list[str], records: list[Record], name: str) -> tuple[list[str], Rows]:
    """The rows, all as wide as the header. Lines of empty cells are still among them."""
    skipped = _count_second_headers([row for _, row in records[:2]])
    skipped = skipped or _starts_with_units([row for _, row in records[:500] if any(row)])
    others = {line for line, _ in records[:skipped]}
    others |= {line for line, row in records if row == header}
    totals = [line for line, row in records if cells.TOTAL.fullmatch(row[0])]
    if len(records) > 1 and totals == [line for line, row in records if any(row)][-1:]:
        others.update(totals)
    firsts = {row[0] for _, row in records}
    others |= {
        line
        for line, row in records
        if not all(row)
        and cells.SUBTOTAL.fullmatch(row[0])
        and " " in row[0]
        and row[0].rpartition(" ")[0] in firsts
    }
    _note_skipped("header, units or totals", sorted(others))
    records = [(line, row) for line, row in records if line not in others and row != [""]]
    if _has_row_names([row for _, row in records if any(row)], len(header)):
        header = ["", *header]
    width = len(header)
    for line, row in records:
        if any(row[width:]):
            raise InputError(
                f"{name}, line {line} has {len(row)} cells and the header has {width}; "
                "mend that line"
            )
    if short := [line for line, row in records if any(row) and any(header[len(row) :])]:
        note(f"Lines that end early ({len(short):,}, from line {short[0]}) got empty last cells.")
    return header, [row[:width] + [""] * (width - len(row)) for _, row in records]


def _count_second_headers(rows: Rows) -> int:
    """A ruled line, or Orange's types and flags, or Qualtrics' questions and ids."""
    if len(rows) == 2 and cells.is_qualtrics_ids(rows[1]):
        return 2
    if rows and all(map(cells.RULE.fullmatch, rows[0])) and max(map(len, rows[0])) >= 3:
        return 1
    if not rows or not all(c in cells.ORANGE_TYPES or " " in c or not c for c in rows[0]):
        return 0
    flags = len(rows) == 2 and all(map(cells.ORANGE_FLAGS.fullmatch, rows[1]))
    # Letters such as c and d may be values, so short types need a flag line to be sure.
    if any(len(cell) > 1 and cell in cells.ORANGE_TYPES for cell in rows[0]):
        return 1 + flags
    return 2 if flags and not all(rows[1]) and cells.ORANGE_TYPES.intersection(rows[0]) else 0


def _starts_with_units(rows: Rows) -> bool:
    """A first row of words that never come back, one of them above a column of numbers."""
    if len(rows) <= _ROWS_FOR_A_PATTERN:
        return False
    above_numbers = False
    for place, cell in enumerate(rows[0]):
        if not cell:
            continue
        values = {row[place] for row in rows[1:] if row[place:]} - MISSING
        if cells.amount(cell) is not None or cell in values:
            return False
        if values and all(cells.quantity(value) is not None for value in values):
            above_numbers = True
        elif len(values) > len(rows) / 2 and not cell.startswith(("(", "[")):
            return False  # among names, a new word is no surprise
    return above_numbers


def _has_row_names(rows: Rows, width: int) -> bool:
    """R writes no name above its row names. A number cut at its decimal comma is no such name."""
    if not all(len(row) == width + 1 for row in rows) or not any(row[-1] for row in rows):
        return False
    firsts = [row[0] for row in rows]
    return len(rows) > 1 and firsts == [str(number + 1) for number in range(len(rows))]


def _note_doubtful_commas(rows: Rows, places: dict[str, int]) -> None:
    for column, place in places.items():
        texts = list(dict.fromkeys(row[place] for row in rows))
        doubtful = [text for text in texts if "," in text and cells.number(text) is not None]
        plain = (text for text in texts if cells.any_number(text) is not None)
        if doubtful and all(None not in (cells.number(t), cells.number(t, True)) for t in plain):
            note(f"Read {doubtful[0]!r} in column {column!r} as {cells.number(doubtful[0])}.")


def _count_basket_headings(tree: Labeller, records: list[Record]) -> int:
    """Comments, a title set apart by a blank line, and a header such as `id, item 1, item 2`."""
    top = 0
    while top < len(records) - 1 and _COMMENT.match(records[top][1][0]):
        top += 1
    uses = Counter(cell for _, row in records for cell in row)

    def new_cells(at: int) -> list[str]:
        row = list(filter(None, records[at][1]))
        return row if all(uses[cell] == 1 and not tree.find_item(cell) for cell in row) else []

    lines = [line for line, _ in records[top : top + 4]]
    apart = len(lines) == 4 and lines[1] > lines[0] + 1 and lines[3] == lines[1] + 2
    if apart and len(title := new_cells(top)) == 1 and not _BETWEEN_ITEMS.search(title[0]):
        top += 1
    if top < len(records) - 1 and (names := new_cells(top)):
        words = [cells.letters(name) for name in names[len(names) > 1 :]]
        numbered = any(cells.letters(cell) in words for cell in records[top + 1][1])
        top += all(map(cells.ITEM_NAME.fullmatch, words)) and not numbered
    return top


def _split_lists(tree: Labeller, column: list[str]) -> Rows:
    """A whole basket in each cell. A name that the tree knows stays whole."""
    distinct = set(column)
    separator = max(";|,", key=lambda sign: sum(sign in cell for cell in distinct))

    def items(cell: str) -> list[str]:
        if tree.find_item(cell):
            return [cell]
        literal = parse_list(cell)
        return cell.split(separator) if literal is None else literal

    return list(map({cell: items(cell) for cell in distinct}.__getitem__, column))


def _item_column(tree: Labeller, header: list[str], rows: Rows) -> Rows | None:
    """Each row's basket, from a column of lists or from one line per item sold."""
    columns = [_split_lists(tree, [row[at] for row in rows]) for at in range(len(header))]
    known = [any(map(tree.find_item, set(chain.from_iterable(column)))) for column in columns]
    words = list(map(cells.letters, header))
    if not any(known):
        known = [bool(cells.ITEM_NAME.fullmatch(word)) for word in words]
    if known.count(True) != 1 or not rows or tree.find_columns(header):
        return None
    place = known.index(True)
    baskets = columns[place]
    if _BETWEEN_ITEMS.search(header[place]) or any(header[place] in items for items in baskets):
        return None  # The first line is a basket too.
    keys = [at for at, word in enumerate(words) if cells.BASKET_NAME.fullmatch(word)]
    keys = [at for at in keys if at != place]
    if any(items != [row[place]] for items, row in zip(baskets, rows, strict=True)):
        return baskets
    if len(keys) != 1:
        return None
    note(f"Grouped the lines by {header[keys[0]]!r}; each has the label of its basket.")
    amounts = [at for at, word in enumerate(words) if cells.QUANTITY_NAME.fullmatch(word)]
    groups: defaultdict[str, list[str]] = defaultdict(list)
    for row in rows:
        counts = (cells.any_number(cells.plain_amount(row[at])) for at in amounts[:1])
        if all(count is None or count > 0 for count in counts):
            groups[row[keys[0]]].append(row[place])
    return [groups[row[keys[0]]] for row in rows]


def _label_items(
    tree: Labeller, rows: Rows, baskets: Rows, misses: Misses, spaced: bool = False
) -> list[str]:
    """Most items are not in a tree, so only signs of a misread are reported."""
    uses = Counter(chain.from_iterable(baskets))
    unknown = [item for item in uses if not tree.find_item(item)]
    quoted = {item for cell in set(chain.from_iterable(rows)) for item in parse_list(cell) or ()}
    for item in unknown:
        parts = _BETWEEN_ITEMS.split(item) + (item.split() if spaced else [])
        if item not in quoted and any(map(tree.find_item, parts)):
            misses.add(None, item, uses[item])
    if tree.asked and len(unknown) == len(uses):
        note(f"No basket holds an item that the tree asks about, such as {min(tree.asked)!r}.")
    return list(map(tree.label_basket, baskets))
