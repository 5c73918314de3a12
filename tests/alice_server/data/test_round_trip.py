"""Random baskets, in any layout and dialect, come back the same or with advice that works."""

import csv
import gzip
import io
import json
import random
import re
import shlex
from collections import Counter

import click
import pytest

from alice_server import read_dataset
from alice_server.cli.reading_options import reading_options
from qsim_core.errors import InputError

pandas = pytest.importorskip("pandas")
openpyxl = pytest.importorskip("openpyxl")
pytest.importorskip("pyarrow")

PLAIN = ["tea", "jam", "figs", "oats", "rice", "milk", "eggs", "salt", "Cola", "rye", "ham", "soap"]
ODD = ["whole milk", "crème", "rolls/buns", "nuts, salted", "baker's yeast", '12" pizza', "7up"]
READER = click.command()(reading_options(lambda **options: None))
FLAG = re.compile(r"--[a-z-]+(?: (?!or\b|if\b|to\b|for\b|and\b|--)('[^']*'|\w+))?")


def ragged(draw, baskets, items):
    return None, baskets


def keyed(draw, baskets, items):
    return None, [[f"T{100 + n}", *basket] for n, basket in enumerate(baskets)]


def padded(draw, baskets, items):
    width = max(map(len, baskets))
    header = [f"Item {n + 1}" for n in range(width)]
    return header, [basket + [None] * (width - len(basket)) for basket in baskets]


def bare_padded(draw, baskets, items):
    return None, padded(draw, baskets, items)[1]


def lists(draw, baskets, items):
    spellings = [repr, json.dumps, lambda basket: repr(tuple(basket))]
    if set(items) <= set(PLAIN):
        spellings += [", ".join, "|".join, lambda basket: f"[{', '.join(basket)}]"]
    spell = draw.choice(spellings)
    header = draw.choice([["items"], ["order_id", "items"], ["order_id", "shop", "items"]])
    rows = [[100 + n, draw.choice("NS"), spell(basket)] for n, basket in enumerate(baskets)]
    return header, [[*row[: len(header) - 1], row[-1]] for row in rows]


def typed_lists(draw, baskets, items):
    return ["order_id", "items"], [[100 + n, basket] for n, basket in enumerate(baskets)]


def sales(draw, baskets, items):
    header = draw.choice([["order", "product"], ["InvoiceNo", "Description", "Quantity"]])
    rows = [[100 + n, i, draw.randint(1, 3)] for n, basket in enumerate(baskets) for i in basket]
    if draw.random() < 0.5:
        draw.shuffle(rows)
    return header, [row[: len(header)] for row in rows]


def one_hot(draw, baskets, items):
    marks = draw.choice([(0, 1), (False, True), (None, "x"), (None, 1), (0.0, 1.0)])
    key = ["id"] * draw.randint(0, 1)
    rows = [[marks[item in basket] for item in items] for basket in baskets]
    return key + items, [[n] * len(key) + row for n, row in enumerate(rows, 1)]


def write_text(draw, lines, path):
    encoding = draw.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])
    data = lines.replace("\n", draw.choice(["\n", "\r\n", "\r"])).encode(encoding)
    path.write_bytes(gzip.compress(data) if draw.random() < 0.1 else data)
    return path


def as_csv(draw, header, rows, path):
    text = io.StringIO()
    quoting = draw.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL, csv.QUOTE_NONNUMERIC])
    writer = csv.writer(text, delimiter=draw.choice(",;\t|"), quoting=quoting, lineterminator="\n")
    writer.writerows([header, *rows] if header else rows)
    return write_text(draw, text.getvalue(), path)


def as_json_lines(draw, header, rows, path):
    return write_text(draw, "".join(json.dumps(row) + "\n" for row in rows), path)


def as_spmf(draw, header, rows, path):
    items = sorted({item for row in rows for item in row})
    lines = [f"@ITEM={n}={item}" for n, item in enumerate(items)]
    lines += [" ".join(str(items.index(item)) for item in row) for row in rows]
    return write_text(draw, "\n".join(["@CONVERTED_FROM_TEXT", *lines]), path)


def as_arff(draw, header, rows, path):
    items = sorted({item for row in rows for item in row})
    lines = ["@relation shop", *(f"@attribute {item!r} {{0,1}}" for item in items), "@data"]
    if draw.random() < 0.5:
        lines += ["{" + ",".join(f"{items.index(i)} 1" for i in sorted(row)) + "}" for row in rows]
    else:
        between = draw.choice([",", ", ", "\t"])
        lines += [between.join(str(int(item in row)) for item in items) for row in rows]
    return write_text(draw, "\n".join(lines), path)


def as_frame(draw, header, rows, path):
    return pandas.DataFrame(rows, columns=header)


def as_parquet(draw, header, rows, path):
    as_frame(draw, header, rows, path).to_parquet(path, row_group_size=draw.choice([7, 1000]))
    return path


def as_workbook(draw, header, rows, path):
    book = openpyxl.Workbook()
    for row in [header, *rows] if header else rows:
        book.active.append(row)
    book.save(path)
    return path


FORMS = [
    *((ragged, writer) for writer in (as_json_lines, as_spmf, as_arff)),
    *((layout, writer) for layout in (ragged, keyed) for writer in (as_csv, as_workbook)),
    (bare_padded, as_csv),
    *((typed_lists, writer) for writer in (as_frame, as_parquet)),
    *(
        (layout, writer)
        for layout in (padded, lists, sales, one_hot)
        for writer in (as_csv, as_frame, as_parquet, as_workbook)
    ),
]


def readings(source, words=()):
    """The data, or else what each choice that a refusal offers leads to."""
    try:
        yield read_dataset(source, **READER.make_context("alice", list(words)).params)
    except InputError as refusal:
        print(words, refusal)
        for choice in re.split(r"\bor\b|, and ", str(refusal).rpartition("; ")[2]):
            flags = [word for flag in FLAG.finditer(choice) for word in shlex.split(flag[0])]
            if flags and flags[0] not in words:
                yield from readings(source, (*words, *flags))


def check(layout, writer, seed, path):
    draw = random.Random(f"{layout.__name__} {writer.__name__} {seed}")
    goods = draw.sample(PLAIN + ODD * draw.randint(0, 1), 12)
    goods = list(dict.fromkeys(goods))[: draw.randint(4, 12)]
    most, count = draw.randint(2, min(6, len(goods))), draw.choice([8, 15, 40])
    baskets = [draw.sample(goods, draw.randint(1, most)) for _ in range(count)]
    if draw.random() < 0.3:
        baskets = [sorted(basket) for basket in baskets]
    items = sorted({item for basket in baskets for item in basket})
    source = writer(draw, *layout(draw, baskets, items), path)
    found = []
    for dataset in readings(source):
        held = [[] for _ in range(dataset.rows)]
        for item, rows in zip(dataset.items, dataset.members, strict=True):
            for row in rows:
                held[row].append(item)
        found.append(Counter(map(frozenset, held)))
    assert Counter(map(frozenset, baskets)) in found, f"seed {seed}"


@pytest.mark.parametrize(("layout", "seed"), [(ragged, 306), (bare_padded, 308), (lists, 128)])
def test_rare_files(layout, seed, tmp_path):
    """Commas in most names, a first basket like a header, and lists whose items seldom recur."""
    check(layout, as_csv, seed, tmp_path / "data")


@pytest.mark.parametrize(("layout", "writer"), FORMS)
def test_baskets_come_back(layout, writer, tmp_path):
    for seed in range(30 if writer is as_csv else 5):
        check(layout, writer, seed, tmp_path / "data")
