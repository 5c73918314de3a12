"""The totals that a pivot table adds: a last row and a last column."""

import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from alice_server.data.grid import Column, Frame
from alice_server.data.selection import left_out
from qsim_core.data import cells

_NAME = re.compile(r"all|(grand |row )?totals?|sum|gesamt(ergebnis)?|summe", re.IGNORECASE)


def without_total_row(frame: Frame, notes: list[str]) -> Frame:
    """Under a column of totals, a last row that bears its name or adds it up."""
    first, last = frame.columns[0], frame.columns[-1]
    if len(frame.lines) < 3 or first is last or not _NAME.fullmatch(last.name):
        return frame
    amounts = _amounts(last)
    named = first.values[first.codes[-1]] == last.name and first.codes[-1] not in first.codes[:-1]
    adds_up = amounts[-1] > 1 and all(map(_adds_up, frame.columns[1:]))
    if not named and not (adds_up and len(amounts) > 4):
        return frame
    notes.append(f"skipped the totals on line {frame.lines[-1]}")
    columns = [column.select(slice(-1)) for column in frame.columns]
    return replace(frame, columns=columns, lines=frame.lines[:-1])


def without_total_column(frame: Frame, counts: bool, notes: list[str]) -> Frame:
    """`counts` says that the cells are known to count items. Otherwise 0 and 1 must show it."""
    *others, last = frame.columns
    if len(others) < 2 or last.kept or not _NAME.fullmatch(last.name):
        return frame
    total = np.zeros(len(frame.lines))
    for amounts in map(_amounts, others):
        if not counts and not np.isin(amounts, (0, 1)).all():
            return frame
        total += amounts
    if not np.allclose(total, _amounts(last)):
        return frame
    notes.append(left_out(last, "it adds up the others"))
    return replace(frame, columns=others)


def _adds_up(column: Column) -> bool:
    amounts = _amounts(column)
    return bool(np.isclose(amounts[:-1].sum(), amounts[-1]))


def _amounts(column: Column) -> NDArray[np.float64]:
    amounts = np.array(list(map(cells.quantity, column.values)), dtype=np.float64)
    return amounts.take(column.codes)
