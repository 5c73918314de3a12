"""Named columns: one-hot tables, and categorical tables with their bins."""

from collections import Counter
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from alice_server.data import keys
from alice_server.data.baskets import from_members
from alice_server.data.dataset import Dataset
from alice_server.data.grid import Codes, Column, Frame, listing, plural
from alice_server.data.selection import left_out
from qsim_core.data import cells
from qsim_core.data.bins import bin_names
from qsim_core.data.columns import item_name
from qsim_core.errors import InputError

_MOST_NUMERIC_CATEGORIES = 10
_MANY_VALUES = 20
_SPARSE = 0.35  # with this share of cells empty or zero, numbers are quantities bought


def without_identifiers(frame: Frame, notes: list[str]) -> Frame:
    """Leave out what would publish a name or number for each row."""
    chosen = []
    for column in frame.columns:
        label = column.label
        if column.lists is not None and column.edges:
            raise InputError(f"column {label} holds lists, not numbers; leave out its --edges")
        if column.lists is not None:
            notes.append(f"left out column {label}: it holds lists; --item-column reads them")
        elif column.kept or column.edges:
            name = column.name or f"c{column.place + 1}"
            chosen.append(replace(column, name=name, role="category"))
        elif reason := reason_to_leave_out(column):
            notes.append(left_out(column, reason))
        elif column.name:
            chosen.append(column)
        elif column.present:
            raise InputError(f"column {label} has no name; name it, or give --drop-column {label}")
    if not chosen:
        raise InputError("every column was left out; name one with --keep-column")
    return replace(frame, columns=chosen)


def reason_to_leave_out(column: Column) -> str | None:
    place = column.place
    values = column.present
    if not values or (all(cells.quantity(value) in (0, 1) for value in values) and column.name):
        return None
    filled = len(column.codes) if values == column.values else int(column.filled().sum())
    unique = len(values) == filled
    word = cells.letters(column.name)
    is_key = cells.INDEX_NAME.fullmatch(word) or cells.BASKET_NAME.fullmatch(word)
    if unique and is_key and (place == 0 or word):
        return "it numbers the rows"
    many = len(values) > _MANY_VALUES
    varied = many or len(values) > filled / 2
    if (varied and cells.names_identifier(column.name)) or keys.holds_people(column):
        return "it holds names or identifiers"
    if keys.has_emails(values):
        return "it holds email addresses"
    if unique and filled == len(column.codes) >= 3 and all(map(str.isdecimal, values)):
        serials = [float(values[code]) for code in column.codes.tolist()]
        counts_up = all(after - before == 1 for before, after in pairwise(serials))
        if counts_up and (filled > _MOST_NUMERIC_CATEGORIES or (place == 0 and serials[0] <= 1)):
            return "it numbers the rows"
        if many and len(set(map(len, values))) == 1 and len(values[0]) >= 7:
            return "it holds identifiers"
    if column.role == "category" and not (unique and many):
        return None
    if all(map(keys.is_reference, values[:500])):
        serial = len(values) >= max(5, filled / 10) and sum(map(values[0].count, "/-_")) > 1
        if serial or keys.names_basket(column.name):
            return "it holds references, such as order numbers"
    is_text = cells.measures(values[:500]).count(None) > len(values[:500]) / 2
    if is_text and (len(values) > filled / 2 if many else unique and filled >= 5):
        return "most of its values occur once, as names or identifiers do"
    if is_text and keys.holds_free_text(column):
        return "it holds free text"
    return None


def is_one_hot(frame: Frame, notes: list[str]) -> bool:
    amounts = []
    marks = {value.casefold() for column in frame.columns for value in column.present[:3]}
    if len(marks) == 1 and cells.MARKS.get(min(marks)):
        return True
    if all(column.present in ([], [column.name]) for column in frame.columns):
        return True
    for column in frame.columns:
        if any(cells.quantity(value) is None for value in column.values):
            _refuse_stray_cell(frame)
            _refuse_stray_among_quantities(frame)
            _note_near_one_hot(frame, notes)
            return False
        amounts.append([cells.quantity(value) or 0.0 for value in column.values])
    if all(set(amount) <= {0, 1} for amount in amounts):
        return True
    absent = _absent_share(frame)
    if absent < 0.15:
        return False
    if absent >= _SPARSE and all(min(a) == 0 or max(a) == 1 for a in amounts):
        notes.append("read numbers as quantities, present above zero; or give --format table")
        return True
    raise InputError(
        "the numbers may be quantities bought or a table's values; "
        "give --format onehot or --format table"
    )


