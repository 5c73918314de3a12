"""Formulas agree with a plain recursive reading, on values, on columns and under flips."""

import json
from itertools import product

import numpy as np
import pytest

from bob_client.estimation.flips import unflip
from bob_client.estimation.posterior import Estimate
from bob_client.protocol.decoys import Decoys
from bob_client.query import Conjunction
from qsim_core.quantum import bits
from qsim_core.quantum.coins import Coins
from qsim_core.quantum.evaluation import FlatFormulas, on_columns
from qsim_core.quantum.formula import MAX_DEPTH, MAX_NODES, Formula


def draw(rng, width, depth=3):
    parts = tuple(
        draw(rng, width, depth - 1) if depth and rng.random() < 0.4 else int(rng.integers(width))
        for _ in range(rng.integers(6))
    )
    return Formula(int(rng.integers(len(parts) + 2)), parts, bool(rng.integers(2)))


def holds(formula, row):
    met = sum(holds(p, row) if isinstance(p, Formula) else bool(row[p]) for p in formula.parts)
    return (met >= formula.least) != formula.negated


def test_both_ways_of_working_formulas_out_are_right():
    rng = np.random.default_rng(1)
    rows, formulas = rng.random((70, 130)) < 0.5, [draw(rng, 130) for _ in range(60)]
    truth = np.array([[holds(formula, row) for row in rows] for formula in formulas])
    flat, words, columns = FlatFormulas([*formulas, None]), bits.pack(rows), bits.pack(rows.T)
    which, some = rng.integers(60, size=70), rng.random(70) < 0.8
    assert (flat.hold(words, which) == truth[which, np.arange(70)]).all()
    assert flat.hold(words, np.array([60])).all()
    for number, formula in enumerate(formulas):
        assert (flat.hold(words, np.array([number])) == truth[number]).all()
        mask = on_columns(formula, columns.__getitem__, bits.pack(some))
        assert (mask == bits.pack(truth[number] & some)).all()
        assert Formula.from_lists(json.loads(json.dumps(formula)), 130) == formula


def nested(depth):
    return [1, [nested(depth - 1) if depth else 0], False]


@pytest.mark.parametrize(
    "lists",
    [
        3,
        [1, [4], False],
        [-1, [], False],
        [1, [True], False],
        [1, [0], 0],
        "abc",
        [1, [0]],
        nested(MAX_DEPTH),
        [1, [0] * MAX_NODES, False],
    ],
)
def test_what_is_no_formula_is_refused(lists):
    with pytest.raises(ValueError, match="formula"):
        Formula.from_lists(lists, 4)


def test_a_decoy_is_the_same_formula_on_other_items():
    query = Conjunction((0,), (1,), Formula(1, (2, Formula(2, (2, 3), True))))
    for decoy in Decoys(50, Coins(1)).of(query, 2):
        assert set(decoy.items()) != set(query.items())
        assert decoy.formula == query.formula.renamed(dict(enumerate(decoy.items())))
        assert (len(decoy.present), len(decoy.absent), len(decoy.items())) == (1, 1, 4)


@pytest.mark.parametrize("seed", range(8))
def test_the_correction_for_flips_is_unbiased(seed):
    rng, rate = np.random.default_rng(seed), 0.1
    query = Conjunction((3,), (), Formula(1, (0, draw(rng, 4))))
    cells = np.array(list(product([0, 1], repeat=4)))
    original = rng.integers(1000, size=16)
    flips = (cells[:, None] != cells).sum(axis=2)
    expected = (rate**flips * (1 - rate) ** (4 - flips)) @ original

    def count(part, table):
        meets = [row[list(part.present)].all() for row in cells]
        return table @ (meets & np.array([holds(part.formula or Formula(0, ()), r) for r in cells]))

    found = unflip(query, lambda part: Estimate(*[count(part, expected)] * 3), original.sum(), rate)
    assert found.mean == pytest.approx(count(query, original))
