"""The CSV files that `bob` reads: `--queries`, and the rows to label."""

import codecs
import csv
import io
from typing import BinaryIO

from qsim_core.errors import InputError

_MAX_BYTES = 64 << 20


def read_itemsets(file: BinaryIO) -> list[list[str]]:
    """Skip blank lines and empty cells, which spreadsheets add to even out the rows."""
    lines = [list(filter(None, cells)) for _, cells in read_records(file)]
    if not any(lines):
        raise InputError(f"{file.name} holds no query; write one itemset a line, with commas")
    return [line for line in lines if line]


def read_records(file: BinaryIO) -> list[tuple[int, list[str]]]:
    """Each record's line number and cells."""
    content = file.read(_MAX_BYTES + 1)
    if len(content) > _MAX_BYTES:
        raise InputError(f"{file.name} is larger than {_MAX_BYTES >> 20} MiB; split it")
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError:
        raise InputError(f"{file.name} is not UTF-8 text; save it as CSV in UTF-8") from None
    reader = csv.reader(io.StringIO(text, newline=""), skipinitialspace=True, strict=True)
    try:
        return [(reader.line_num, [cell.strip() for cell in line]) for line in reader]
    except csv.Error as error:
        raise InputError(
            f"{file.name}, line {reader.line_num}: {error}; check its quotation marks"
        ) from None
