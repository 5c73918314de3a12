"""The file of a synthetic copy: CSV under a few `#` lines, read back with no guessing."""

import csv
import io
import re
from array import array
from collections.abc import Iterator
from itertools import chain, pairwise
from typing import IO
from urllib.parse import quote, unquote

import numpy as np

from alice_server.data.dataset import Dataset
from alice_server.data.options import ReadingOptions
from qsim_core.data import text
from qsim_core.data.columns import item_name
from qsim_core.data.synthetic import Synthetic
from qsim_core.errors import InputError

_MARK = "#qppda-synthetic"
_VERSION = 1
# What would read as an escape or a comment, split a cell, be trimmed, or run in a spreadsheet.
_SPECIAL = re.compile(r"%(?=[0-9A-Fa-f]{2})|[#;]|\A(?!-[0-9.]+\Z)[-=+@ ]| \Z|(?<=\") ")


def write_copy(copy: Dataset, synthetic: Synthetic, file: IO[str]) -> None:
    writer = csv.writer(file, lineterminator="\n")
    facts = {"version": _VERSION, **vars(synthetic), "rows": copy.rows}
    writer.writerow([_MARK, *(f"{key}={value}" for key, value in facts.items())])
    if not copy.columns:
        names = list(map(_escaped, copy.items))
        writer.writerow(["#items", *names])
        rows = np.concatenate(copy.members)
        order = rows.argsort(kind="stable")
        held = np.repeat(np.array(names, dtype=object), list(map(len, copy.members)))[order]
        cuts = rows[order].searchsorted(np.arange(copy.rows + 1)).tolist()
        writer.writerows(held[start:end].tolist() or [""] for start, end in pairwise(cuts))
        return
    members = dict(zip(copy.items, copy.members, strict=True))
    table = np.full((len(copy.columns), copy.rows), "", dtype=object)
    for cells, (name, values) in zip(table, copy.columns.items(), strict=True):
        writer.writerow(["#column", *map(_escaped, (name, *values))])
        for value in values:
            cells[members[item_name(name, value)]] = _escaped(value)
    writer.writerow(map(_escaped, copy.columns))
    writer.writerows(zip(*table, strict=True))


def _escaped(name: str) -> str:
    name = _SPECIAL.sub(lambda match: f"%{ord(match[0]):02X}", name)
    return "".join(c if c.isprintable() else quote(c, errors="surrogatepass") for c in name)


def _unescaped(cell: str) -> str:
    return unquote(cell, errors="surrogatepass")


def is_copy(file: IO[bytes]) -> bool:
    file.seek(0)
    start = file.read(32)
    file.seek(0)
    return start.removeprefix(b"\xef\xbb\xbf").lstrip(b'"').startswith(_MARK.encode())


def read_copy(file: IO[bytes], options: ReadingOptions) -> Dataset:
    if options != ReadingOptions(max_size=options.max_size):
        raise InputError("a synthetic copy says itself how it is read; leave out the reading flags")
    file.seek(-1, io.SEEK_END)
    is_whole = file.read(1) == b"\n"
    file.seek(0)
    lines, _ = text.decode(file, "utf-8", "restore the copy")
    records = (cells for _, cells in text.split_records(lines, ",") if cells)
    try:
        facts = dict(cell.split("=") for cell in next(records)[1:] if cell)
        if int(facts["version"]) > _VERSION:
            raise InputError("this copy was written by a later release; upgrade qppda")
        synthetic = Synthetic(float(facts["epsilon"]), float(facts["delta"]))
        columns, found, rows = _read_rows(records)
        if not is_whole or not found or not 0 < rows == int(facts["rows"]):
            raise ValueError
    except (ValueError, KeyError, IndexError, StopIteration):
        raise InputError(
            "this synthetic copy was cut short or edited; restore it from a backup, "
            "since making another spends epsilon again"
        ) from None
    members = tuple(np.frombuffer(held.tobytes(), dtype=np.int32) for held in found.values())
    origin = {"layout": "table" if columns else "baskets", "synthetic": str(synthetic)}
    return Dataset(tuple(found), rows, members, columns, origin, synthetic=synthetic)


def _read_rows(
    records: Iterator[list[str]],
) -> tuple[dict[str, tuple[str, ...]], dict[str, "array[int]"], int]:
    """The columns, the rows that hold each item, and the number of rows."""
    first, rows = next(records), 0
    if first[0] == "#items":
        holders = {cell: array("i") for cell in first[1:] if cell}
        for rows, cells in enumerate(records, 1):
            for cell in set(cells) - {""}:
                holders[cell].append(rows - 1)
        return {}, {_unescaped(cell): held for cell, held in holders.items()}, rows
    table = {}
    for cells in chain([first], records):
        if cells[0] != "#column":
            break
        table[cells[1]] = {cell: array("i") for cell in cells[2:] if cell}
    if list(filter(None, cells)) != list(table):
        raise ValueError
    for rows, cells in enumerate(records, 1):
        for holders, cell in zip(table.values(), cells, strict=False):
            if cell:
                holders[cell].append(rows - 1)
        if len(cells) < len(table) or any(cells[len(table) :]):
            raise ValueError
    columns = {_unescaped(name): tuple(map(_unescaped, of)) for name, of in table.items()}
    items = (item_name(name, value) for name, values in columns.items() for value in values)
    held = (holding for of in table.values() for holding in of.values())
    return columns, dict(zip(items, held, strict=True)), rows
