"""Files in the layouts of the public sets are read whole, with no flag."""

import pytest

from alice_server import read_dataset
from tests import generated

BASKETS = generated.baskets(300, 20)
ITEMS = sorted({item for row in BASKETS for item in row})
NUMBERS = [[str(ITEMS.index(item) + 1) for item in row] for row in BASKETS]
TABLE = generated.table(300, 4)
COLUMNS = ["c0", "c1", "c2", "c3"]
CELLS = [[item[-1] for item in row] for row in TABLE]
# Every seventh row lacks its last value.
GAPS = [[*row[:-1], "?"] if i % 7 == 3 else row for i, row in enumerate(CELLS)]
VOTES = [
    [("left", "right")[i % 2], *({"a": "y", "b": "n", "c": "?"}[cell] for cell in row)]
    for i, row in enumerate(CELLS)
]


def joined(rows, separator=","):
    return [separator.join(map(str, row)) for row in rows]


def named(rows, columns=COLUMNS):
    pairs = (zip(columns, row, strict=True) for row in rows)
    return [[f"{name}={cell}" for name, cell in row if cell != "?"] for row in pairs]


SALES = [["01-02-2020", "09:30:00", i, item] for i, row in enumerate(BASKETS, 1) for item in row]
TRUTHS = [[i, *(str(item in row).upper() for item in ITEMS)] for i, row in enumerate(BASKETS)]
SPARSE = [",".join(f"{ITEMS.index(item)} 1" for item in row) for row in BASKETS]
FILES = {
    "baskets.csv": (joined(BASKETS), BASKETS),
    "spaced.basket": (joined(BASKETS, ", "), BASKETS),
    "numbers.dat": ([f"{line} " for line in joined(NUMBERS, " ")], NUMBERS),
    "named.txt": (
        [
            "@CONVERTED_FROM_TEXT",
            *(f"@ITEM={number}={item}" for number, item in enumerate(ITEMS, 1)),
            *joined(NUMBERS, " "),
        ],
        BASKETS,
    ),
    "sales.csv": (["Date,Time,Transaction,Item", *joined(SALES + SALES[-1:])], BASKETS),
    "truths.csv": (joined([["", *ITEMS], *TRUTHS]), BASKETS),
    "sparse.arff": (
        [
            "@relation shop",
            *(f"@attribute '{item}' {{0,1}}" for item in ITEMS),
            "@data",
            *(f"{{{row}}}" for row in SPARSE),
        ],
        BASKETS,
    ),
    "table.csv": (joined([COLUMNS, *CELLS]), TABLE),
    "headless.data": (joined(VOTES), named(VOTES, ["c1", "c2", "c3", "c4", "c5"])),
    "table.arff": (
        ["@relation t", *(f"@attribute {c} {{a,b,c}}" for c in COLUMNS), "@data", *joined(GAPS)],
        named(GAPS),
    ),
    "table.tab": (
        joined(
            [
                ["name", *COLUMNS],
                ["string", *"dddd"],
                ["meta", "", "", "", "class"],
                *([f"row {i}", *row] for i, row in enumerate(CELLS)),
            ],
            "\t",
        ),
        TABLE,
    ),
}


def read(path, lines):
    path.write_text("\n".join(lines) + "\n")
    return read_dataset(path)


@pytest.mark.parametrize("name", FILES)
def test_every_row_and_itemset_is_read(name, tmp_path):
    lines, rows = FILES[name]
    dataset = read(tmp_path / name, lines)
    assert dataset.rows == len(rows)
    assert set(dataset.items) == {item for row in rows for item in row}
    assert set(dataset.columns) == {item[:2] for item in dataset.items if "=" in item}
    expected = generated.frequent(rows, 3)
    assert {itemset: dataset.count(itemset) for itemset in expected} == expected


def test_a_table_with_a_continuous_column_and_empty_cells(tmp_path):
    rows = [[*row, "" if i % 5 == 4 else i * 0.37] for i, row in enumerate(CELLS)]
    dataset = read(tmp_path / "mixed.csv", joined([[*COLUMNS, "fare"], *rows]))
    bins = [f"fare={value}" for value in dataset.columns["fare"]]
    assert 2 <= len(bins) <= 10
    assert (sum(dataset.count([item]) for item in bins), dataset.count([], bins)) == (240, 60)
    assert dataset.count(["c0=a"]) == sum(row[0] == "a" for row in CELLS)


def test_more_rows_than_16_bits_count_and_thousands_of_items(tmp_path):
    lines = [f"0 {1 + row % 7} {8 + row % 5000}" for row in range(70_000)]
    dataset = read(tmp_path / "large.dat", lines)
    assert (dataset.rows, len(dataset.items)) == (70_000, 5008)
    assert [dataset.count([item]) for item in ("0", "7", "5007")] == [70_000, 10_000, 14]
