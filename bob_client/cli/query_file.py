"""What `bob` reads: `--queries`, `--where`, `--where-file`, and the rows to label."""

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import BinaryIO

from qsim_core.data.text import (
    GUESSED_ENCODING,
    Record,
    clean,
    decode,
    find_delimiter,
    peek,
    split_records,
)
from qsim_core.errors import InputError
from qsim_core.output.console import note

_MAX_BYTES = 64 << 20


def read_itemsets(file: BinaryIO) -> list[list[str]]:
    """Skip blank lines and empty cells, which spreadsheets add to even out the rows."""
    text = read_lines(file)
    records = split_cells(text, find_delimiter(peek(text)[0]) or ",", name_of(file))
    lines = [list(filter(None, cells)) for _, cells in records]
    if not any(lines):
        raise InputError(f"{name_of(file)} holds no query; write one itemset a line, with commas")
    return [line for line in lines if line]


def joined_formula(formulas: Sequence[str]) -> str | None:
    """All of them at once. The syntax of each is checked, which needs no Alice."""
    if not formulas:
        return None
    from bob_client.formulas.syntax import parse

    for formula in formulas:
        parse(formula)
    return formulas[0] if len(formulas) == 1 else " and ".join(f"({each})" for each in formulas)


def read_formulas(file: BinaryIO, shared: Sequence[str]) -> dict[int, str | None]:
    """Each line's formula, joined with the `shared` ones, by line number."""
    formulas = {}
    for number, line in enumerate(read_lines(file), 1):
        if line.strip() and not line.lstrip().startswith("#"):
            with naming_line(file, number):
                formulas[number] = joined_formula([line.strip(), *shared])
    if not formulas:
        raise InputError(f"{name_of(file)} holds no formula; write one a line")
    return formulas


@contextmanager
def naming_line(file: BinaryIO, number: int) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{name_of(file)}, line {number}: {error}") from None


def read_lines(file: BinaryIO) -> list[str]:
    content = file.read(_MAX_BYTES + 1)
    if len(content) > _MAX_BYTES:
        raise InputError(f"{name_of(file)} is larger than {_MAX_BYTES >> 20} MiB; split it")
    try:
        decoded, encoding = decode(io.BytesIO(content), None, "save it as CSV in UTF-8")
        lines = list(decoded)
    except InputError as error:
        raise InputError(f"{name_of(file)}: {error}") from None
    if encoding == GUESSED_ENCODING:
        note(f"{name_of(file)} is not UTF-8, so it was read as Windows-1252.")
    if len(lines) > 2 and lines[0].startswith("```") and lines[-1].strip() == "```":
        lines[0] = lines[-1] = "\n"  # pasted with Markdown's fence
    return lines


def split_cells(lines: list[str], delimiter: str, name: str) -> list[Record]:
    """Each record's line number and cells. `name` is the file's."""
    try:
        return [(line, list(map(clean, cells))) for line, cells in split_records(lines, delimiter)]
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def name_of(file: BinaryIO) -> str:
    """Standard input has none when a program has replaced it."""
    return str(getattr(file, "name", "standard input"))
