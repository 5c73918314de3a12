"""Baskets of numbers: FIMI, and SPMF's names, sequences and utilities."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from alice_server.data.options import ReadingOptions
from alice_server.data.structure import has_rising_key
from qsim_core.data import text
from qsim_core.errors import InputError

_COMMENTS = ("#", "%", "@")
_PLAIN = re.compile(r"[0-9\s\x1a]*")
_NAME = re.compile(r"@ITEM=([0-9]+)=(.*)")


@dataclass(frozen=True)
class _Form:
    """A kind of SPMF line that holds more than items. The pattern's first group has those."""

    line: re.Pattern[str]
    note: str


_SEQUENCES = _Form(
    re.compile(r"((?:(?:<[0-9]+> +)?(?:[0-9]+ +)++-1 +)*+(?:[0-9]+ +)*+)-2"),
    "read each SPMF sequence as one basket, without its order",
)
_UTILITIES = _Form(
    re.compile(r"([0-9][0-9 ]*+):[-0-9. ]++:[-0-9. ]++"),
    "read the items of each SPMF line, without their utilities",
)


def is_fimi(content: list[str], suffix: str, options: ReadingOptions) -> bool:
    """Judge by the first lines that are not blank."""
    if options.format == "fimi":
        return True
    data = [line for line in content if not line.startswith(_COMMENTS)]
    named = options.header or options.names_sales_columns
    if named or options.format not in (None, "baskets") or not data:
        return False
    if options.separator in (None, " ") and _form(content):
        return True
    if options.delimiter:
        return False
    odd = [line for line in data if not _PLAIN.fullmatch(line)]
    if odd:
        # Read as CSV, a FIMI file with one bad line would have whole lines for items.
        spaced = any(" " in line for line in data if _PLAIN.fullmatch(line))
        mostly = len(odd) <= len(data) / 2 and spaced
        return (mostly or suffix == ".fimi") and text.find_delimiter(odd) is None
    rows = [line.split(maxsplit=text.MOST_COLUMNS) for line in data]
    if max(map(len, rows)) > text.MOST_COLUMNS:
        return True  # `records` refuses it, and knows the line
    even = len(rows) > 2 and len(set(map(len, rows))) == 1
    if even and not options.format and sum(len(set(r)) < len(r) for r in rows) > 0.3 * len(rows):
        raise InputError(
            "numbers repeat within lines of one length, as in a table; give --format fimi, "
            "or --format table or onehot with --delimiter"
        )
    if even and not options.format and has_rising_key(rows):
        raise InputError(
            "this may be one line per item sold; give --basket-column and --item-column "
            "with --delimiter, or --format fimi"
        )
    # Tabs come from spreadsheets, whose numbers may as well be a sales log or have an index.
    return suffix in (".dat", ".fimi") or not all("\t" in line for line in data)


def _form(content: list[str]) -> _Form | None:
    data = [line for line in content if not line.startswith(_COMMENTS)]
    for form in (_SEQUENCES, _UTILITIES):
        matches = [match for line in data if (match := form.line.fullmatch(line))]
        # A time of day looks like one item with its utility, and a row of numbers may end in -2.
        telling = (" -1 " in m[0] if form is _SEQUENCES else " " in m[1].strip() for m in matches)
        if len(matches) > len(data) / 2 and any(telling):
            return form
    return None


def records(
    lines: Iterable[str], content: list[str], notes: list[str], *, names_first: bool = False
) -> Iterator[text.Record]:
    """With `names_first`, an `@ITEM=` line below a row is refused."""
    if form := _form(content):
        notes.append(form.note)
    names: dict[str, str] = {}
    has_rows = False
    for number, line in enumerate(lines, 1):
        if _PLAIN.fullmatch(line):
            items = text.split_words(number, line)
        elif form and (match := form.line.fullmatch(line.strip())):
            items = list(filter(str.isdigit, text.split_words(number, match[1])))
        elif line.lstrip().startswith(_COMMENTS):
            if named := _NAME.fullmatch(line.strip()):
                if names_first and has_rows:
                    raise InputError(
                        f"line {number} would rename an item in the rows below it; move every "
                        "@ITEM= line above the first row, where it is part of the public header"
                    )
                names[named[1]] = named[2]
            continue
        else:
            raise InputError(
                f"line {number} holds more than numbers and spaces; mend it, "
                "or give --delimiter space if the file is not FIMI"
            )
        has_rows = has_rows or bool(items)
        yield number, [names.get(item, item) for item in items] if names else items
