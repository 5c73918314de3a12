"""Search on small, awkward tables gives the answer of a plain scan."""

import random

import pytest

from alice_server import Alice, Dataset
from bob_client import connect


def check_random(seed, method):
    """Rows that pad a table to a power of two hold no item, yet must match no negated query."""
    chance = random.Random(seed)
    rows, density = [1, 2, 3, 4, 5, 8, 9, 17][seed % 8], chance.choice([0.2, 0.5, 0.9])
    baskets = [{"all", *(i for i in "abc" if chance.random() < density)} for _ in range(rows)]
    items = sorted(set().union(*baskets))
    queries = [(["all"], []), ([], ["all"])]
    for _ in range(2):
        named = chance.sample(items, chance.randint(1, len(items)))
        cut = chance.randint(0, len(named))
        queries.append((named[:cut], named[cut:]))
    alice = Alice(Dataset.from_baskets(map(sorted, baskets)), seed=seed)
    with connect(alice, seed=seed + 1) as bob:
        for present, absent in queries:
            result = bob.search(present, without=absent, method=method)
            matches = any(row.issuperset(present) and row.isdisjoint(absent) for row in baskets)
            assert (result.found, result.firm) == (matches, True), (present, absent)
            assert result.error_probability <= (0 if matches else 1e-6)


@pytest.mark.parametrize("method", ["grover", "walk"])
@pytest.mark.parametrize("seed", [0, 2, 3, 4])  # 1, 3, 4 and 5 rows
def test_random_baskets(seed, method):
    check_random(seed, method)
