import pytest

from alice_server import Alice, Dataset, read_dataset
from bob_client import connect
from qsim_core.errors import InputError, ProtocolError

ARFF = "@relation r\n@attribute 'the sky' {wet, dry}\n@attribute go {no, yes}\n@data\n"


def read(folder, name, text, **options):
    (folder / name).write_text(text)
    return read_dataset(folder / name, **options)


def test_a_table_has_columns_and_missing_cells_are_no_items(tmp_path):
    text = "sky,go\nwet,no\n?,yes\ndry,NA\n,yes\n"
    table = read(tmp_path, "a.csv", text)
    assert table.columns == {"sky": ("dry", "wet"), "go": ("no", "yes")}
    assert [table.count([item]) for item in table.items] == [1, 1, 1, 2]
    assert read(tmp_path, "a.csv", text, format="baskets").columns == {}
    with connect(Alice(table)) as alice:
        assert alice.info().columns == table.columns


@pytest.mark.parametrize("data", ["wet,yes\ndry,no\n?,no\n", "{1 yes}\n{0 dry}\n{0 ?}\n"])
def test_dense_and_sparse_arff(tmp_path, data):
    table = read(tmp_path, "a.arff", ARFF + data)
    counts = {item: table.count([item]) for item in table.items}
    assert counts == {"the sky=dry": 1, "the sky=wet": 1, "go=no": 2, "go=yes": 1}


@pytest.mark.parametrize(
    ("format", "text", "cause"),
    [
        ("arff", ARFF + "wet,no\n5%,no\n", "line 6 is not valid ARFF"),
        ("arff", "", "not valid ARFF"),
        ("table", "a,b\n\n1\n", "line 3 has 1 cells"),
        ("table", "a,a\n1,2\n", "used twice"),
        ("table", "a,b\n", "no values"),
        ("table", "a,a=b\nb=c,c\n", "the same item"),
    ],
)
def test_broken_tables(tmp_path, format, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, "data", text, format=format)


@pytest.mark.parametrize("columns", [{"a": ("2",)}, {"a": ("1", "1")}, {"a": ()}])
def test_bob_checks_the_columns(columns):
    table = Dataset.from_table(["a"], [["1"]])
    with pytest.raises(ProtocolError, match="column"):
        connect(Alice(Dataset(table.items, table.rows, table.members, columns)))


@pytest.mark.parametrize(
    ("name", "shape", "item", "count"),
    [
        ("car.csv", (1728, 7, 25), "class=unacc", 1210),
        ("vote.arff", (435, 17, 34), "Class=democrat", 267),
        ("weather.nominal.arff", (14, 5, 12), "windy=TRUE", 6),
    ],
)
def test_public_tables(shared_data, name, shape, item, count):
    table = read_dataset(shared_data / name)
    assert (table.rows, len(table.columns), len(table.items)) == shape
    assert table.count([item]) == count
