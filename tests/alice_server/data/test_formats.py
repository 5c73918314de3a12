"""The same shop and the same trips, in every layout and as people save them."""

import gzip
import json
import sys
import unicodedata
import zipfile
from collections import Counter
from itertools import combinations
from pathlib import Path

import pytest

from alice_server import read_dataset
from qsim_core.errors import InputError

SAMPLES = Path(__file__).parent / "samples"
BASKETS = [line.split(",") for line in (SAMPLES / "baskets.csv").read_text("utf-8").splitlines()]
SHOP = Counter(map(frozenset, BASKETS))
SHOP_FILES = {
    "baskets.csv": "baskets",
    "padded.csv": "baskets",
    "orange.basket": "baskets",
    "spmf.txt": "fimi",
    "sales.csv": "sales",
    "lists.csv": "sales",
    "onehot.csv": "onehot",
    "truths.csv": "onehot",
    "quantities.csv": "onehot",
    "sparse.arff": "onehot",
}
TRIPS = {
    "sky=dry": 4,
    "sky=très sec": 4,
    "sky=wet": 4,
    "travel=bus": 6,
    "travel=walk": 3,
    "km=<5.25": 3,
    "km=[5.25, 9)": 3,
    "km=[9, 12.75)": 3,
    "km=>=12.75": 3,
}
NUMERIC_LOG = "".join(f"{n // 2},{n % 4}\n" for n in range(12))
CSV_FILES = ["baskets", "padded", "sales", "onehot", "truths", "quantities", "table"]


def rows_of(dataset):
    rows = [set() for _ in range(dataset.rows)]
    for item, members in zip(dataset.items, dataset.members, strict=True):
        for row in members:
            rows[row].add(item)
    return Counter(map(frozenset, rows))


def counts(dataset):
    return dict(zip(dataset.items, map(len, dataset.members), strict=True))


@pytest.fixture
def read(tmp_path):
    def read(content, name="data.csv", **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_dataset(tmp_path / name, **options)

    return read


@pytest.mark.parametrize(("name", "layout"), SHOP_FILES.items())
def test_every_layout_gives_the_same_baskets(name, layout):
    dataset = read_dataset(SAMPLES / name)
    assert (rows_of(dataset), dataset.origin["layout"]) == (SHOP, layout)
    assert list(dataset.items) == sorted(dataset.items)


def test_fimi():
    assert counts(read_dataset(SAMPLES / "fimi.dat")) == {"1": 3, "2": 5, "3": 5, "4": 5}


@pytest.mark.parametrize("name", ["table.csv", "table.tab", "table.arff"])
def test_tables_are_binned_and_lose_their_names(name):
    dataset = read_dataset(SAMPLES / name)
    assert counts(dataset) == TRIPS
    assert any("left out column 'name'" in note for note in dataset.notes)
    assert any("binned column 'km': <5.25; " in note for note in dataset.notes)


def test_columns_are_kept_dropped_and_binned_on_request():
    path = SAMPLES / "table.csv"
    dataset = read_dataset(path, keep_columns=["NAME"], drop_columns=["2", "travel"], bins=2)
    assert list(dataset.columns) == ["name", "km"]
    assert dataset.columns["km"] == ("<9", ">=9")


def test_a_dropped_column_is_never_the_item_column():
    with pytest.raises(InputError, match="both used and dropped"):
        read_dataset(SAMPLES / "sales.csv", item_column="Product", drop_columns=["Product"])
    rest = read_dataset(SAMPLES / "sales.csv", drop_columns=["Receipt", "Product"])
    assert list(rest.columns) == ["Price"]


def each_line(change):
    return lambda text: "".join(change(n, line) + "\n" for n, line in enumerate(text.splitlines()))


SAVED = {
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "unmarked utf-16": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "tabs": lambda text: text.replace(",", "\t"),
    "pipes": lambda text: text.replace(",", "|"),
    "sep line": lambda text: "sep=;\n" + text.replace(",", ";"),
    "spaces": lambda text: text.replace(",", " , "),
    "blank lines": lambda text: text.replace("\n", "\n\n"),
    "title": lambda text: "Spring export\n\n" + text,
    "accents": lambda text: unicodedata.normalize("NFD", text),
    "gzip": lambda text: gzip.compress(text.encode()),
    "quotes": each_line(lambda _, line: '"' + line.replace(",", '" ,"') + '"'),
}


@pytest.mark.parametrize("name", CSV_FILES)
@pytest.mark.parametrize("way", SAVED)
def test_files_as_people_save_them(read, name, way):
    text = (SAMPLES / f"{name}.csv").read_text("utf-8")
    assert rows_of(read(SAVED[way](text))) == rows_of(read(text))


@pytest.mark.parametrize("name", ["padded", "sales", "onehot", "quantities", "table"])
@pytest.mark.parametrize("label", ["", "Unnamed: 0", "#", "Zeile"])
def test_a_row_number_is_no_item(read, name, label):
    text = (SAMPLES / f"{name}.csv").read_text("utf-8")
    numbered = each_line(lambda n, line: f"{n or label},{line}")(text)
    assert rows_of(read(numbered)) == rows_of(read(text))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("tea\n", {"tea": 1}),
        ("tea,jam\n", {"tea": 1, "jam": 1}),
        ("Item\ntea\njam\ntea\n", {"tea": 2, "jam": 1}),
        ("tea,jam\njam,oil\noil,tea\ntea,oil\n", {"tea": 3, "jam": 2, "oil": 3}),
        ("tea,,\njam,oil,tea\noil,jam,\n", {"tea": 2, "jam": 2, "oil": 2}),
        ("fig,,\njam,oil,tea\noil,jam,\ntea,,\n", {"fig": 1, "tea": 2, "jam": 2, "oil": 2}),
        ("1,tea,jam\n2,jam\n3,oil,tea\n", {"tea": 2, "jam": 2, "oil": 1}),
        ("2,tea,jam\n1,jam\n2,oil,tea\n", {"tea": 2, "jam": 2, "oil": 1}),
        ("y,y,n\nn,y,n\ny,?,y\nn,y,n\n", {"c1=n": 2, "c1=y": 2, "c2=y": 3, "c3=n": 3, "c3=y": 1}),
        (",0,1,2\n0,tea,jam,oil\n1,jam,,\n2,oil,tea,\n", {"tea": 2, "jam": 2, "oil": 2}),
        ("1/2/2025,tea,jam\n1/2/2025,jam\n" * 5, {"tea": 5, "jam": 10}),
        ('Items\n"tea,jam"\n"jam,oil,tea"\noil\n', {"tea": 2, "jam": 2, "oil": 2}),
        ("".join(f"{n} 7{' 2' * (n % 2)}\n" for n in range(8)), {"7": 8, "2": 4}),
        ("tea,jam\nx,\nx,x\n,x\n", {"tea": 2, "jam": 2}),
        ("sky,go\nwet,2.0\ndry,2\n", {"sky=dry": 1, "sky=wet": 1, "go=2": 2}),
    ],
)
def test_small_and_awkward_files(read, text, expected):
    assert counts(read(text)) == expected


