"""Text files as people save them: the encoding, the delimiter and the records."""

import codecs
import csv
import io
import re
import threading
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import chain, islice
from typing import IO

from qsim_core.errors import InputError

Record = tuple[int, list[str]]  # the number of its first line, and its cells

DELIMITERS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " "}
GUESSED_ENCODING = "cp1252"
LONGEST_LINE = 1 << 24  # characters
LONGEST_CELL = 1 << 20
MOST_COLUMNS = 1 << 20

_BLOCK = 1 << 20
_LINES_EXAMINED = 2000
_CHARACTERS_EXAMINED = 1 << 23
_USUAL_CELL = 1 << 17  # what the csv module allows unless told otherwise
_CELL_LIMIT_LOCK = threading.RLock()
# What spreadsheets and shop systems write. Among all codecs, rare ones win by chance.
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1258), 850, 852, 866, 874, 932, 949, 950)]
_CODE_PAGES += ["gb18030", "euc_jp", "koi8_r", "iso8859_2", "mac_roman"]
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
_FENCE = re.compile(r"```+[a-z]*\s*")
_DECLARED = re.compile(r'"?sep=(.)"?\s*')


def clean(cell: str) -> str:
    """One spelling for names that look the same: composed accents and single spaces."""
    if not cell.isascii() or "\x1a" in cell:
        cell = unicodedata.normalize("NFC", cell.translate(_INVISIBLE))
    return " ".join(cell.split())


def decode(file: IO[bytes], encoding: str | None, advice: str) -> tuple[Iterator[str], str]:
    """The lines of a seekable file, and its encoding. `advice` ends the error for a bad guess."""
    head = file.read(4096)
    if head.startswith((b"PAR1\x15", b"PK\x03\x04")):
        raise InputError("this is Parquet, a workbook or an archive, not text; export it as CSV")
    chosen = encoding or _marked_encoding(head) or "utf-8"
    bad_line = _first_bad_line(file, chosen)
    may_guess = bad_line and not encoding and chosen == "utf-8"
    if may_guess and not _first_bad_line(file, GUESSED_ENCODING) and _is_western(file):
        chosen, bad_line = GUESSED_ENCODING, None
    if bad_line:
        raise InputError(f"line {bad_line} is not {chosen.upper()} text; {_likely(file)}{advice}")
    return _lines(file, chosen), chosen


def _likely(file: IO[bytes]) -> str:
    """Code pages that fit, each with some words as it reads them. Only a person can tell."""
    from charset_normalizer import from_bytes  # slow to import, and seldom needed

    block = next((block for block in _blocks(file) if not block.isascii()), b"")
    lines = dict.fromkeys(line for line in block.splitlines() if not line.isascii())
    sample = b"\n".join(islice(lines, 200))[: 1 << 16]
    if not sample or b"\0" in block:
        return ""
    # Words of ASCII say nothing of the code page, and drown those that do.
    cells = dict.fromkeys(cell for cell in re.split(rb'[\n\t,;"]', sample) if not cell.isascii())
    damaged = sample.decode(errors="replace")
    if sum(sign > "\x7f" for sign in damaged) > 5 * damaged.count("\ufffd"):
        return "the rest looks like UTF-8, so mend that line, or "
    readings: dict[str, str] = {}
    for match in from_bytes(b" ".join(cells), cp_isolation=_CODE_PAGES):
        readings.setdefault(str(match)[:30], match.encoding)
    choices = [f"{page} ({words!r})" for words, page in islice(readings.items(), 3)]
    return f"it may be {' or '.join(choices)}; " if choices else ""


def cell_too_long(line: int, advice: str = "shorten it") -> InputError:
    return InputError(f"line {line} has a cell of over {LONGEST_CELL:,} characters; {advice}")


def too_many_columns(line: int) -> InputError:
    return InputError(
        f"the row at line {line} has over {MOST_COLUMNS:,} columns; "
        "leave some out, or check its line ends"
    )


def _line_too_long(line: int) -> InputError:
    return InputError(
        f"line {line} is longer than {LONGEST_LINE:,} characters; give each row a line of its own"
    )


