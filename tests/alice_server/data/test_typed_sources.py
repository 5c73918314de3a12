"""Parquet, workbooks and DataFrames: what is read, what is left out and what is refused."""

import datetime
import uuid
import zipfile
from decimal import Decimal

import numpy as np
import pytest

from alice_server import read_dataset
from qsim_core.errors import InputError

pandas = pytest.importorskip("pandas")
arrow = pytest.importorskip("pyarrow")
parquet = pytest.importorskip("pyarrow.parquet")
openpyxl = pytest.importorskip("openpyxl")

PLAIN = {"town": ["Ayr", "Ely", "Ayr", "Ely"], "size": ["big", "big", "small", "small"]}
ITEMS = {"town=Ayr", "town=Ely", "size=big", "size=small"}
SECRET = ["flu", "gout", "gout", "flu"]


def items(source, **options):
    return set(read_dataset(source, **options).items)


@pytest.fixture
def stored(tmp_path):
    def store(columns):
        parquet.write_table(arrow.table(columns), tmp_path / "a.parquet", row_group_size=2)
        return tmp_path / "a.parquet"

    return store


@pytest.fixture
def workbook(tmp_path):
    def store(columns, hide=None, hide_row=None):
        book = openpyxl.Workbook()
        for row in (list(columns), *zip(*columns.values(), strict=True)):
            book.active.append(row)
        if hide:
            book.active.column_dimensions.group(*hide, hidden=True)
        if hide_row:
            book.active.row_dimensions[hide_row].hidden = True
        book.save(tmp_path / "a.xlsx")
        return tmp_path / "a.xlsx"

    return store


@pytest.mark.parametrize("name", ["emails", "EMAILS", "1"])
def test_a_dropped_column_of_lists_is_not_published(stored, name):
    columns = {"emails": [["a@x.org"], ["b@x.org"], [], None], **PLAIN}
    for source in (pandas.DataFrame(columns), stored(columns)):
        assert items(source, drop_columns=[name]) == ITEMS


def test_the_index_is_published_only_if_kept(stored):
    frame = pandas.DataFrame(PLAIN, index=pandas.Index(SECRET, name="ill"))
    for source in (frame, stored(frame)):
        assert items(source) == items(source, drop_columns=["ill"]) == ITEMS
        assert items(source, keep_columns=["ill"]) == ITEMS | {"ill=flu", "ill=gout"}
    assert items(stored(frame.rename_axis(None))) == ITEMS
    padded = pandas.DataFrame([["tea", "jam"], ["jam", None]] * 2, index=SECRET, columns=["a", "b"])
    assert items(stored(padded), format="baskets") == {"tea", "jam"}


def test_the_index_may_be_the_key_of_a_sales_log(stored):
    frame = pandas.DataFrame({"order": [1, 1, 2, 2], "ill": SECRET, "item": ["tea", "jam"] * 2})
    frame = frame.set_index(["order", "ill"])
    for source in (frame, stored(frame)):
        assert items(source, basket_columns=["order"], item_column="item") == {"tea", "jam"}
    assert items(stored(frame)) == {"tea", "jam"}


@pytest.mark.parametrize(
    "kind",
    [
        arrow.list_(arrow.string()),
        arrow.large_list(arrow.large_string()),
        arrow.list_(arrow.string(), 2),
    ],
)
def test_lists_over_several_row_groups(stored, kind):
    lists = [["tea", "jam"], ["tea", None], ["egg", "a, b"], ["jam", "egg"], ["fig", "tea"]]
    assert items(stored({"bag": arrow.array(lists, kind)})) == {"tea", "jam", "egg", "a, b", "fig"}


def test_a_struct_beside_the_baskets_needs_no_flag(stored):
    columns = {"bag": [["tea", "jam"], ["tea"]], "extra": [{"a": 1}] * 2}
    for source in (pandas.DataFrame(columns), stored(columns)):
        assert items(source) == {"tea", "jam"}


