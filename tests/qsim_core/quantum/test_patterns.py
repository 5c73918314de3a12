"""Patterns match as their definition says, however wide the values are."""

import numpy as np
import pytest

from qsim_core.quantum import bits
from qsim_core.quantum.predicates import Patterns


@pytest.mark.parametrize("width", [5, 170, 2000])
@pytest.mark.parametrize("most_slack", [0, 2])
@pytest.mark.parametrize("most_cared", [0, 4])
def test_a_value_matches_if_it_misses_few_enough_qubits(width, most_slack, most_cared):
    rng = np.random.default_rng(width)
    care = np.zeros((20, width), bool)
    for row in care:
        row[rng.choice(width, rng.integers(most_cared + 1))] = True
    want, values = (rng.random((count, width)) < 0.5 for count in (20, 300))
    slack, which = rng.integers(most_slack + 1, size=20), rng.integers(20, size=300)
    patterns = Patterns(bits.pack(care), bits.pack(want), slack, which[None])
    for some, numbers in (values, which), (values[:1], which), (values, which[:1]):
        misses = ((some != want[numbers]) & care[numbers]).sum(axis=1)
        assert np.array_equal(patterns.match(bits.pack(some), numbers), misses <= slack[numbers])
