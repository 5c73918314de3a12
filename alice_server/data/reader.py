"""Read baskets, one a line (FIMI or CSV), or a categorical table (CSV with a header, or ARFF)."""

import csv
import os
import re
from collections.abc import Iterator
from pathlib import Path

from alice_server.data.dataset import Dataset
from alice_server.data.tables import looks_like_table, read_arff, read_table
from qsim_core.errors import InputError

_FIMI_LINE = re.compile(r"[0-9\s]*")
_FIMI_SUFFIXES = (".dat", ".fimi")
_ADVICE = "give a FIMI, CSV or ARFF file"


def read_dataset(path: str | os.PathLike[str], *, format: str | None = None) -> Dataset:
    """Read a UTF-8 file. `format` is "baskets", "table" or "arff"; by default the file tells."""
    if format not in (None, "baskets", "table", "arff"):
        raise InputError(f"there is no format {format!r}; choose baskets, table or arff")
    path = Path(path)
    try:
        lines = _read_lines(path)
        if format == "arff" or (format is None and path.suffix.lower() == ".arff"):
            return read_arff(lines)
        if format != "table" and _is_fimi(path, lines):
            return Dataset.from_baskets(_fimi(lines))
        if format == "table" or (format is None and looks_like_table(_csv(lines))):
            return read_table(_csv(lines))
        return Dataset.from_baskets(filter(None, cells) for _, cells in _csv(lines))
    except FileNotFoundError:
        raise InputError(f"{path} does not exist; check the path") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; {_ADVICE}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _read_lines(path: Path) -> list[str]:
    lines = []
    with path.open(encoding="utf-8-sig", errors="surrogateescape") as file:
        for number, line in enumerate(file, 1):
            if "\0" in line or not (line.isascii() or _is_utf8(line)):
                raise InputError(f"line {number} is not UTF-8 text; save the file as UTF-8")
            lines.append(line)
    return lines


def _is_utf8(line: str) -> bool:
    try:
        line.encode()
    except UnicodeEncodeError:
        return False
    return True


def _is_fimi(path: Path, lines: list[str]) -> bool:
    odd = next((n for n, line in enumerate(lines, 1) if not _FIMI_LINE.fullmatch(line)), None)
    # Read as CSV, a FIMI file with one bad line would have whole lines for items.
    if odd and path.suffix.lower() in _FIMI_SUFFIXES and not any("," in line for line in lines):
        raise InputError(f"line {odd} holds more than numbers and spaces; {_ADVICE}")
    return odd is None


def _fimi(lines: list[str]) -> Iterator[list[str]]:
    return filter(None, map(str.split, lines))


def _csv(lines: list[str]) -> Iterator[tuple[int, list[str]]]:
    """Each record that is not blank, with the number of its first line."""
    reader = csv.reader(lines, skipinitialspace=True, strict=True)
    start = 1
    try:
        for cells in reader:
            if any(stripped := list(map(str.strip, cells))):
                yield start, stripped
            start = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {start} is not valid CSV ({error}); check its quotes") from None