def test_blank_lines_are_skipped_but_an_empty_one_hot_row_counts(read):
    assert read("1 2\n\n2 3\n").rows == 2
    assert read("tea,jam\n1,\n,\n\n,1\n").rows == 3


@pytest.mark.parametrize(
    ("text", "flag", "options", "item", "count"),
    [
        ("wet,bus\ndry,walk\n" * 3, "--no-header", {"header": False}, "c1=wet", 3),
        ("wet,bus\ndry,walk\n" * 3, "--format baskets", {"format": "baskets"}, "wet", 3),
        ("Ware\n" + "tea\njam\n" * 5, "--header", {"header": True, "format": "baskets"}, "tea", 5),
        ("a b c\nb c\na c\n", "--delimiter space", {"delimiter": "space"}, "c", 3),
        ("a,b\n0,2\n1,3\n2,0\n2,2\n", "--format onehot", {"format": "onehot"}, "a", 3),
        ("1,tea\n1,jam\n2,tea\n3,oil\n3,tea\n", "--basket-column", {"format": "sales"}, "tea", 3),
        (NUMERIC_LOG, "--basket-column", {"basket_columns": ["1"]}, "0", 3),
        (NUMERIC_LOG.replace(",", " "), "--format fimi", {"format": "fimi"}, "0", 4),
        ("1\ta,b\n2\tb\n3\tc,a,b\n4\tb\n", "--no-header", {"header": False}, "b", 4),
        ("Bon,Ware\n1,a\n1,b\n2,a\n3,c\n3,a\n", "--item-column", {"item_column": "Ware"}, "a", 3),
        (
            "member,day,item\n7,mon,tea\n8,mon,tea\n7,tue,tea\n7,mon,tea\n",
            "--basket-column",
            {"basket_columns": ["member", "day"]},
            "tea",
            3,
        ),
        ("чай,мёд\nчай\n".encode("cp1251"), "--encoding", {"encoding": "cp1251"}, "чай", 2),
    ],
)
def test_an_ambiguous_file_names_the_flag_that_settles_it(read, text, flag, options, item, count):
    with pytest.raises(InputError, match=flag):
        read(text)
    assert read(text, **options).count([item]) == count


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("sky,go\n" + "wet,no\ndry,yes\n" * 3 + "wet\n", "line 8 has 1 cells"),
        ("tea,jam\n1,0\n0,1\n1,l\n", "line 4 has 'l'"),
        ("km,go\n" + "".join(f"{n}.5,no\n" for n in range(12)) + "far,no\n", "line 14 has 'far'"),
        ("order,item\n1,tea\n1,jam\n,oil\n", "line 4 has no 'order'"),
        (gzip.compress(b"tea\n" * 99, mtime=0)[:-9], "damaged"),
        ('[{"tea": 1}]', "JSON"),
    ],
)
def test_broken_files(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


@pytest.mark.parametrize("name", ["baskets.csv", "table.csv"])
def test_names_do_not_follow_the_order_of_rows(read, name):
    first, *lines = (SAMPLES / name).read_text("utf-8").splitlines()
    assert read("\n".join([first, *lines[::-1]])).items == read_dataset(SAMPLES / name).items


@pytest.mark.parametrize("name", ["padded", "sales", "truths", "quantities", "table"])
def test_data_frames_workbooks_and_parquet(tmp_path, name):
    pandas = pytest.importorskip("pandas")
    frame = pandas.read_csv(SAMPLES / f"{name}.csv")
    frame.to_excel(tmp_path / "a.xlsx", startrow=2, startcol=1)
    frame.to_parquet(tmp_path / "a.parquet")
    expected = rows_of(read_dataset(SAMPLES / f"{name}.csv"))
    for source in (frame, tmp_path / "a.xlsx", tmp_path / "a.parquet"):
        assert rows_of(read_dataset(source)) == expected, source


def test_lists_of_baskets(tmp_path):
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame({"id": range(8), "items": BASKETS})
    frame.to_parquet(tmp_path / "a.parquet")
    padded = pandas.DataFrame([basket + [None] * (4 - len(basket)) for basket in BASKETS])
    for source in (BASKETS, frame, padded, tmp_path / "a.parquet"):
        assert rows_of(read_dataset(source)) == SHOP
    assert read_dataset([[1, " 1"], []]).rows == 2


def test_a_workbook_of_two_sheets_needs_a_choice(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["tea"])
    book.create_sheet("May").append(["jam"])
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="--sheet"):
        read_dataset(tmp_path / "a.xlsx")
    assert read_dataset(tmp_path / "a.xlsx", sheet="may").items == ("jam",)


