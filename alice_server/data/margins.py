"""The lines around a file's rows: units, rules, repeated headers, totals and footers."""

import re
from dataclasses import replace

import numpy as np

from alice_server.data.grid import Grid, plural
from qsim_core.data import cells

_BRACKETED = re.compile(r"\(.*\)|\[.*\]")
_ROWS_FOR_A_PATTERN = 5


def second_header(body: Grid) -> str | None:
    """What the line under the header is, if it is no row: a ruled line, or the units."""
    if len(body) < 2:
        return None
    first = body.row(0)
    if all(map(cells.RULE.fullmatch, first)) and max(map(len, first)) >= 3:
        return "ruled line"
    below = body.select(slice(1, None))
    if len(below) < _ROWS_FOR_A_PATTERN:
        return None
    above_numbers = False
    for place, cell in enumerate(first):
        if not cell:
            continue
        values = below.column(place, "").present
        if cells.quantity(cell) is not None or cell in values:
            return None
        if values and all(cells.quantity(value) is not None for value in values[:500]):
            above_numbers = True
        elif len(values) > len(below) / 2 and not _BRACKETED.fullmatch(cell):
            return None  # among names, a new word is no surprise
    return "units" if above_numbers else None


def has_footer(grid: Grid) -> bool:
    """A last line of a few words that never occur above, set apart by a blank line."""
    if len(grid) <= _ROWS_FOR_A_PATTERN:
        return False
    text, *rest = grid.row(-1)
    steps = np.diff(grid.lines[-_ROWS_FOR_A_PATTERN:])
    if any(rest) or " " not in text or steps[-1] == 1 or (steps[:-1] > 1).any():
        return False
    return bool(np.count_nonzero(grid.codes == grid.codes[grid.starts[-1]]) == 1)


def is_trimmed(body: Grid, names: list[str]) -> bool:
    """Several short lines, and none that ends in an empty cell: some exports cut those off."""
    if not len(body) or not names[-1] or np.count_nonzero(body.widths < len(names)) < 2:
        return False
    return bool(body.codes[body.starts + body.widths - 1].all())


def below_header(grid: Grid, echoes: bool, notes: list[str]) -> Grid:
    """The rows, less a last one of totals and, unless cells echo it, the header's repeats."""
    body = grid.select(slice(1, None))
    repeats = np.flatnonzero((body.widths == grid.widths[0]) & (not echoes))
    for place, code in enumerate(grid.codes[grid.starts[0] :][: grid.widths[0]]):
        if not len(repeats):
            break
        repeats = repeats[body.codes[body.starts[repeats] + place] == code]
    kept = np.ones(len(body), dtype=np.bool_)
    if len(repeats):
        notes.append(f"skipped {plural(len(repeats), 'repeat')} of the header")
        kept[repeats] = False
    if len(body) > 1 and cells.TOTAL.fullmatch(body.row(-1)[0]):
        firsts = body.codes_at(0)
        if np.count_nonzero(firsts == firsts[-1]) == 1:
            notes.append(f"skipped the totals on line {body.lines[-1]}")
            kept[-1] = False
    return replace(body.select(kept), hollow=[n for n in grid.hollow if n > grid.lines[0]])
