"""Text files as people save them: the encoding, the delimiter and the records."""

import codecs
import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import IO

from qsim_core.errors import InputError

Record = tuple[int, list[str]]  # the number of its first line, and its cells

DELIMITERS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " "}
GUESSED_ENCODING = "cp1252"

_BLOCK = 1 << 20
_LINES_EXAMINED = 2000
_MARKS = (  # UTF-32's mark begins with UTF-16's
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u2060\u00ad\x1a"))
# What other code pages, and UTF-8 with a damaged byte, look like when read as Windows-1252.
_NOT_WESTERN = re.compile(
    r"[\0\ufffd]|[À-ÿ]{3}|[^\0-\x7f]{4}|[ÂÃ][\x80-¿]|â€|[A-Za-z][¹³¿±¾¥ƒ†‡ˆ‰‚]|[¹³¾¥£ƒˆ][a-z]"
    r"|[a-z][ŠŽŸŒ]"
    # Central European and Turkish letters land on ones that are rare in the West, or misplaced.
    r"|[ýÝþÞðÐšŠžŽ]|[ìùºª][a-z]|õ(?!e)|\b[èÈ](?!re|s\b)[a-z]|[aeiou]è[kn]|ø[íá]"
)
_QUOTED = re.compile(r'"[^"]*"')
_DECLARED = re.compile(r'"?sep=(.)"?\s*')


def clean(cell: str) -> str:
    """One spelling for names that look the same: composed accents and single spaces."""
    if not cell.isascii() or "\x1a" in cell:
        cell = unicodedata.normalize("NFC", cell.translate(_INVISIBLE))
    return " ".join(cell.split())


def decode(file: IO[bytes], encoding: str | None, advice: str) -> tuple[Iterator[str], str]:
    """The lines of a seekable file, and its encoding. `advice` ends the error for a bad guess."""
    head = file.read(4096)
    chosen = encoding or _marked_encoding(head) or "utf-8"
    bad_line = _first_bad_line(file, chosen)
    if bad_line and not encoding and chosen == "utf-8" and _is_western(file):
        chosen, bad_line = GUESSED_ENCODING, None
    if bad_line:
        raise InputError(f"line {bad_line} is not {chosen.upper()} text; {advice}")
    return _lines(file, chosen), chosen


def _lines(file: IO[bytes], encoding: str) -> Iterator[str]:
    file.seek(0)
    text = io.TextIOWrapper(file, encoding)
    try:
        yield text.readline().lstrip("\ufeff")
        yield from iter(text.readline, "")
    finally:
        if not file.closed:
            text.detach()  # the caller owns the file


def _marked_encoding(head: bytes) -> str | None:
    for marks, encoding in _MARKS:
        if head.startswith(marks):
            return encoding
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > max(2, len(head) / 16, 8 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _blocks(file: IO[bytes]) -> Iterator[bytes]:
    file.seek(0)
    return iter(lambda: file.read(_BLOCK), b"")


def _first_bad_line(file: IO[bytes], encoding: str) -> int | None:
    try:
        "a".encode(encoding)  # refuses codecs that are not for text, such as zlib
        decoder = codecs.getincrementaldecoder(encoding)()
    except (LookupError, ValueError):
        raise InputError(f"there is no encoding {encoding!r}; try utf-8 or cp1252") from None
    line = 1
    for block in chain(_blocks(file), [b""]):
        try:
            text = decoder.decode(block, final=not block)
        except UnicodeDecodeError as error:
            text = error.object[: error.start].decode(encoding, "replace") + "\0"
        except UnicodeError:
            return line
        good, bad, _ = text.partition("\0")
        line += good.count("\n") or good.count("\r")
        if bad:
            return line
    return None


def _is_western(file: IO[bytes]) -> bool:
    return not any(
        b"\0" in block or _NOT_WESTERN.search(block.decode(GUESSED_ENCODING, "replace"))
        for block in _blocks(file)
        if b"\0" in block or not block.isascii()
    )


def peek(lines: Iterable[str]) -> tuple[list[str], Iterator[str]]:
    """The first lines, and then all of them again."""
    lines = iter(lines)
    head = list(islice(lines, _LINES_EXAMINED))
    return head, chain(head, lines)


def find_delimiter(head: list[str]) -> str | None:
    """The delimiter that the most lines hold outside quotes.

    In a tie the comma loses, since names and numbers hold commas far more often than the others.
    """
    if head and (declared := _DECLARED.fullmatch(head[0])):
        return declared[1]
    lines = [line for line in _QUOTED.sub("q", "".join(head)).split("\n") if line.strip()]

    def merit(delimiter: str) -> float:
        counts = Counter(filter(None, (line.count(delimiter) for line in lines)))
        if delimiter == "\t" and not any("\t" in line.strip() for line in lines):
            return 0
        is_even = len(counts) == 1 and counts.total() == len(lines)
        return counts.total() + is_even / 2

    best = max("\t;|,", key=merit)
    return best if merit(best) else None


def split_records(lines: Iterable[str], delimiter: str) -> Iterator[Record]:
    """Every record with its cells as written, leaving out Excel's `sep=` line."""
    reader = csv.reader(
        _tidy_quotes(lines, delimiter), delimiter=delimiter, skipinitialspace=True, strict=True
    )
    start = 1
    try:
        for cells in reader:
            yield start, cells
            start = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"line {start} is not valid CSV ({error}); check its quotation marks"
        ) from None


def _tidy_quotes(lines: Iterable[str], delimiter: str) -> Iterator[str]:
    """A strict reader finds unclosed quotes, but would refuse a space after a closing one."""
    spaced = re.compile(rf'((?:"[^"]*")+)(?: +(?={re.escape(delimiter)}|$))?')
    for number, line in enumerate(lines):
        if number == 0 and _DECLARED.fullmatch(line):
            yield "\n"
        else:
            yield spaced.sub(r"\1", line) if '" ' in line and delimiter != " " else line
