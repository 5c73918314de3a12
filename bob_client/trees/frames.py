"""The labels of a pandas DataFrame's rows."""

from __future__ import annotations

import logging
from collections.abc import Iterable
from typing import Any

from bob_client.trees.labelling import Labeller, Misses
from qsim_core.data.lists import parse_list
from qsim_core.data.text import clean
from qsim_core.errors import InputError

log = logging.getLogger("bob_client")


def label_frame(tree: Labeller, frame: Any) -> list[str]:
    """A column for each attribute or, for a tree over baskets, one column of lists."""
    if not tree.asked or not len(frame):
        return [tree.label_basket(())] * len(frame)
    places = tree.find_columns(list(map(str, frame.columns)))
    if tree.baskets and not places:
        return list(map(tree.label_basket, _baskets(tree, frame)))
    if twice := [name for name, found in places.items() if len(found) > 1]:
        raise InputError(f"the DataFrame has more than one column {twice[0]!r}; keep one")
    if absent := ", ".join(repr(name) for name in tree.asked if name not in places):
        if not tree.baskets:
            raise InputError(f"the tree asks about {absent}; add that to the DataFrame's columns")
        log.warning("The DataFrame has no column for %s, so no basket holds that.", absent)
    columns = [
        _texts(frame.iloc[:, places[name][0]]) if name in places else ["0"] * len(frame)
        for name in tree.asked
    ]
    rows, misses = list(zip(*columns, strict=True)), Misses()
    labels = tree.label_rows(rows, {name: at for at, name in enumerate(tree.asked)}, misses)
    for column, example in misses.examples.items():
        if example:
            log.warning(
                "Values in column %r, such as %r, found no branch; "
                "such a row gets the commonest class of the node that asks.",
                column,
                example[:60],
            )
    return labels


def label_series(tree: Labeller, series: Any) -> str:
    """One row of a DataFrame, or the items of one basket."""
    if tree.find_columns(list(map(str, series.index))):
        return label_frame(tree, series.to_frame().T)[0]
    if _lists(series) is not None:
        raise InputError("this Series holds whole baskets; give its .to_frame()")
    return tree.label_row(series)


def _texts(column: Any) -> list[str]:
    if column.dtype.kind == "M":  # Alice keeps the time of day, even at midnight.
        column = column.astype(object)
    codes, values = column.astype(str).where(column.notna()).factorize()
    texts = [*map(clean, values), ""]  # A missing value has the code -1.
    return [texts[code] for code in codes.tolist()]


def _baskets(tree: Labeller, frame: Any) -> list[list[str]]:
    found = [lists for _, column in frame.items() if (lists := _lists(column)) is not None]
    if len(found) != 1:
        raise InputError(
            f"this tree asks about items, such as {min(tree.asked)!r}; give the DataFrame "
            "a column for each item, or exactly one column of lists"
        )
    return found[0]


def _lists(column: Any) -> list[list[str]] | None:
    """None unless the column holds lists. A missing cell is an empty basket."""
    baskets: list[list[str]] = []
    missing = column.isna()
    for cell, is_missing in zip(column, missing, strict=True):
        items = () if is_missing else parse_list(cell) if isinstance(cell, str) else cell
        if not isinstance(items, Iterable):
            return None
        baskets.append(list(map(str, items)))
    return None if missing.all() else baskets
