import math

import pytest

from qsim_core.data.bins import bin_names, find_bin


def test_names():
    assert bin_names([22, 35]) == ("<22", "[22, 35)", ">=35")


def test_an_edge_belongs_to_the_bin_above_it():
    edges = [-1e22, -2.5, 0, 1e-7, 0.1 + 0.2, 22]
    names = bin_names(edges)
    for place, edge in enumerate(edges):
        assert find_bin(edge, names) == names[place + 1]
        assert find_bin(math.nextafter(edge, -math.inf), names) == names[place]
    assert find_bin(math.nan, names) is None
    assert find_bin(1, ["low", "<two"]) is None


@pytest.mark.parametrize("edges", [[], [2, 1], [1, 1], [math.inf]])
def test_bad_edges(edges):
    with pytest.raises(ValueError, match="edges"):
        bin_names(edges)