def _absent_share(frame: Frame) -> float:
    zeros = (c.where(cells.quantity(value) == 0 for value in c.values) for c in frame.columns)
    return sum(map(np.count_nonzero, zeros)) / (len(frame.columns) * len(frame.lines))


def _refuse_stray_among_quantities(frame: Frame) -> None:
    """Nor must a few bad cells do that to a table of quantities."""
    strays = []
    allowed = max(1, len(frame.lines) // 100)
    for column in frame.columns:
        words = [value for value in column.values if cells.quantity(value) is None]
        typed = {word for word in words if not word.startswith("#")}  # not #VALUE! and its kind
        if typed:
            allowed -= int(column.where(value in typed for value in column.values).sum())
        if allowed < 0 or (words and len(words) == len(column.present)):
            return
        strays += [(column, word) for word in words]
    if _absent_share(frame) >= _SPARSE:
        raise _no_quantity(frame, *strays[0])


def _note_near_one_hot(frame: Frame, notes: list[str]) -> None:
    others = [
        column.name
        for column in frame.columns
        if any(cells.quantity(value) not in (0, 1) for value in column.values)
    ]
    if len(others) <= len(frame.columns) / 4:
        notes.append(f"read 0 and 1 as categories; for one-hot, --drop-column {listing(others)}")


def _refuse_stray_cell(frame: Frame) -> None:
    """One mistyped cell must not turn a one-hot table into a categorical one."""
    strays = []
    for column in frame.columns:
        flags = [cells.quantity(value) not in (0, 1) for value in column.values]
        strays += [(column, v) for v, stray in zip(column.values, flags, strict=True) if stray]
        if len(strays) > 1 or column.where(flags).sum() > 1:
            return
    raise _no_quantity(frame, *strays[0])


def _no_quantity(frame: Frame, column: Column, value: str) -> InputError:
    return InputError(
        f"line {frame.line_of(column, value)} has {value!r} under {column.name!r}, which is no "
        "quantity, true or false; mend it, or give --drop-column or --format table"
    )


def read_one_hot(frame: Frame, notes: list[str]) -> Dataset:
    members: dict[str, Codes] = {}
    twins = []
    spells_absence = False
    for column in frame.columns:
        flags = []
        for value in column.values:
            amount = cells.amount(value)
            if amount is None and value == column.name:
                amount = 1.0
            if amount is None:
                raise _no_quantity(frame, column, value)
            flags.append(amount > 0)
            spells_absence |= bool(value) and amount == 0
        rows = column.where(flags).nonzero()[0].astype(np.int32)
        if column.name in members:
            twins.append(column.name)
            rows = np.union1d(members[column.name], rows)
        members[column.name] = rows
    if twins:
        notes.append(f"merged the columns that share a name: {listing(twins)}")
    # Where empty means absent, a line of empty cells is a basket that holds nothing.
    empty = 0 if spells_absence else frame.hollow
    if empty:
        notes.append(f"counted {plural(empty, 'line')} of empty cells as empty baskets")
    return from_members(members, len(frame.lines) + empty)


def read_table(frame: Frame, bins: int, notes: list[str]) -> Dataset:
    for name, uses in Counter(column.name for column in frame.columns).items():
        if uses > 1:
            raise InputError(f"the column name {name!r} is used twice; give each its own")
    members: dict[str, Codes] = {}
    columns = {}
    missing = 0
    for column in frame.columns:
        labels, order = _categories(frame, column, bins, notes)
        places = {label: place for place, label in enumerate(order)}
        codes = np.array([places.get(label, -1) for label in labels], dtype=np.int32)[column.codes]
        rows = codes.argsort(kind="stable").astype(np.int32)
        rows.flags.writeable = False
        cuts = codes[rows].searchsorted(np.arange(len(order) + 1)).tolist()
        groups = [rows[start:end] for start, end in pairwise(cuts)]
        missing += cuts[0]
        members.update(zip((item_name(column.name, v) for v in order), groups, strict=True))
        if order:
            columns[column.name] = tuple(order)
        else:
            notes.append(f"left out column {column.name!r}: it is empty")
    if not columns:
        raise InputError("the table holds no values; add rows below its header")
    if len(members) < sum(map(len, columns.values())):
        raise InputError("two columns give the same item; take the = out of their names")
    if missing:
        notes.append(f"found {plural(missing, 'missing value')}; these are no items")
    return Dataset(tuple(members), len(frame.lines), tuple(members.values()), columns)


def _categories(
    frame: Frame, column: Column, bins: int, notes: list[str]
) -> tuple[list[str], list[str]]:
    """The label of each value, and the labels in an order that owes nothing to the rows'."""
    labels = ["" if value in column.missing else value for value in column.values]
    numbers = cells.numbers(labels)
    if any(text and number is None for text, number in zip(labels, numbers, strict=True)):
        numbers = _amounts_to_bin(column, labels, bins) or numbers
    distinct = {number for number in numbers if number is not None}
    words = [text for text, number in zip(labels, numbers, strict=True) if text and number is None]
    continuous = len(distinct) > max(_MOST_NUMERIC_CATEGORIES, bins)
    if column.edges and words:
        raise InputError(
            f"line {frame.line_of(column, words[0])} has {words[0]!r} under {column.name!r}, "
            "which is no number; mend it, or leave out that column's --edges"
        )
    if column.edges:
        return _binned(column, numbers, bins, notes)
    if column.role == "category":
        pass
    elif continuous and not words:
        return _binned(column, numbers, bins, notes)
    elif continuous and len(words) <= len(distinct) / 5:
        raise InputError(
            f"line {frame.line_of(column, words[0])} has {words[0]!r} among the numbers of "
            f"{column.name!r}; mend it, or give --drop-column; "
            "--keep-column would publish every exact value"
        )
    elif not words:
        labels = [_spelled(text, number) for text, number in zip(labels, numbers, strict=True)]
    return labels, sorted(set(labels) - {""})


def _amounts_to_bin(column: Column, labels: list[str], bins: int) -> list[float | None] | None:
    """Amounts such as $30,500, if they need bins. A few prices stay as they are written."""
    amounts = cells.measures(labels)
    few = len(set(amounts) - {None}) <= max(_MOST_NUMERIC_CATEGORIES, bins)
    if not column.edges and (few or column.role == "category"):
        return None
    known = (text for text, amount in zip(labels, amounts, strict=True) if amount is not None)
    if len(signs := sorted({sign for text in known for sign in cells.CURRENCY.findall(text)})) > 1:
        raise InputError(
            f"column {column.label} mixes amounts in {listing(signs)}; "
            "convert them to one, or give --drop-column"
        )
    return amounts


def _spelled(text: str, number: float | None) -> str:
    """2, 2.0 and 2,0 are one value. Digits alone may be a code, such as 007, and stay."""
    return text if number is None or text.isdigit() else repr(number + 0.0).removesuffix(".0")


def _even_edges(numbers: NDArray[np.float64], bins: int) -> tuple[float, ...]:
    known = np.sort(numbers)
    edges = np.unique(known[np.arange(1, bins) * len(known) // bins])
    # An edge at the least value would leave the first bin empty.
    return tuple(np.unique(np.maximum(edges, known[known > known[0]][0])).tolist())


def _binned(
    column: Column, numbers: list[float | None], bins: int, notes: list[str]
) -> tuple[list[str], list[str]]:
    values = np.array(numbers, dtype=np.float64)
    edges = column.edges or _even_edges(values[column.codes][column.filled()], bins)
    names = bin_names(edges)
    notes.append(f"binned column {column.name!r}: {'; '.join(names)}")
    if all(cells.number(value, decimal_comma=True) is not None for value in column.present):
        text, number = next(
            ((t, n) for t, n in zip(column.values, numbers, strict=True) if "," in t), ("", 0)
        )
        if text:
            notes.append(f"read {text!r} in column {column.name!r} as {number}")
    places = np.searchsorted(edges, values, side="right").tolist()
    labels = ["" if n is None else names[at] for n, at in zip(numbers, places, strict=True)]
    return labels, list(names)
