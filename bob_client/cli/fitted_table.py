"""Tables whose last column holds long names, laid out to fit the terminal."""

from __future__ import annotations

import re
import shutil
import sys
from collections.abc import Sequence

from rich.cells import cell_len

from bob_client.cli.output import print_table

_PIPED_WIDTH = 80
_LEAST_ROOM = 30  # With less beside the figures, names get lines of their own.
_BETWEEN_ITEMS = re.compile(r"(?<=,) |(?<=\}) ")

Rows = Sequence[Sequence[str]]


def output_width() -> int:
    return shutil.get_terminal_size().columns if sys.stdout.isatty() else _PIPED_WIDTH


def wrap_names(text: str, width: int) -> list[str]:
    """Break between items if that is enough, else between words, and never inside a word."""
    room = width - 2  # Further lines are indented.
    if cell_len(text) <= width:
        return [text]
    items = _BETWEEN_ITEMS.split(text)
    first, *others = (
        piece for item in items for piece in ([item] if cell_len(item) <= room else item.split(" "))
    )
    lines = [first]
    for piece in others:
        if cell_len(f"{lines[-1]} {piece}") <= width:
            lines[-1] += f" {piece}"
        else:
            lines.append(f"  {piece}")
    return lines


def print_fitted(header: Sequence[str], rows: Rows) -> None:
    """Names stand beside their figures where there is room, and otherwise above them.

    A column whose heading ends in "interval" belongs to the one before it.
    """
    width = output_width()
    heading, *figures = _aligned([line[:-1] for line in (header, *rows)])
    room = width - len(heading) - 2
    items = (item for row in rows for item in _BETWEEN_ITEMS.split(row[-1]))
    wraps_well = room >= _LEAST_ROOM and all(cell_len(item) <= room - 2 for item in items)
    if wraps_well or all(cell_len(row[-1]) <= room for row in rows):
        blank = [""] * (len(header) - 1)
        table = [
            [*(blank if number else row[:-1]), line]
            for row in rows
            for number, line in enumerate(wrap_names(row[-1], room))
        ]
        print_table(header, table)
        return
    blocks = [[line] for line in figures]
    if room < 0:
        heading, blocks = _intervals_beneath(header[:-1], rows)
    print(f"  {heading}")
    for row, block in zip(rows, blocks, strict=True):
        print(*wrap_names(row[-1], width), *(f"  {line}".rstrip() for line in block), sep="\n")


def _intervals_beneath(header: Sequence[str], rows: Rows) -> tuple[str, list[list[str]]]:
    kept = [column for column, name in enumerate(header) if not name.endswith("interval")]
    intervals = set(range(len(header))) - set(kept)
    table = [[header[column] for column in kept]]
    for row in rows:
        table.append([row[column] for column in kept])
        table.append([row[column + 1] if column + 1 in intervals else "" for column in kept])
    heading, *lines = _aligned(table)
    return heading, [lines[start : start + 2] for start in range(0, len(lines), 2)]


def _aligned(table: Rows) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return ["  ".join(map(str.rjust, line, widths)) for line in table]