def split_words(number: int, line: str) -> list[str]:
    """The cells of a line that white space divides."""
    words = line.split(None, MOST_COLUMNS)
    if len(words) > MOST_COLUMNS:
        raise too_many_columns(number)
    if len(line) > LONGEST_CELL and max(map(len, words), default=0) > LONGEST_CELL:
        raise cell_too_long(number)
    return words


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
    """Also refuses a line that is too long, before anything has to hold it."""
    try:
        "a".encode(encoding)  # refuses codecs that are not for text, such as zlib
        decoder = codecs.getincrementaldecoder(encoding)()
    except (LookupError, ValueError):
        raise InputError(f"there is no encoding {encoding!r}; try utf-8 or cp1252") from None
    line, length = 1, 0
    for block in chain(_blocks(file), [b""]):
        try:
            text = decoder.decode(block, final=not block)
        except UnicodeDecodeError as error:
            text = error.object[: error.start].decode(encoding, "replace") + "\0"
        except UnicodeError:
            return line
        good, bad, _ = text.partition("\0")
        ends = [at for end in "\n\r" for at in (good.find(end), good.rfind(end)) if at >= 0]
        length += min(ends, default=len(good))
        if length > LONGEST_LINE:
            raise _line_too_long(line)
        if ends:
            length = len(good) - max(ends) - 1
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
    head, size = [], 0
    for line in islice(lines, _LINES_EXAMINED):
        head.append(line)
        size += len(line)
        if size > _CHARACTERS_EXAMINED:
            break
    return head, chain(head, lines)


def without_fence(lines: Iterable[str]) -> Iterator[str]:
    """Blank the lines of a Markdown fence, which come along when data is copied from a page."""
    head, lines = peek(lines)
    if not any(_FENCE.fullmatch(line) for line in head[:10] if line.startswith("`")):
        return lines
    return ("\n" if _FENCE.fullmatch(line) else line for line in lines)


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
        if delimiter == "," and all(line.count(",") == line.count(", ") for line in lines):
            return counts.total() / 2  # as in prose, so it may well be part of a name
        is_even = len(counts) == 1 and counts.total() == len(lines)
        return counts.total() + is_even / 2

    best = max("\t;|,", key=merit)
    return best if merit(best) else None


def split_lines(lines: Iterable[str], delimiter: str) -> Iterator[Record]:
    """Like `split_records`, but a record's cells follow from its own line, wherever that stands."""
    alone = ("\n" if _DECLARED.fullmatch(line) else line for line in lines)
    for number, cells in split_records(alone, delimiter):
        if "\n" in "".join(cells):
            raise InputError(
                f"line {number} opens a quote that it does not close, so it would take in the "
                "lines below; close the quote, or take the line breaks out of the cell"
            )
        yield number, cells


def split_records(lines: Iterable[str], delimiter: str) -> Iterator[Record]:
    """Every record with its cells as written, leaving out Excel's `sep=` line."""
    start, size, delimiters = 1, 0, 0
    long_record = ExitStack()

    # A strict reader finds unclosed quotes, but would refuse a space after a closing one.
    spaced = re.compile(rf'((?:"[^"]*")+)(?: +(?={re.escape(delimiter)}|$))?')
    lines = iter(lines)
    first = ["\n" if _DECLARED.fullmatch(line) else line for line in islice(lines, 1)]

    def prepared() -> Iterator[str]:
        nonlocal size, delimiters
        for line in chain(first, lines):
            size += len(line)
            if size > _USUAL_CELL:
                if size - len(line) <= _USUAL_CELL:
                    long_record.enter_context(_longer_cells())
                if size > LONGEST_LINE + 1:
                    raise _line_too_long(start)
                if '"' in line or size == len(line):  # else it lies within a quoted cell
                    delimiters += _count_outside_quotes(line, delimiter, size > len(line))
                if delimiters >= MOST_COLUMNS:
                    raise too_many_columns(start)
            if '"' in line and '" ' in line and delimiter != " ":  # one character is found faster
                line = spaced.sub(r"\1", line)
            yield line

    reader = csv.reader(prepared(), delimiter=delimiter, skipinitialspace=True, strict=True)
    with long_record:
        try:
            for cells in reader:
                if size > _USUAL_CELL:
                    long_record.close()
                    delimiters = 0
                yield start, cells
                start, size = reader.line_num + 1, 0
        except csv.Error as error:
            if "field limit" not in str(error):
                raise InputError(
                    f"line {start} is not valid CSV ({error}); check its quotation marks"
                ) from None
            if reader.line_num == start:
                raise cell_too_long(start) from None
            advice = f"it still goes on at line {reader.line_num}, so close its quote or shorten it"
            raise cell_too_long(start, advice) from None


@contextmanager
def _longer_cells() -> Iterator[None]:
    """The csv module has one limit for the whole process, so it is raised for one record only."""
    with _CELL_LIMIT_LOCK:
        usual = csv.field_size_limit(LONGEST_CELL)
        try:
            yield
        finally:
            csv.field_size_limit(usual)


def _count_outside_quotes(line: str, delimiter: str, starts_inside: bool) -> int:
    parts = line.split('"', 2 * MOST_COLUMNS + 2)
    return "".join(parts[starts_inside::2]).count(delimiter)
