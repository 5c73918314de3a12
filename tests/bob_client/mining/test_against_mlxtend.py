"""Small tables can be counted exactly, so every figure must equal an exact miner's."""

import random

import pandas as pd
import pytest
from mlxtend.frequent_patterns import apriori, association_rules, fpmax

import bob_client
from alice_server import Alice, Dataset

ITEMS = "abcde"


class Case:
    def __init__(self, seed):
        self.random = random.Random(seed)
        shares = {item: self.random.uniform(0.5, 0.9) for item in ITEMS}
        baskets = [
            {item for item in ITEMS if self.random.random() < shares[item]} or {"a"}
            for _ in range(self.random.randint(7, 14))
        ]
        baskets.append(set(ITEMS))
        self.min_count = self.random.randint(2, 4)
        self.confidence = self.random.choice([0.5, 0.6, 0.75, 1.0])
        self.table = pd.DataFrame([{item: item in row for item in ITEMS} for row in baskets])
        self.support = (self.min_count - 0.5) / len(baskets)
        self.itemsets = apriori(self.table, self.support, use_colnames=True)
        self.rules = association_rules(self.itemsets, min_threshold=self.confidence - 1e-9)
        dataset = Dataset.from_baskets(map(sorted, baskets))
        self.alice, self.seed = Alice(dataset, seed=seed, test_probability=0), seed

    def mine(self, **options):
        with bob_client.connect(self.alice, seed=self.seed) as bob:
            return bob.mine(
                min_count=self.min_count,
                min_confidence=self.confidence,
                noise=0,
                **options,
            )


def sides(frame):
    return list(zip(frame.antecedents, frame.consequents, strict=True))


def found_itemsets(result):
    return set(result.to_pandas("itemsets").itemsets)


@pytest.mark.filterwarnings("ignore::RuntimeWarning:mlxtend")
class TestAgainstMlxtend:
    @pytest.mark.parametrize("seed", range(4))
    def test_itemsets_rules_and_metrics(self, seed):
        case = Case(seed)
        result = case.mine(sort="lift")
        itemsets, rules = result.to_pandas("itemsets"), result.to_pandas()
        assert list(itemsets.columns) == list(case.itemsets.columns)
        assert list(rules.columns) == list(case.rules.columns)
        assert {key: value for value, key in itemsets.values} == pytest.approx(
            {key: value for value, key in case.itemsets.values}
        )
        expected = dict(zip(sides(case.rules), case.rules.values[:, 2:].tolist(), strict=True))
        assert set(sides(rules)) == set(expected)
        for key, metrics in zip(sides(rules), rules.values[:, 2:].tolist(), strict=True):
            assert metrics == pytest.approx(expected[key], abs=1e-9)
        assert rules.lift.is_monotonic_decreasing
        for rule in result.rules:
            assert not rule.borderline
            assert rule.confidence_low <= rule.confidence <= rule.confidence_high <= 1
            assert rule.lift_low <= rule.lift <= rule.lift_high

    @pytest.mark.parametrize("seed", [4, 5])
    @pytest.mark.parametrize(
        ("options", "fits"),
        [
            ({"min_length": 3, "max_length": 3}, lambda x, y: len(x | y) == 3),
            ({"require": "b", "exclude": "d"}, lambda x, y: "b" in x | y and "d" not in x | y),
            ({"antecedent": "a", "not_consequent": "c"}, lambda x, y: "a" in x and "c" not in y),
            ({"consequent": "e", "not_antecedent": "b"}, lambda x, y: "e" in y and "b" not in x),
        ],
    )
    def test_constraints(self, seed, options, fits):
        case = Case(seed)
        expected = {key for key in sides(case.rules) if fits(*key)}
        assert expected
        assert set(sides(case.mine(**options).to_pandas())) == expected

    @pytest.mark.parametrize("seed", [6, 7])
    def test_closed_and_maximal(self, seed):
        case = Case(seed)
        frequent = case.itemsets.values
        closed = {x for s, x in frequent if not any(x < y and s == t for t, y in frequent)}
        assert len(closed) < len(frequent)
        result = case.mine(closed=True)
        assert found_itemsets(result) == closed
        assert set(sides(result.to_pandas())) == {
            (x, y) for x, y in sides(case.rules) if x | y in closed
        }
        maximal = set(fpmax(case.table, case.support, use_colnames=True).itemsets)
        assert found_itemsets(case.mine(maximal=True, itemsets_only=True)) == maximal

    @pytest.mark.parametrize("seed", [8, 9])
    def test_redundant_rules(self, seed):
        case = Case(seed)
        rules = dict(zip(sides(case.rules), case.rules.confidence, strict=True))
        expected = {
            (x, y)
            for (x, y), own in rules.items()
            if not any(u < x and v == y and other >= own - 1e-9 for (u, v), other in rules.items())
        }
        assert len(expected) < len(rules)
        assert set(sides(case.mine(drop_redundant=True).to_pandas())) == expected
