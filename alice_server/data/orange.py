"""Orange's headers: a line of types and a line of flags, or a prefix such as `mD#` on a name."""

import re
from dataclasses import replace

import numpy as np

from alice_server.data.grid import Column, Frame, Grid
from qsim_core.data.cells import ORANGE_FLAGS, ORANGE_PREFIX, ORANGE_TYPES

_TYPE = re.compile(rf"|{'|'.join(sorted(ORANGE_TYPES))}|t|n|text|time|\S+( \S+)+")
_FLAG_WORDS = frozenset({"class", "meta", "ignore", "weight"})
_SKIPPED = frozenset({"m", "i", "w", "meta", "ignore", "weight"})
_MISSING = frozenset({"~", "."})


def header_lines(grid: Grid) -> int:
    """How many rows Orange's header takes: names, then types or flags or both. 0 if it is none."""
    if len(grid) < 2 or grid.widths[0] < 2:
        return 0
    names, second = grid.row(0), grid.row(1)
    if len(grid) > 2 and len(second) <= len(names):
        third = grid.row(2)
        flagged = all(map(ORANGE_FLAGS.fullmatch, third))
        if all(map(_TYPE.fullmatch, second)):
            listed = not ORANGE_TYPES.isdisjoint(second) or any(" " in kind for kind in second)
            if flagged and listed and (_spells_flags(third) or ("m" in third and "" in third)):
                return 3
            typed = not ORANGE_TYPES.isdisjoint(second) and not all(map(_TYPE.fullmatch, names))
            blank = grid.lines[2] > grid.lines[1] + 1
            if typed and len(second) == len(names) and (flagged or blank):
                return 3 if flagged else 2
        if all(map(ORANGE_FLAGS.fullmatch, second)) and _spells_flags(second) and not flagged:
            return 2
    prefixes = (match for match in map(ORANGE_PREFIX.fullmatch, names) if match)
    return int(any(not match[1].isupper() and match[2][0] != " " for match in prefixes))


def _spells_flags(row: list[str]) -> bool:
    return any(not _FLAG_WORDS.isdisjoint(cell.split()) for cell in row)


def with_roles(frame: Frame, header: list[list[str]]) -> Frame:
    """`header` is the one or two rows between the names and the values."""
    if _spells_flags(header[0]) and len(header) == 1:
        header = [[], *header]
    padding = [""] * len(frame.columns)
    types, flags = ([*row, *padding] for row in [*header, []][:2])
    columns = []
    for column, kind, flag in zip(frame.columns, types, flags, strict=False):
        role = "category" if kind in ("d", "discrete", "categorical") or " " in kind else None
        if kind in ("s", "string", "text") or _SKIPPED.intersection(flag.split()):
            role = "meta"
        columns.append(_without_missing(replace(column, role=role)))
    return Frame(columns, frame.lines)


def without_prefixes(frame: Frame) -> Frame:
    prefixes = [ORANGE_PREFIX.fullmatch(column.name) for column in frame.columns]
    if not any(prefixes):
        return frame
    columns = []
    for column, prefix in zip(frame.columns, prefixes, strict=True):
        flags, name = prefix.groups() if prefix else ("", column.name)
        role = "meta" if set(flags) & set("miwS") else "category" if "D" in flags else None
        role = column.role if column.role in ("meta", "unreadable") else role or column.role
        columns.append(_without_missing(replace(column, name=name, role=role)))
    return replace(frame, columns=columns)


def _without_missing(column: Column) -> Column:
    if _MISSING.isdisjoint(column.values):
        return column
    places: dict[str, int] = {}
    codes = [places.setdefault("" if v in _MISSING else v, len(places)) for v in column.values]
    return replace(column, values=list(places), codes=np.array(codes)[column.codes])
