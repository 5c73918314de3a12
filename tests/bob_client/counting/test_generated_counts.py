import math

from alice_server import Alice, Dataset
from bob_client import Query, connect
from tests import generated


def test_corrected_intervals_cover_the_counts_before_flipping():
    dataset = Dataset.from_baskets(generated.table(1000, 16))
    # Queries that share no item have independent flips.
    queries = [Query(f"c{i}={value}") for i in range(10) for value in "abc"]
    queries += [Query([f"c{i}=a", f"c{i + 1}=a"], f"c{i + 2}=b") for i in (10, 13)]
    covered = trials = 0
    for seed in range(2):
        with connect(Alice(dataset, perturb="flip:0.1", seed=seed), seed=seed) as bob:
            for result in bob.count_many(queries, precision=7, noise=0).results:
                truth = dataset.count(result.items, result.without)
                covered += result.count_low <= truth <= result.count_high
                trials += 1
    assert covered >= 0.95 * trials - 3 * math.sqrt(trials * 0.95 * 0.05)
