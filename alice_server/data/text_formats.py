"""Text files: which kind one is, and the cells of those that are delimited or hold lists."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import IO

from alice_server.data import arff, baskets, fimi, layouts
from alice_server.data.dataset import Dataset
from alice_server.data.grid import Grid
from alice_server.data.options import ReadingOptions
from qsim_core.data import cells, text
from qsim_core.data.lists import parse_list
from qsim_core.errors import InputError

_OTHER_LANGUAGE = re.compile(r'\s*(<\?xml|<!doctype|<html|\[\s*[\[{]|\{\s*")', re.IGNORECASE)
_DELIMITER_NAMES = {sign: name for name, sign in text.DELIMITERS.items()}


def read_text(file: IO[bytes], suffix: str, options: ReadingOptions, notes: list[str]) -> Dataset:
    advice = "give --encoding, or save it as UTF-8"
    lines, encoding = text.decode(file, options.encoding, advice)
    if encoding == text.GUESSED_ENCODING and not options.encoding:
        notes.append("not UTF-8, so read as Windows-1252; if names look wrong, give --encoding")
    head, lines = text.peek(text.without_fence(lines))
    content = [line.strip() for line in head if line.strip()]
    origin = {"encoding": encoding}
    if options.format == "arff" or suffix == ".arff" or arff.declares_relation(content):
        dataset = arff.read_arff(lines, options, notes)
    elif fimi.is_fimi(content, suffix, options):
        grid = Grid.from_records(fimi.records(lines, content, notes), notes)
        names = [f"c{place + 1}" for place in range(grid.widths.max())]
        dataset = layouts.read_basket_lines(grid, names, False, options, notes)
        origin = {"layout": "fimi", **origin}
    elif _is_plain(options) and _holds_lists(content):
        grid = Grid.from_records(_list_records(lines), notes)
        dataset = layouts.labelled(baskets.read_baskets(grid, [0], notes), "baskets")
    else:
        if not options.format and _OTHER_LANGUAGE.match("".join(content[:3])):
            raise InputError(
                "this looks like JSON, XML or a web page; export the data as CSV, "
                'or as JSON lines of plain lists, such as ["tea", "jam"]'
            )
        delimiter = options.separator or text.find_delimiter(head)
        if delimiter is None:
            _refuse_spaced_words(content)
        delimiter = delimiter or ","
        records = text.split_records(
            map(str.strip, lines) if delimiter == " " else lines, delimiter
        )
        if suffix == ".basket" and not options.format:
            records = ((line, list(map(cells.without_quantity, row))) for line, row in records)
            options = replace(options, format="baskets", header=bool(options.header))
        dataset = layouts.read_grid(Grid.from_records(records, notes), options, notes)
        origin["delimiter"] = _DELIMITER_NAMES.get(delimiter, delimiter)
    return replace(dataset, origin={**dataset.origin, **origin})


def _is_plain(options: ReadingOptions) -> bool:
    """Whether no flag says that the lines have columns."""
    columns = options.names_sales_columns or options.drop_columns or options.delimiter
    return options.format in (None, "baskets") and not options.header and not columns


def _holds_lists(content: list[str]) -> bool:
    """The first line is a list, and so are most others: one broken line makes no CSV of them."""
    found = [parse_list(line[: text.LONGEST_CELL]) is not None for line in content[:20]]
    return bool(found) and found[0] and sum(found) >= len(found) / 2


def _list_records(lines: Iterable[str]) -> Iterator[text.Record]:
    for number, line in enumerate(lines, 1):
        if len(line) > text.LONGEST_CELL:
            raise text.cell_too_long(number)
        items = parse_list(line)
        if items is None and text.clean(line):
            raise InputError(
                f"line {number} is no whole, flat list like those above it; "
                "mend it, or give --delimiter if the lines have columns"
            )
        # The first cell keeps an empty basket from being skipped as a blank line.
        yield number, [] if items is None else ["-", *items]


def _refuse_spaced_words(lines: list[str]) -> None:
    """One name a line seldom reuses words. Baskets split by spaces do so all the time."""
    words = [word for line in set(lines) for word in set(line.split(maxsplit=1000))]
    if words and not any("," in line for line in lines) and len(words) >= 1.5 * len(set(words)):
        raise InputError(
            "spaces may separate the items or belong to their names; "
            "give --delimiter space, or --delimiter comma for one item a line"
        )