def test_a_missing_extra_is_named(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(InputError, match=r"qppda\[xlsx\]"):
        read(b"PK\3\4")


def test_the_size_limit_holds_for_packed_files(tmp_path):
    pandas = pytest.importorskip("pandas")
    content = b"tea\n" * 300_000
    (tmp_path / "plain").write_bytes(content)
    (tmp_path / "gzip").write_bytes(gzip.compress(content))
    with zipfile.ZipFile(tmp_path / "xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", content)
    pandas.DataFrame({"tea": [1] * 600_000}).to_parquet(tmp_path / "parquet")
    for name in ("plain", "gzip", "xlsx", "parquet"):
        with pytest.raises(InputError, match="larger than 1 MiB"):
            read_dataset(tmp_path / name, max_size=1)


def test_inspect_and_serve_report_the_reading(run_command, start_alice):
    path = SAMPLES / "table.csv"
    report = json.loads(run_command("alice", "inspect", path, "--json").stdout)
    assert (report["rows"], report["items"], report["layout"]) == (12, TRIPS, "table")
    shown, log = run_command("alice", "inspect", path).stdout, start_alice(path).log()
    assert report["notes"] and all(note in shown for note in report["notes"])
    left_out, binned, missing = report["notes"]
    assert left_out in log and missing in log
    assert "5.25" in binned and "binned column 'km'" in log and "<5.25" not in log


@pytest.mark.parametrize(
    ("name", "rows", "items", "known"),
    [
        ("BreadBasket_DMS.csv", 9531, 95, {"Coffee": 4528, "Cake": 983, "Coffee+Cake": 518}),
        ("basket_analysis.csv", 999, 16, {"Apple": 383}),
        ("house-votes-84.data", 435, 34, {"c1=democrat": 267}),
        ("Corel5k-sparse.arff", 5000, 873, {}),
        ("titanic.csv", 891, 54, {"sex=female": 314}),
        ("zoo.tab", 101, 43, {"hair=0": 58}),
        ("market-basket.basket", 5, 6, {"Bread": 4}),
        ("contextPasquierWithNames.txt", 5, 5, {"apple": 3}),
    ],
)
def test_public_files_need_no_flag(shared_data, name, rows, items, known):
    dataset = read_dataset(shared_data / name)
    assert (dataset.rows, len(dataset.items)) == (rows, items)
    assert {query: dataset.count(query.split("+")) for query in known} == known


@pytest.mark.parametrize(
    ("name", "support", "itemsets"),
    [
        ("zoo.tab", 0.4, 520),
        ("contextPasquierWithNames.txt", 0.4, 15),
        ("weather.nominal.arff", 0.14, 12 + 47 + 39 + 6),
        ("mushroom.dat", 0.4, 565),
        ("groceries.csv", 0.01, 333),
        ("retail.dat", 0.01, 159),
    ],
)
def test_public_files_hold_their_known_itemsets(shared_data, name, support, itemsets):
    dataset = read_dataset(shared_data / name)
    least = support * dataset.rows
    level, found = (
        [(item,) for item in sorted(counts(dataset)) if dataset.count([item]) >= least],
        0,
    )
    while level:
        found += len(level)
        joined = ((*a, b[-1]) for a, b in combinations(level, 2) if a[:-1] == b[:-1])
        level = [itemset for itemset in joined if dataset.count(itemset) >= least]
    assert found == itemsets
