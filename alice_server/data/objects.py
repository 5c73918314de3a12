"""Data that arrives as Python objects: a pandas DataFrame, or a list of baskets."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from alice_server.data import baskets, layouts
from alice_server.data.dataset import Dataset
from alice_server.data.grid import Column, Grid
from alice_server.data.options import ReadingOptions
from alice_server.data.typed import (
    INDEX_REASON,
    Part,
    cell_text,
    empty_column,
    gather,
    places_of,
)
from qsim_core.data.text import Record, clean
from qsim_core.errors import InputError

_LISTS = (list, tuple, set, frozenset, np.ndarray)


def data_frame_columns(table: Any, options: ReadingOptions) -> list[Column]:
    """The index labels the rows, so it is read only if an option names one of its levels."""
    named = [(_name(label), series, False) for label, series in table.items()]
    taken = {name.casefold() for name, _, _ in named}
    levels = {
        place: _name(label)
        for place, label in enumerate(table.index.names)
        if label is not None and _name(label).casefold() not in taken
    }

    def names_a_level(wanted: Iterable[object]) -> bool:
        return not {_name(name).casefold() for name in wanted}.isdisjoint(
            map(str.casefold, levels.values())
        )

    is_key = names_a_level(options.basket_columns)
    others = (options.item_column or "", *options.keep_columns, *options.drop_columns)
    if is_key or names_a_level(others):
        index = [(name, table.index.get_level_values(at), True) for at, name in levels.items()]
        named = index + named if is_key else named + index
    dropped = places_of(options.drop_columns, [name for name, _, _ in named])
    columns = []
    for place, (name, series, is_index) in enumerate(named):
        column = empty_column(name, len(table)) if place in dropped else _column(name, series)
        if is_index and not column.role:
            column = replace(column, role="meta", reason=INDEX_REASON)
        columns.append(column)
    return columns


def _name(label: object) -> str:
    return clean(str(label))


def _column(name: str, series: Any) -> Column:
    dtype = series.dtype
    held = getattr(dtype, "categories", series).dtype
    if held == np.dtype(object) or (held.kind == "O" and held.type is not str):
        cells = series.to_numpy(dtype=object)
        kinds = set(map(type, cells))
        if any(issubclass(kind, Mapping) for kind in kinds):
            return empty_column(name, len(cells), "unreadable", "its cells are dictionaries")
        if any(issubclass(kind, _LISTS) for kind in kinds):
            return _list_column(name, cells, np.asarray(series.isna()))
    try:
        codes, values = series.factorize()
    except (TypeError, NotImplementedError):
        return empty_column(name, len(series), "unreadable", "its cells are no plain values")
    if held.kind == "f":  # pandas would widen a float32 on the way out
        values = np.asarray(values, dtype=f"f{getattr(held, 'itemsize', 8)}")
    return gather(name, [Part(values, codes)])


def _list_column(name: str, cells: Any, missing: Any) -> Column:
    import pandas  # an extra, but loaded already by whoever has a DataFrame

    lists = cells[~missing]
    if not all(issubclass(kind, _LISTS) for kind in set(map(type, lists))):
        row = next(i for i, c in enumerate(cells) if not (missing[i] or isinstance(c, _LISTS)))
        reason = f"it holds lists, but row {row + 1} holds a single value"
        return empty_column(name, len(cells), "unreadable", reason)
    members = list(chain.from_iterable(lists))
    kinds = set(map(type, members))
    if any(issubclass(kind, (*_LISTS, Mapping)) for kind in kinds):
        return empty_column(name, len(cells), "unreadable", "its lists hold lists or dictionaries")
    if kinds != {str}:
        members = ["" if m is pandas.NA or m is pandas.NaT else cell_text(m) for m in members]
    codes, values = pandas.factorize(np.array(members, dtype=object))
    widths = np.full(len(cells), -1)
    widths[~missing] = list(map(len, lists))
    return gather(name, [Part(values, codes, widths)])


def read_basket_lists(lists: Iterable[Iterable[object]], notes: list[str]) -> Dataset:
    def records() -> Iterator[Record]:
        for number, basket in enumerate(lists, 1):
            if isinstance(basket, str | bytes | dict) or not isinstance(basket, Iterable):
                raise InputError(f"basket {number} is {basket!r}; give a list of item names")
            # The first cell keeps an empty basket from being skipped as a blank line.
            yield number, ["-", *map(cell_text, basket)]

    grid = Grid.from_records(records(), notes)
    return layouts.labelled(baskets.read_baskets(grid, [0], notes), "baskets")