@pytest.mark.parametrize("missing", [None, np.nan, pandas.NA])
def test_a_column_of_lists_may_start_with_a_missing_cell(missing):
    frame = pandas.DataFrame({"bag": [missing, ["tea", missing], ("jam", "tea"), np.array(["x"])]})
    assert items(frame) == {"tea", "jam", "x"}


@pytest.mark.parametrize(
    "nested",
    [
        arrow.array([{"a": 1, "b": "x"}] * 4),
        arrow.array([[("a", 1)]] * 4, arrow.map_(arrow.string(), arrow.int8())),
        arrow.array([[["a"]]] * 4),
    ],
)
def test_nested_columns_are_refused_unless_dropped(stored, nested):
    table = arrow.table({"extra": nested, **PLAIN})
    for source in (stored(table), table.to_pandas()):
        assert items(source, drop_columns=["extra"]) == ITEMS
        with pytest.raises(InputError, match=r"extra.*--drop-column"):
            read_dataset(source)


@pytest.mark.parametrize(
    ("value", "kind", "text"),
    [
        (0.1, arrow.float32(), "0.1"),
        (2e7, arrow.float32(), "20000000"),
        (np.float16(0.1), arrow.float16(), "0.1"),
        (Decimal("1.50"), arrow.decimal128(5, 2), "1.50"),
        (Decimal("1e-8"), arrow.decimal128(12, 8), "0.00000001"),
        (datetime.datetime(2024, 5, 6, 7), arrow.timestamp("ns"), "2024-05-06 07:00:00"),
        (uuid.UUID(int=7).bytes, getattr(arrow, "uuid", lambda: None)(), str(uuid.UUID(int=7))),
    ],
)
def test_typed_values_are_spelled_as_in_text(stored, value, kind, text):
    if kind is None:
        pytest.skip("this pyarrow cannot write UUIDs")
    path = stored({"v": arrow.array([value, None, value, value], kind), **PLAIN})
    assert items(path, keep_columns=["v"]) == ITEMS | {f"v={text}"}


@pytest.mark.parametrize("dtype", ["float32", "Float32", "float32[pyarrow]", "category"])
def test_nullable_and_categorical_columns(dtype):
    values = pandas.Series([0.1, None, 2, 2], dtype="float32").astype(dtype)
    frame = pandas.DataFrame({"v": values, **PLAIN})
    assert items(frame, keep_columns=["v"]) == ITEMS | {"v=0.1", "v=2"}


def test_names_that_repeat_or_have_levels(stored):
    frame = pandas.DataFrame({**PLAIN, "ill": SECRET}).set_axis(["town", "size", "town"], axis=1)
    table = arrow.table([*PLAIN.values(), SECRET], names=list(frame))
    for source in (frame, stored(table)):
        assert items(source, drop_columns=["3"]) == ITEMS
        with pytest.raises(InputError, match="town"):
            read_dataset(source, drop_columns=["town"])
    frame.columns = pandas.MultiIndex.from_tuples([("town", ""), ("size", ""), ("a", "ill")])
    for source in (frame, stored(frame)):
        dataset = read_dataset(source, drop_columns=["('a', 'ill')"])
        assert list(dataset.columns) == ["('town', '')", "('size', '')"]


def test_a_partitioned_folder(tmp_path):
    table = arrow.table({**PLAIN, "shop": ["a/b", "a/b", "c", None]})
    parquet.write_to_dataset(table, tmp_path, partition_cols=["shop"])
    (tmp_path / "_SUCCESS").touch()
    (tmp_path / ".part.crc").touch()
    assert items(tmp_path) == ITEMS | {"shop=a/b", "shop=c"}
    assert items(tmp_path, drop_columns=["shop"]) == ITEMS
    parquet.write_table(arrow.table({"other": [1]}), tmp_path / "z.parquet")
    with pytest.raises(InputError, match=r"z\.parquet.*differ in the columns"):
        read_dataset(tmp_path)
    (tmp_path / "notes.txt").write_text("hello")
    with pytest.raises(InputError, match=r"notes\.txt"):
        read_dataset(tmp_path)
    (tmp_path / "_delta_log").mkdir()
    with pytest.raises(InputError, match="deleted rows"):
        read_dataset(tmp_path)


