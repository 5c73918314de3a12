import numpy as np
import pandas as pd
import pytest

from alice_server import read_dataset
from bob_client import Cost, Tree
from bob_client.trees.node import Node
from qsim_core.errors import InputError


def tree_of(attribute, values, baskets=False):
    """Each branch answers with its own value, and the root with "other"."""
    root = Node("other", {}, attribute, {value: Node(value, {}) for value in values})
    return Tree(target="t", baskets=baskets, root=root, complete=True, cost=Cost(0, 0, 0, 0, 0))


@pytest.mark.parametrize(
    "column",
    [
        pd.Series([1, 2, None]),
        pd.Series([1, 2, None], dtype="Int64"),
        pd.Series([0.1, 1.234, None], dtype="float32"),
        pd.Series([True, False, None], dtype="boolean"),
        pd.Series(["None", " b ", None], dtype="category"),
        pd.Series(pd.to_datetime(["2020-01-01", "2020-01-02", None])),
        pd.Series([*np.linspace(0, 9, 40), None]),
    ],
    ids=lambda column: str(column.dtype),
)
def test_a_cell_takes_the_branch_that_alice_read_it_as(column):
    frame = pd.DataFrame({"x": pd.concat([column] * 4), "y": "a"})
    data = read_dataset(frame, format="table", keep_columns=["x"])
    expected = np.full(len(frame), "other", dtype=object)
    for value in data.columns["x"]:
        expected[data.members[data.items.index(f"x={value}")]] = value
    labels = tree_of("x", data.columns["x"]).predict(frame)
    assert labels.tolist() == expected.tolist()
    assert labels.index.equals(frame.index) and labels.name == "t"


@pytest.mark.parametrize(
    "columns",
    [
        {"tea": [True, False, False]},
        {"Tea": [2, 0, None]},
        {"id": [1, 2, 3], "items": [["tea", "jam"], np.array(["jam"]), None]},
        {"items": ["['tea']", "['jam']", "[]"]},
    ],
)
def test_baskets_come_one_hot_or_as_lists(columns):
    tree = tree_of("tea", ["yes", "no"], baskets=True)
    assert tree.predict(pd.DataFrame(columns)).tolist() == ["yes", "no", "no"]


def test_a_series_is_one_row_or_one_basket():
    assert tree_of("x", "ab").predict(pd.Series({"x": "b"})) == "b"
    tree = tree_of("tea", ["yes", "no"], baskets=True)
    assert tree.predict(pd.Series({"tea": True})) == tree.predict(pd.Series(["tea"])) == "yes"
    with pytest.raises(InputError, match="to_frame"):
        tree.predict(pd.Series([["tea"], ["jam"]]))


def test_what_does_not_fit_is_named(caplog):
    tree = tree_of("x", "ab")
    assert tree.predict(pd.DataFrame({"x": []})).empty
    assert tree.predict(pd.DataFrame({"x": ["c"]})).tolist() == ["other"]
    assert "such as 'c', found no branch" in caplog.text
    with pytest.raises(InputError, match="asks about 'x'"):
        tree.predict(pd.DataFrame({"y": ["a"]}))
    with pytest.raises(InputError, match="more than one column 'x'"):
        tree.predict(pd.DataFrame([["a", "b"]], columns=["x", "x"]))
    with pytest.raises(InputError, match="one column of lists"):
        tree_of("tea", ["yes", "no"], baskets=True).predict(pd.DataFrame({"y": [1]}))
