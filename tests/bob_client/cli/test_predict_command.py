import csv
import io
import json
import random
import sys

import pytest
from click.testing import CliRunner

from alice_server.data import read_dataset
from bob_client.cli.predict import predict
from bob_client.results import Cost
from bob_client.trees.model import Tree
from bob_client.trees.node import Node
from qsim_core.errors import InputError


def split(attribute, branches):
    nodes = {v: Node(n, {}) if isinstance(n, str) else n for v, n in branches.items()}
    return Node("unsure", {}, attribute, nodes)


def tree_of(root, baskets=False):
    return Tree(target="t", baskets=baskets, root=root, complete=True, cost=Cost(0, 0, 0, 0, 0))


SKY = split("sky", {"très sec": "żagle", "wet": "bus"})
TRIPS = tree_of(split("km", {"<2.5": "walk", "[2.5, 1000)": SKY, ">=1000": "fly"}))
TEA = split("tea", {"no": "bread", "yes": "both"})
SHOP = tree_of(split("rye bread", {"no": "none", "yes": TEA}), baskets=True)


@pytest.fixture
def files(tmp_path):
    def write(tree, text):
        (tmp_path / "tree").write_text(json.dumps(tree.to_dict()))
        (tmp_path / "rows.csv").write_text(text, "utf-8")
        return [str(tmp_path / "tree"), str(tmp_path / "rows.csv")]

    return write


@pytest.fixture
def run(files):
    def run(tree, text, *flags):
        arguments = [*files(tree, text), "--json", *flags]
        done = CliRunner().invoke(predict, arguments, catch_exceptions=False)
        return {**json.loads(done.stdout), "notes": done.stderr}

    return run


def written(rows, delimiter=","):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(rows)
    return text.getvalue()


@pytest.mark.parametrize("seed", range(20))
def test_a_training_table_gets_the_labels_of_its_clean_rows(run, files, seed):
    rng = random.Random(seed)
    rows = [(rng.randrange(300_000) / 100, rng.choice(["wet", "très sec", ""])) for _ in range(30)]
    bins = read_dataset(files(TRIPS, written([("km", "sky"), *rows]))[1]).columns["km"]
    tree = tree_of(split("km", {name: name for name in bins[1:]} | {bins[0]: SKY}))
    labels = [tree.predict({"km": km, "sky": sky}) for km, sky in rows]
    assert set(bins[1:]) < set(labels)
    sign, form = rng.choice(",;\t|"), rng.choice(["{}", "{:,.2f}"])
    marks = str.maketrans(",.", rng.choice([",.", ".,", " ,", "'."]))
    spell = rng.choice([str, str.upper, lambda text: text.replace(" ", "\xa0 ")])
    body = [[form.format(km).translate(marks), spell(sky)] for km, sky in rows]
    if rng.random() < 0.5:
        body = [list(filter(None, row)) for row in body]
    header = rng.choice([["km", "sky"], [" KM", "Sky "], ["C#km", "D#sky"]])
    body.insert(9, rng.choice([[], ["", ""], header]))
    top = rng.choice(["", f"sep={sign}\n", "Trips, May\n\n", "\ufeff\n"])
    assert run(tree, top + written([header, *body], sign))["labels"] == labels


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        ("Rye  Bread,TEA\n\nRYE BREAD\n,,\njam,tea\n", ["--baskets"]),
        ("Shop\n\nitem 1,item 2\nrye bread,tea\nrye bread,\ntea,\n", ["--baskets"]),
        ("rye bread=2,tea=1\nrye bread=1.5,tea=0\ntea=3\n", ["--baskets"]),
        ("['rye bread', 'tea']\n['rye bread', 'tea, iced']\n[]\n", ["--baskets"]),
        ('T1,"rye bread, tea"\nT2,rye bread\nT3,"jam, tea"\n', ["--baskets"]),
        ("rye bread,tea\nx,X\nx\n,\n", []),
        ("Shop\nRye Bread;tea\n0,5;WAHR\n1.000;NA\n;\n0;1\n", []),
        ("id,bought\n1,\"['rye bread', 'tea']\"\n2,['rye bread']\n3,[]\n", []),
    ],
)
def test_layouts_of_baskets(run, text, flags):
    result = run(SHOP, text, *flags)
    assert (result["labels"], result["unmatched"]) == (["both", "bread", "none"], [])


def test_each_line_of_a_sales_log_gets_its_baskets_label(run):
    log = "order,item,qty\n1,tea,1\n1,rye bread,2\n2,rye bread,1\n2,tea,-1\n"
    assert run(SHOP, log)["labels"] == ["both", "both", "bread", "bread"]


@pytest.mark.parametrize(
    "text",
    [
        "km\tsky\nc\td\n\tclass\n1\twet\n3\twet\n",
        "```csv\nkm,sky\n1,wet\n3,wet\n```\n",
        "km,sky\n---,---\n1,wet\n3,wet\nTotal,\n",
        '"km","sky"\n"1",1,"wet"\n"2",3,"wet"\n',
    ],
)
def test_lines_and_cells_that_are_no_data(run, text):
    assert run(TRIPS, text)["labels"] == ["walk", "bus"]


def test_the_decimal_sign_is_decided_by_column(run):
    tree = tree_of(split("km", {"<2.5": "near", ">=2.5": "far"}))
    assert run(tree, "km\n1,250\n0,5\n1.250\n")["labels"] == ["near", "near", "far"]
    assert "as 1250" in run(tree, "km\n1,250\n")["notes"]


def test_what_found_no_branch_is_reported(run):
    result = run(TRIPS, "km,sky\n3,?\n3,hail\n1,hail\n")
    assert result["unmatched"] == [{"column": "sky", "count": 2, "example": "hail"}]
    assert "2 of the values in column 'sky', such as 'hail'" in result["notes"]
    misread = run(SHOP, "tea|jam,figs\ntea,figs\n", "--baskets")["unmatched"]
    assert misread == [{"column": None, "count": 1, "example": "tea|jam"}]
    assert "No basket holds" in run(SHOP, "figs\njam\n", "--baskets")["notes"]
    assert run(SHOP, "figs,green tea\ntea\n", "--baskets")["notes"] == ""


def test_refusals(run):
    with pytest.raises(InputError, match="line 2 has 3 cells"):
        run(TRIPS, "km,sky\n0,75,wet\n3,5,wet\n")
    with pytest.raises(InputError, match="--baskets"):
        run(SHOP, "jam,figs\nrye bread,tea\ntea,jam\n")


def test_python_rows_follow_the_same_rules():
    assert TRIPS.predict({"KM": "3,5", "D#sky": "Très  sec"}) == "żagle"
    rows = [["RYE bread", "tea=2"], "['rye bread', 'tea']", {"Rye Bread": "x", "tea": 2.0}]
    assert {SHOP.predict(row) for row in [*rows, {"items": rows[0]}]} == {"both"}


def test_csv_is_utf8_on_any_console(files, monkeypatch):
    console = io.TextIOWrapper(io.BytesIO(), "ascii", write_through=True)
    monkeypatch.setattr(sys, "stdout", console)
    predict.main(files(TRIPS, "km,sky\n3,très sec\n"), standalone_mode=False)
    assert console.buffer.getvalue().decode().endswith("3,très sec,żagle\n")


def test_a_line_of_units_is_skipped_but_a_bad_first_row_is_not(run):
    assert run(TRIPS, "km,sky\n(km),\n" + "1,wet\n" * 5)["labels"] == ["walk"] * 5
    assert run(TRIPS, "km,sky\nfar,wet\n" + "1,wet\n" * 5)["labels"] == ["unsure"] + ["walk"] * 5