def test_the_size_limit_covers_a_whole_folder(tmp_path):
    for name in "ab":
        parquet.write_table(arrow.table({"tea": np.ones(300_000, bool)}), tmp_path / name)
    with pytest.raises(InputError, match="--max-size"):
        read_dataset(tmp_path, max_size=1)


@pytest.mark.parametrize("place", [0, 1, 2])
def test_hidden_columns_are_left_out_and_keep_their_numbers(workbook, place):
    columns = list(PLAIN.items())
    columns[place:place] = [("ill", SECRET), ("pay", ["#REF!", "lo", "hi", "lo"])]
    path = workbook(dict(columns), hide="ABCD"[place : place + 2])
    dataset = read_dataset(path)
    assert set(dataset.items) == ITEMS
    assert sum("it is hidden" in note for note in dataset.notes) == 2
    for name in ("ill", str(place + 1)):
        assert items(path, keep_columns=[name]) == ITEMS | {"ill=flu", "ill=gout"}
        assert items(path, drop_columns=[name]) == ITEMS
    assert items(path, drop_columns=["2" if place == 2 else "4"]) == {"town=Ayr", "town=Ely"}


def test_a_hidden_column_in_other_layouts(workbook):
    one_hot = {"tea": [1, 0, 1, 1], "ill": SECRET, "jam": [0, 1, 1, 0]}
    sales = {"order": [1, 1, 2, 2], "ill": SECRET, "item": ["tea", "jam"] * 2}
    lists = {"items": ["tea, jam", "jam", "jam, tea, jam"] * 4, "ill": SECRET * 3}
    for columns in (one_hot, sales, lists):
        assert items(workbook(columns, hide="BB")) == {"tea", "jam"}


def test_hidden_rows_are_read_with_a_note(workbook):
    dataset = read_dataset(workbook({**PLAIN, "a": ["p", "q", "q", "q"]}, hide_row=2))
    assert "a=p" in dataset.items
    assert any("1 hidden row" in note for note in dataset.notes)


@pytest.mark.parametrize(("cell", "complaint"), [("=1+1", "no stored value"), ("#DIV/0!", "#DIV")])
def test_a_cell_with_no_value_is_named(workbook, cell, complaint):
    path = workbook({**PLAIN, "rate": [1, cell, 0, 1]})
    with pytest.raises(InputError, match=f"cell C3 .*{complaint}.*--drop-column 3"):
        read_dataset(path)
    assert items(path, drop_columns=["3"]) == items(path, drop_columns=["rate"]) == ITEMS
    sales = {"order": [1, 1, 2, 2], "item": ["tea", "jam"] * 2, "margin": [1, cell, 3, 4]}
    assert items(workbook(sales)) == {"tea", "jam"}
    for name in ("order", "item", "quantity"):
        with pytest.raises(InputError, match=r"cell [ABD]5"):
            read_dataset(workbook({**sales, name: [*sales.get(name, [1] * 3)[:3], cell]}))


def test_stored_results_of_formulas(workbook, tmp_path):
    def with_result(result):
        with (
            zipfile.ZipFile(workbook({**PLAIN, "a": ["p", "=1+1", "#N/A", "p"]})) as old,
            zipfile.ZipFile(tmp_path / "b.xlsx", "w") as new,
        ):
            for name in old.namelist():
                content = old.read(name).replace(b"<v />", b"<v/>").replace(b"<v></v>", b"<v/>")
                new.writestr(name, content.replace(b"><f>1+1</f><v/>", result))
        return tmp_path / "b.xlsx"

    assert items(with_result(b"><f>1+1</f><v>2</v>")) == ITEMS | {"a=p", "a=2"}
    assert items(with_result(b' t="str"><f>""</f><v/>')) == ITEMS | {"a=p"}
    with pytest.raises(InputError, match=r"C3 .* no stored value"):
        read_dataset(with_result(b"><f>1+1</f><v>0</v>"))
