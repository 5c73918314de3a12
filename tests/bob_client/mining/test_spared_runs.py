"""Look-ahead, shared runs and exceptions save passes, and change no answer."""

from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest

from alice_server import Alice, Dataset
from alice_server.policy.limits import Limits
from bob_client import connect
from bob_client.estimation.posterior import Estimate, Posterior
from bob_client.mining.judge import Judge
from bob_client.query import Conjunction


@pytest.mark.parametrize(("budget", "passes"), [(None, 2), (10_000, 5)])
def test_levels_share_a_pass_unless_there_is_a_budget(budget, passes):
    dataset = Dataset.from_baskets([list("abcde")] * 7 + [["f"]])
    alice = Alice(dataset, seed=1, test_probability=0, limits=Limits(budget=budget))
    stages = set()
    with connect(alice, seed=1) as bob:
        result = bob.mine(
            min_count=3, itemsets_only=True, noise=0, progress=lambda now: stages.add(now.stage)
        )
    assert [itemset.count for itemset in result.itemsets] == [7] * 31
    assert len(stages - {"close calls"}) == passes


class Known:
    """A store in which each count is equally likely anywhere in a range."""

    info = SimpleNamespace(rows=1000, perturbation=None)

    def __init__(self, ranges):
        self._ranges = {Conjunction(*query): ends for query, ends in ranges.items()}
        self.knows = self._ranges.__contains__

    def posterior(self, query):
        low, high = self._ranges[query]
        edges = np.arange(low, high + 2)
        return Posterior(
            Estimate((low + high) // 2, low, high), edges, (edges - low) / len(edges[1:])
        )

    def error(self, query):
        low, high = self._ranges[query]
        return max(high - low, 0.4) / 4

    def spread(self, query):
        return 1000 * max(self._ranges[query][1], 1)


RULE = {((0,),): (240, 270), ((0, 1),): (127, 127)}


@pytest.mark.parametrize(("exceptions", "chance"), [(127, 1.0), (128, 0.0)])
def test_exceptions_decide_a_rule_and_give_its_antecedent(exceptions, chance):
    judge = Judge(Known(RULE | {((0,), (1,)): (exceptions, exceptions)}), 1e-4)
    assert judge.confident((0,), (0, 1), Fraction(1, 2)) == chance
    assert judge.estimate((0,)) == Estimate(*[127 + exceptions] * 3)
    assert not judge.wanted


def test_a_close_rule_asks_for_its_exceptions():
    judge = Judge(Known(RULE), 1e-4)
    assert judge.in_doubt(judge.confident((0,), (0, 1), Fraction(1, 2)))
    assert list(judge.helpful) == [Conjunction((0,), (1,))]


@pytest.mark.parametrize(("most_exceptions", "counted"), [(0, (0, 2)), (1, (0, 1, 2))])
def test_only_itemsets_that_surely_have_the_same_rows_share_runs(most_exceptions, counted):
    ranges = {(items,): (90, 110) for items in [(0,), (0, 1), (0, 2), (0, 1, 2)]}
    judge = Judge(Known(ranges | {((0,), (1,)): (0, most_exceptions)}), 1e-4)
    assert judge.in_doubt(judge.frequent((0, 1, 2), 100))
    assert list(judge.wanted) == [Conjunction(counted)]
