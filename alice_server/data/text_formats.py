"""Text files: delimited, FIMI and SPMF, Orange baskets, and ARFF."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import IO

import arff
import numpy as np

from alice_server.data import baskets, layouts
from alice_server.data.dataset import Dataset
from alice_server.data.grid import Frame, Grid
from alice_server.data.objects import cell_text
from alice_server.data.options import ReadingOptions
from alice_server.data.structure import has_rising_key
from qsim_core.data import cells, text
from qsim_core.errors import InputError

_FIMI_LINE = re.compile(r"[0-9\s\x1a]*")
_FIMI_COMMENTS = ("#", "%", "@")
_SPMF_NAME = re.compile(r"@ITEM=([0-9]+)=(.*)")
_OTHER_LANGUAGE = re.compile(r'\s*(<\?xml|<!doctype|<html|\[\s*[\[{]|\{\s*")', re.IGNORECASE)
_BRACKETED_LIST = re.compile(r"[\[{][^\[\]{}:]*[\]}]")
_DELIMITER_NAMES = {sign: name for name, sign in text.DELIMITERS.items()}


def read_text(file: IO[bytes], suffix: str, options: ReadingOptions, notes: list[str]) -> Dataset:
    advice = "give --encoding (cp1250 is Central European, cp1251 Cyrillic), or save it as UTF-8"
    lines, encoding = text.decode(file, options.encoding, advice)
    if encoding == text.GUESSED_ENCODING and not options.encoding:
        notes.append("not UTF-8, so read as Windows-1252; if names look wrong, give --encoding")
    head, lines = text.peek(lines)
    content = [line.strip() for line in head if line.strip()]
    data = [line for line in content if not line.startswith(_FIMI_COMMENTS)]
    origin = {"encoding": encoding}
    if options.format == "arff" or suffix == ".arff" or _declares_relation(content):
        dataset = _read_arff(lines, options, notes)
    elif _is_fimi(data, suffix, options):
        grid = Grid.from_records(_fimi_records(lines), notes)
        names = [f"c{place + 1}" for place in range(grid.widths.max())]
        dataset = layouts.read_basket_lines(grid, names, False, options, notes)
        origin = {"layout": "fimi", **origin}
    elif content and all(map(_BRACKETED_LIST.fullmatch, content)) and _is_plain(options):
        grid = Grid.from_records(((n, [line.strip()]) for n, line in enumerate(lines, 1)), notes)
        dataset = layouts.labelled(baskets.read_lists(grid.column(0, "c1"), notes), "baskets")
    else:
        if not options.format and _OTHER_LANGUAGE.match("".join(content[:3])):
            raise InputError("this looks like JSON, XML or a web page; export the data as CSV")
        delimiter = options.separator or text.find_delimiter(head)
        if delimiter is None:
            _refuse_spaced_words(content)
        delimiter = delimiter or ","
        records = text.split_records(
            map(str.strip, lines) if delimiter == " " else lines, delimiter
        )
        if suffix == ".basket" and not options.format:
            records = ((line, list(map(_without_quantity, row))) for line, row in records)
            options = replace(options, format="baskets", header=bool(options.header))
        dataset = layouts.read_grid(Grid.from_records(records, notes), options, notes)
        origin["delimiter"] = _DELIMITER_NAMES.get(delimiter, delimiter)
    return replace(dataset, origin={**dataset.origin, **origin})


def _is_plain(options: ReadingOptions) -> bool:
    """Whether no flag says that the lines have columns."""
    columns = options.names_sales_columns or options.drop_columns or options.delimiter
    return options.format in (None, "baskets") and not options.header and not columns


def _declares_relation(content: list[str]) -> bool:
    first = next((line for line in content if not line.startswith("%")), "")
    return first.lower().startswith("@relation")


def _is_fimi(data: list[str], suffix: str, options: ReadingOptions) -> bool:
    if options.format == "fimi":
        return True
    named = options.header or options.names_sales_columns
    if named or options.delimiter or options.format not in (None, "baskets") or not data:
        return False
    odd = [line for line in data if not _FIMI_LINE.fullmatch(line)]
    if odd:
        # Read as CSV, a FIMI file with one bad line would have whole lines for items.
        spaced = any(" " in line for line in data if _FIMI_LINE.fullmatch(line))
        mostly = len(odd) <= len(data) / 2 and spaced
        return (mostly or suffix == ".fimi") and text.find_delimiter(odd) is None
    rows = [line.split() for line in data]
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


def _fimi_records(lines: Iterable[str]) -> Iterator[text.Record]:
    names: dict[str, str] = {}
    for number, line in enumerate(lines, 1):
        if _FIMI_LINE.fullmatch(line):
            items = line.split()
            yield number, [names.get(item, item) for item in items] if names else items
        elif named := _SPMF_NAME.fullmatch(line.strip()):
            names[named[1]] = named[2]
        elif not line.lstrip().startswith(_FIMI_COMMENTS):
            raise InputError(
                f"line {number} holds more than numbers and spaces; mend it, "
                "or give --delimiter space if the file is not FIMI"
            )


def _refuse_spaced_words(lines: list[str]) -> None:
    """One name a line seldom reuses words. Baskets split by spaces do so all the time."""
    words = [word for line in set(lines) for word in set(line.split())]
    if words and not any("," in line for line in lines) and len(words) >= 1.5 * len(set(words)):
        raise InputError(
            "spaces may separate the items or belong to their names; "
            "give --delimiter space, or --delimiter comma for one item a line"
        )


def _without_quantity(cell: str) -> str:
    """Orange writes `tea=2` for two of an item."""
    name, equals, amount = cell.rpartition("=")
    quantity = cells.number(amount.strip())
    if not equals or quantity is None:
        return cell
    return name if quantity > 0 else ""


def _read_arff(lines: Iterator[str], options: ReadingOptions, notes: list[str]) -> Dataset:
    """Dense or sparse. A value that a sparse row leaves out is its attribute's first."""
    decoder = arff.ArffDecoder()
    try:
        content = decoder.decode((line.strip() for line in lines), return_type=arff.DENSE_GEN)
        attributes = content["attributes"]

        def records() -> Iterator[text.Record]:
            for count, row in enumerate(content["data"], 1):
                options.check_cells(count * len(row))
                texts = [cell if type(cell) is str else cell_text(cell) or "?" for cell in row]
                yield decoder._current_line, texts

        grid = Grid.from_records(records(), notes)
    except (arff.ArffException, ValueError, IndexError, OverflowError) as error:
        # The library numbers no line once it yields rows, and its messages break on a % sign.
        cause = re.sub("(?<=[a-z])(?=[A-Z])", " ", type(error).__name__).lower()
        raise InputError(
            f"line {decoder._current_line} is not valid ARFF ({cause}); mend it"
        ) from None
    columns = [
        replace(
            grid.column(place, text.clean(name)),
            role="category" if isinstance(kind, list) else None,
        )
        for place, (name, kind) in enumerate(attributes)
    ]
    if options.format in (None, "arff") and not options.names_sales_columns:
        binary = all(isinstance(kind, list) and set(kind) == {"0", "1"} for _, kind in attributes)
        options = replace(options, format="onehot" if binary else "table")
    elif options.format in ("baskets", "fimi", "arff"):
        raise InputError("ARFF holds columns, not baskets; give --format onehot or table")
    return layouts.read_frame(Frame(columns, np.asarray(grid.lines)), options, notes)
