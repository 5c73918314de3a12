"""Lists on lines, SPMF's forms, code pages, and the limits on lines, cells and columns."""

import csv

import pytest

from alice_server import read_dataset
from qsim_core.data import text
from qsim_core.errors import InputError


@pytest.fixture
def read(tmp_path):
    def counts(content, **options):
        (tmp_path / "a.txt").write_bytes(content.encode() if isinstance(content, str) else content)
        dataset = read_dataset(tmp_path / "a.txt", **options)
        return dataset.rows, {item: dataset.count([item]) for item in dataset.items}

    return counts


@pytest.mark.parametrize(
    "content",
    [
        '["p\\u00e2t\\u00e9", "jam, [plum]"]\n[]\n\n["pâté", null]\n',
        "('pâté', 'jam, [plum]')\n()\n('pâté',)\n",
        "['pâté' 'jam, [plum]']\n[]\n['pâté']\n",
        "frozenset({'pâté', 'jam, [plum]'})\nset()\n{pâté}\n",
    ],
)
def test_a_list_on_each_line(read, content):
    assert read(content) == (3, {"pâté": 2, "jam, [plum]": 1})


def test_a_broken_list_is_named(read):
    with pytest.raises(InputError, match="line 3 is no whole"):
        read("['a']\n['b']\n['a', 'b\n")


@pytest.mark.parametrize("options", [{}, {"delimiter": "space"}, {"format": "fimi"}])
@pytest.mark.parametrize(
    "content", ["7 -1 7 8 -1 -2\n8 -1 -2\n", "<0> 7 -1 <3> 8 -1 -2\n8 -2\n", "7 8:9:4 5\n8:2:2\n"]
)
def test_spmf_marks_and_utilities_are_no_items(read, content, options):
    assert read("@ITEM=7=tea\n" + content, **options) == (2, {"tea": 1, "8": 2})


@pytest.mark.parametrize(
    ("page", "words"),
    [("cp1251", "молоко,хлеб,сыр\nчай,масло,яблоки\n"), ("cp932", "牛乳,パン\nりんご,お茶\n")],
)
def test_a_refusal_suggests_the_code_page(read, page, words):
    with pytest.raises(InputError, match=rf"may be .*{page} \('{words[:2]}"):
        read(words.encode(page))
    assert words.split(",")[0] in read(words.encode(page), encoding=page, format="baskets")[1]


def test_damaged_utf_8_is_not_taken_for_a_code_page(read):
    with pytest.raises(InputError, match=r"line 2 .*looks like UTF-8"):
        read("молоко,хлеб,сыр\n".encode() + b"\xff\n")


def test_a_long_cell_is_read_and_the_csv_module_is_left_as_it_was():
    usual, cell = csv.field_size_limit(), "x" * 200_000
    records = text.split_records([f'a,"{cell}"\n', "b,c\n"], ",")
    assert next(records) == (1, ["a", cell])
    assert csv.field_size_limit() == usual
    with pytest.raises(InputError, match=r"line 1 has a cell of over 1,048,576 .*; shorten it"):
        list(text.split_records([cell * 6], ","))
    assert csv.field_size_limit() == usual


@pytest.mark.parametrize(
    ("start", "part", "times", "cause"),
    [
        ("a\n", "x", text.LONGEST_LINE + 1, "line 2 is longer than"),
        ('a,b\nc,"', "x" * 999 + "\n", 1100, "line 2 has a cell .*close its quote"),
        ("a,b\n", "c,", text.MOST_COLUMNS, "line 2 has over 1,048,576 columns"),
        ("1 2\n", "3 ", text.MOST_COLUMNS + 1, "line 2 has over 1,048,576 columns"),
        ("@relation r\n@attribute a real\n@data\n", "1,", text.MOST_COLUMNS + 1, "line 4 has over"),
    ],
    ids=["line", "open quote", "csv", "fimi", "arff"],
)
def test_limits(read, start, part, times, cause):
    with pytest.raises(InputError, match=cause):
        read(start + part * times)
