"""The private copy's proof needs one row of the file to be one row of items."""

from collections import Counter
from contextlib import suppress

import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from alice_server.data.options import ReadingOptions
from alice_server.data.public_names import read_private
from qsim_core.errors import InputError

ITEMS, VALUES = "tea\njam", "a=tea\nb=jam"
SALES = {"basket_columns": ["o"], "item_column": "p"}
ARFF = "@relation r\n@attribute a {tea,jam}\n@attribute b string\n@data\n"
# The suffix, the public header, the rows, the names and the flags.
FILES = {
    "baskets": ("csv", "", ["sep=;", " ", "tea,jam", "tea", 'jam,32"', "jam"], ITEMS, {}),
    "table": ("csv", "a,b\n", ["tea,jam", "tea,x", 'x,32"', "tea,jam"], VALUES, {}),
    "onehot": ("csv", "tea,jam\n", ["1,0", "1,1", '0,1"'], ITEMS, {"format": "onehot"}),
    "sales": ("csv", "o,p\n", ["1,tea", "2,jam", '3,32"', "1,jam"], ITEMS, SALES),
    "fimi": ("dat", "@ITEM=1=tea\n2\n", ["1 2", "1", "2"], ITEMS, {"format": "fimi"}),
    "digits": ("dat", "", ["1 2", "1", "2"], "1\n2", {}),
    "lists": ("jsonl", "", ['["tea", "jam"]', '["tea"]', "[]"], ITEMS, {}),
    "arff": ("arff", ARFF, ["tea,jam", "jam,'x'", "{1 jam}"], VALUES, {}),
}
PIECES = [*"\"',; \t12[]{}%#\ufeff", "tea", "jam", "@ITEM=2=jam", "@data", "sep=;", "```"]


def read(path, names, **options):
    path.with_name("names").write_text(names)
    return read_private(path, path.with_name("names"), ReadingOptions(**options))


def read_text(folder, data, names=ITEMS, suffix="csv", **options):
    (folder / f"d.{suffix}").write_text(data, encoding="utf-8")
    return read(folder / f"d.{suffix}", names, **options)


def rows_of(dataset):
    return Counter(tuple(row in of for of in dataset.members) for row in range(dataset.rows))


@pytest.mark.parametrize("kind", FILES)
@settings(max_examples=15, derandomize=True, deadline=None)
@given(line=st.lists(st.sampled_from(PIECES), max_size=4).map("".join), at=st.integers(0, 6))
@example(line='1,"big', at=0)
@example(line="@ITEM=2=jam", at=0)
@example(line="tea", at=0)
def test_one_more_line_changes_at_most_one_row(tmp_path_factory, kind, line, at):
    suffix, header, rows, names, options = FILES[kind]
    folder = tmp_path_factory.getbasetemp()

    def found(lines):
        return rows_of(read_text(folder, header + "\n".join(lines), names, suffix, **options))

    before = found(rows)
    with suppress(InputError):
        after = found([*rows[:at], line, *rows[at:]])
        assert (after - before).total() <= 1
        assert (before - after).total() <= (kind == "sales")  # a sale may join a basket


def test_a_repeat_in_parquet_s_index_changes_no_other_row(tmp_path):
    found = []
    for ids in (["1", "2", "3"], ["1", "2", "3", "1"]):
        table = pd.DataFrame({"order_id": ids, "item": "tea", "x": "jam"}).set_index("order_id")
        table.to_parquet(tmp_path / "d.parquet")
        found.append(rows_of(read(tmp_path / "d.parquet", "1\n2\n3")))
    assert not found[0] - found[1]


@pytest.mark.parametrize(
    ("data", "options", "complaint"),
    [
        ('tea\njam,"big\ntea\n32"\n', {}, "line 2 opens a quote"),
        ("1\n@ITEM=1=tea\n1\n", {"format": "fimi"}, "line 2 would rename"),
        ("o,p\n1,tea\n,jam\n,tea\n", SALES, "row 2 of the sales has no value"),
    ],
)
def test_refusals_name_the_place(tmp_path, data, options, complaint):
    with pytest.raises(InputError, match=complaint):
        read_text(tmp_path, data, **options)


def test_cells_that_match_no_name_are_counted(tmp_path):
    note = "left out {} that matched no public name, such as {!r}".format
    baskets = read_text(tmp_path, "tea;jam\n" * 3 + "tea,\njam\n" * 5)
    assert baskets.notes == (note("3 cells", "tea;jam"),)
    table = read_text(tmp_path, "a,b\ntea,jam\nTea,\ntea,NA\n", VALUES)
    assert table.notes == (note("1 cell", "Tea"),)


def test_the_advice_for_semicolons_works(tmp_path):
    data = "tea;jam\ntea;jam\njam\n" * 10
    with pytest.raises(InputError, match=r"same command with --delimiter semicolon$"):
        read_text(tmp_path, data)
    assert read_text(tmp_path, data, delimiter="semicolon").count(["tea", "jam"]) == 20
