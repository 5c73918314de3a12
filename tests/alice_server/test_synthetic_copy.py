"""`alice synthesize` around its mechanism: what goes in, the file, and what Bob is told."""

import csv
import json
from dataclasses import replace

import pandas as pd
import pytest
from click.testing import CliRunner

from alice_server import Alice, Dataset, read_dataset
from alice_server.cli import alice
from alice_server.data.copy_file import write_copy
from alice_server.data.fidelity import Agreement, compare
from alice_server.data.options import ReadingOptions
from alice_server.data.public_names import read_private
from bob_client import Tree, connect
from qsim_core.data.synthetic import Synthetic
from qsim_core.errors import InputError

SPENT = Synthetic(2.0, 1e-6)
ODD = ["=1+1", "a,=b", " x ", "NA", "#items", "%41", "a\nb", 'q" ,', "é;@", "-3", "\0", "-x"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def content(dataset):
    return dataset.rows, dataset.items, [m.tolist() for m in dataset.members], dict(dataset.columns)


def private(folder, data, items=None, **options):
    (folder / "d.csv").write_text(data)
    (folder / "i.txt").write_text(items or "")
    return read_private(folder / "d.csv", items and folder / "i.txt", ReadingOptions(**options))


@pytest.mark.parametrize(
    "dataset",
    [
        Dataset.from_baskets([[], ODD, ODD[:1], []]),
        Dataset.from_table(ODD, [ODD, [None] * len(ODD), ODD[::-1]]),
        Dataset.from_table(["age"], [["<18"], [None], ["[18, 40)"]]),
    ],
)
def test_the_file_reads_back_exactly_and_runs_in_no_spreadsheet(folder, dataset):
    dataset = replace(dataset, members=(dataset.members[0][:0], *dataset.members[1:]))
    path = folder / "copy.csv"
    with path.open("w", encoding="utf-8", newline="") as file:
        write_copy(dataset, SPENT, file)
    read = read_dataset(path)
    assert (content(read), read.synthetic) == (content(dataset), SPENT)
    text = path.read_text(encoding="utf-8")
    cells = [cell for row in csv.reader(text.splitlines()) for cell in row]
    assert {cell for cell in cells if cell.startswith(tuple("=+-@"))} <= {"-3"}
    for changed, complaint in [
        (text[: text.rindex("\n", 0, -1) + 1], "cut short"),
        (text.replace("version=1", "version=2"), "later release"),
    ]:
        path.write_text(changed, encoding="utf-8")
        with pytest.raises(InputError, match=complaint):
            read_dataset(path)


@pytest.mark.parametrize("row", ["Total,3,1", "a@b.org,x,1", "k,n,age", 'a,"2,5","1,5"', "a"])
def test_one_row_changes_how_no_other_is_read(folder, row):
    data = "k,n,age\n" + "".join(f"a,2.0,{age}\n" for age in range(30))
    before, after = (
        private(folder, data + extra, "k=a\nk=never\nn=2\n", edges={"age": [10]})
        for extra in ("", row + "\n")
    )
    assert (
        before.columns
        == after.columns
        == {"k": ("a", "never"), "n": ("2",), "age": ("<10", ">=10")}
    )
    assert list(map(len, before.members)) == [30, 0, 30, 10, 20]
    assert after.rows == 31
    assert [m[m < 30].tolist() for m in after.members] == content(before)[2]


@pytest.mark.parametrize(
    ("data", "options"),
    [
        ("tea,jam,secret\ntea\nsecret\n", {}),
        ("@ITEM=1=tea\n@ITEM=2=jam\n1 2 3\n1\n3\n", {"format": "fimi"}),
        ("tea;jam;secret\n1;1;1\n1;0;0\n0;0;1\n", {"format": "onehot"}),
        ("o,p\n1,tea\n2,tea\n1,jam\n3,secret\n", {"basket_columns": ["o"], "item_column": "p"}),
    ],
)
def test_the_list_decides_the_items(folder, data, options):
    read = private(folder, data, "tea\njam\nrum\n", **options)
    assert content(read) == (3, ("jam", "rum", "tea"), [[0], [], [0, 1]], {})


def test_guesses_only_refuse(folder):
    with pytest.raises(InputError, match="--format onehot"):
        private(folder, "tea,jam\n1,0\n0,1\n1,1\n")
    ages = "k,age\n" + "".join(f"{'ab'[n % 2]},{n * 7 % 31}\n" for n in range(30))
    for options in ({}, {"keep_columns": ["age"]}):
        with pytest.raises(InputError, match="'age' is continuous"):
            private(folder, ages, **options)
    assert private(folder, ages, edges={"age": [9]}).columns["age"] == ("<9", ">=9")


def test_the_command_writes_once(folder):
    (folder / "d.csv").write_text("tea,jam\ntea\n" * 100)

    def run(*more):
        return CliRunner().invoke(alice, ["synthesize", "--epsilon=2", "--out=c.csv", *more])

    assert "--public-names" in str(run("d.csv").exception)
    assert "does not exist" in str(run("none.csv", "--public-names").exception)
    assert not (folder / "c.csv").exists()
    pytest.importorskip("opendp")
    report = json.loads(run("d.csv", "--public-names", "--json").stdout)
    assert report["not_private"]["real_rows"] == 200
    assert "spends epsilon" in str(run("d.csv", "--public-names").exception)
    copy = read_dataset("c.csv")
    assert (copy.rows, copy.items, copy.synthetic) == (report["rows"], ("jam", "tea"), SPENT)


def test_fidelity_is_exact_and_gives_up_on_dense_tables():
    real, copy = Dataset.from_baskets([["a", "b"], ["a"]]), Dataset.from_baskets([["a"], ["b"]])
    assert compare(real, copy).itemsets == Agreement(0.01, 3, 2, 2, 0.8)
    assert compare(real, copy).largest_count_error == 1
    dense = Dataset.from_baskets([list(map(str, range(600)))])
    assert compare(dense, dense).itemsets is None


def test_every_result_says_that_the_table_is_synthetic(folder):
    owner = Alice(replace(Dataset.from_baskets([["a", "b"], ["a"]] * 2), synthetic=SPENT), seed=1)
    assert repr(owner) == "<Alice: 4 rows, 2 items, paper protocol, synthetic>"
    with connect(owner, seed=1) as bob:
        assert bob.info().synthetic == SPENT
        steps = []
        count, tree = bob.count("a", precision=3, progress=steps.append), bob.tree("b", precision=4)
        others = bob.count_many(["a"], precision=3), bob.mine(0.9, precision=4), bob.search("a")
    for result in (count, tree, *others):
        assert result.to_dict()["synthetic"] == {"epsilon": 2, "delta": 1e-6}
        assert "synthetic, epsilon 2, delta 1e-06" in repr(result)
        assert result._repr_html_().count("describe the copy") == 1
    (folder / "t.json").write_text(json.dumps(tree.to_dict()))
    assert Tree.load("t.json").synthetic == SPENT
    assert count.to_pandas()["count"].tolist() == [count.count]
    assert sum(steps) == pytest.approx(4)


def test_python_sources():
    assert read_dataset(pd.Series([["a", "b"], ["a"]])).count(["a"]) == 2
    with pytest.raises(InputError, match="dict is not accepted"):
        Alice({"a": [1, 2]})
    with pytest.raises(InputError, match="flags are keywords"):
        read_dataset([["a"]], bins=1)
