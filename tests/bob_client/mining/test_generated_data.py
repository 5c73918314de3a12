"""Mining finds exactly what brute force does, at default settings."""

import pytest

import bob_client
from alice_server import Alice, Dataset
from tests import generated


@pytest.mark.parametrize(
    ("rows", "threshold", "least"),
    [
        (generated.table(14, 3), {"min_count": 2}, 2),
        (generated.table(200, 3), {"min_support": 0.22}, 44),
    ],
    ids=["counts on the threshold", "many rows"],
)
def test_the_itemsets_are_exactly_the_frequent_ones(rows, threshold, least):
    with bob_client.connect(Alice(Dataset.from_baskets(rows), seed=1), seed=2) as bob:
        result = bob.mine(**threshold, itemsets_only=True)
    expected = generated.frequent(rows, least)
    assert len(result.itemsets) == len(expected) >= 7
    assert {frozenset(each.items) for each in result.itemsets} == expected.keys()
    assert not any(each.borderline for each in result.itemsets)
