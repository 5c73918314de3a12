"""Mining finds the published answers, at default settings."""

import pytest

import bob_client
from alice_server import Alice, read_dataset


@pytest.mark.parametrize(
    ("name", "threshold", "itemsets"),
    [
        ("weather.nominal.arff", {"min_count": 2}, 104),
        ("mushroom.dat", {"min_support": 0.5}, 153),
    ],
)
def test_the_itemsets_are_exactly_the_frequent_ones(shared_data, name, threshold, itemsets):
    dataset = read_dataset(shared_data / name)
    with bob_client.connect(Alice(dataset, seed=1), seed=2) as bob:
        result = bob.mine(**threshold, itemsets_only=True)
    assert len(result.itemsets) == itemsets
    assert all(dataset.count(each.items) >= result.min_count for each in result.itemsets)
    assert not any(each.borderline for each in result.itemsets)
