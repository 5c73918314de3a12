"""Small, awkward tables give the tree of the exact ID3."""

import random

import pytest

from alice_server import Dataset
from tests.bob_client.trees.exact_id3 import exact_id3, outline
from tests.bob_client.trees.test_trees import grow


def check(names, table, **limits):
    dataset = Dataset.from_table(names, table)
    tree = grow(dataset, names[-1], **limits)
    rows = [dict(zip(names, row, strict=True)) for row in table]
    assert tree.complete
    assert outline(tree.root) == exact_id3(rows, dataset.columns, names[-1], **limits)
    return tree


def check_random(seed):
    """With so few rows, empty branches and ties are common."""
    pick = random.Random(seed).choice
    kinds = ["xy", "xyz", "xyz", "wxyz", "x", [*"xy", None], [*"xyz", None, None], [None]]
    domains = [pick(kinds) for _ in range(pick([0, 1, 2, 3, 3, 4]))]
    domains.append(pick(["p", "pq", "pq", "pqr", [*"ppqq", None]]))
    table = [[pick(values) for values in domains] for _ in range(pick([1, 2, 4, 7, 8, 12]))]
    table[0][-1] = "p"
    limits = pick([{}, {}, {}, {"max_depth": 2}, {"min_leaf": 2}, {"min_entropy": 0.9}])
    return check([*"abcd"[: len(domains) - 1], "class"], table, **limits)


def parsed(text):
    return [[None if cell == "?" else cell for cell in row] for row in text.split()]


@pytest.mark.parametrize("seed", [*range(4), 19, 41])  # The last two have empty branches.
def test_random_tables(seed):
    check_random(seed)


def test_a_branch_without_rows_takes_its_parents_class_while_columns_remain():
    tree = check([*"abc", "class"], parsed("xxxp xzxp xxyp xyyp xxxp yxxq yxyq yyyp"))
    empty = tree.root.branches["y"].branches["z"]
    assert (empty.label, empty.counts, empty.borderline) == ("q", {}, False)


@pytest.mark.parametrize(
    "table",
    [
        pytest.param("xxp", id="one row"),
        pytest.param("xxp yyp", id="one class"),
        pytest.param("xxp xxq", id="tied classes"),
        pytest.param("xxp xyq yxq yyp", id="tied gains of zero"),
        pytest.param("?xp ?yq", id="a column without values"),
        pytest.param("xxp yyq zz?", id="a value only in rows without a class"),
    ],
)
def test_edge_cases(table):
    check(["a", "b", "class"], parsed(table))
