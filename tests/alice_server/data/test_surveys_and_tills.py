"""Exports of surveys and tills: nothing personal is published, and no line is misread."""

from types import SimpleNamespace as Node

import pytest

from alice_server import read_dataset
from bob_client.cli.rows_file import label_table
from bob_client.trees.labelling import Labeller, Misses
from qsim_core.errors import InputError


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "data.csv").write_text(text, encoding="utf-8")
        return read_dataset(tmp_path / "data.csv", **options)

    return read


def survey(name, values):
    return f"sex,{name}\n" + "".join(f'{"fm"[n % 2]},"{v}"\n' for n, v in enumerate(values))


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("Billing Name", ["Jo Ash", "Al Elm"] * 9),
        ("customer", ["Jo Ash", "Al Elm"] * 9),
        ("origin", ["10.0.0.1", "10.0.0.2"] * 9),
        ("comments", ["none"] * 17 + ["ring Jo tonight"]),
        ("q7", ["none"] * 30 + [f"I live at number {n}" for n in range(6)]),
    ],
)
def test_personal_columns_are_left_out_though_values_repeat(read, name, values):
    assert list(read(survey(name, values), format="table").columns) == ["sex"]


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("class name", ["Blue Whale", "Red Fox"]),
        ("customer", ["new", "returning"]),
        ("phone", ["no", "yes"]),
        ("price", ["$10", "$5"]),
    ],
)
def test_plain_categories_stay(read, name, values):
    assert read(survey(name, values * 9), format="table").columns[name] == tuple(values)


def test_money_is_binned_unless_currencies_are_mixed(read):
    pay = [f"${n},500" for n in range(30, 42)] * 3
    assert read(survey("pay", pay), bins=2).columns["pay"] == ("<36500", ">=36500")
    with pytest.raises(InputError, match="mixes amounts"):
        read(survey("pay", [*pay, "€9"]))


TILL = "order,item,qty\n1,tea,1\n1,jam,1\n1 Total,,2\n2,jam,1\n2,tea,(1)\n2,tea,1-\n2 Total,,1\n"
LISTS = 'order,items\n1,"tea\njam"\n2,"jam\nfig"\n3,jam\n'
QUALTRICS = 'Q1,Q2\nSex?,Tea?\n"{""ImportId"":""a""}","{""ImportId"":""b""}"\n' + "f,no\nm,no\n" * 3


@pytest.mark.parametrize(
    ("text", "rows", "counts"),
    [
        (TILL, 2, {"jam": 2, "tea": 1}),
        (LISTS, 3, {"fig": 1, "jam": 3, "tea": 1}),
        (QUALTRICS, 6, {"Q1=f": 3, "Q1=m": 3, "Q2=no": 6}),
        ("```csv\ntea,jam\njam\njam,tea\n```\n", 3, {"jam": 3, "tea": 2}),
    ],
)
def test_exports_give_the_right_counts(read, text, rows, counts):
    data = read(text)
    assert (data.rows, {item: data.count([item]) for item in data.items}) == (rows, counts)


class TeaTree(Labeller):
    def __init__(self):
        leaves = {answer: Node(attribute=None, label=answer) for answer in ("yes", "no")}
        root = Node(attribute="tea", branches=leaves, walk=lambda: [root])
        super().__init__(root, baskets=True)


@pytest.mark.parametrize(("text", "labels"), [(TILL, "yes yes no no no"), (LISTS, "yes no no")])
def test_bob_reads_them_alike(text, labels):
    assert label_table(TeaTree(), text.splitlines(True), "rows", Misses())[2] == labels.split()


def test_a_merged_cell_covers_its_lines(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    for row in [("order", "item"), (1, "tea"), (None, "jam"), (2, "jam"), (2, "fig")]:
        book.active.append(row)
    book.active.merge_cells("A2:A3")
    book.save(tmp_path / "merged.xlsx")
    assert read_dataset(tmp_path / "merged.xlsx").count(["tea", "jam"]) == 1


def test_wrapped_names_stay_whole(read):
    data = read('order,item\n1,"red\napple"\n1,"apple\njuice"\n2,"red\napple"\n')
    assert data.items == ("apple juice", "red apple")
