"""Jobs with masks give the answers of jobs without, and stay in the simulator's small form."""

import numpy as np
import pytest
from scipy.stats import chisquare

from alice_server import Alice, Dataset, Limits
from bob_client import connect
from bob_client.estimation.likelihood import outcome_probability
from qppda.channel import host
from qsim_core.errors import InputError, RefusedError
from qsim_core.sim.forms.classes import ClassForm

BASKETS = [["a", "b"], ["a"], ["a", "c"], ["b"], ["a", "b"], ["c"], ["b"]]
DATA = Dataset.from_baskets(BASKETS)


@pytest.fixture
def structured(monkeypatch):
    monkeypatch.setattr(ClassForm, "to_sparse", lambda _: pytest.fail("left the class form"))


def bob_of(is_sealed=False, traps=0.0, **options):
    channel = host.Channel() if is_sealed else None
    alice = Alice(DATA, seed=1, test_probability=0.2, channel=channel, **options)
    return connect(alice, seed=1, channel=channel, traps=traps)


@pytest.mark.parametrize(
    ("is_sealed", "noise", "traps"), [(False, None, 0), (False, 1, 0.2), (True, 2, 0.2)]
)
def test_samples_have_the_plain_distribution(structured, is_sealed, noise, traps):
    with bob_of(is_sealed, traps) as bob:
        found = bob.count(where="a and (b or c)", precision=2, runs=500, noise=noise, mask=True)
    outcomes = np.arccos(np.sqrt(np.array(found.samples) * 7 / 8).clip(0, 1)) * 4 / np.pi
    odds = np.bincount([0, 1, 2, 1], outcome_probability(np.arange(4), 2, 3 / 8))
    assert chisquare(np.bincount(np.rint(outcomes).astype(int)), 1000 * odds).pvalue > 1e-6
    assert found.flags == ()


def test_masks_take_the_loops_of_the_default_noise():
    with connect(Alice(DATA, test_probability=0, seed=1), seed=1) as bob:
        trips = [bob.count("a", precision=3, mask=mask).cost.round_trips for mask in (False, True)]
    assert trips[0] == trips[1]


@pytest.mark.parametrize("is_sealed", [False, True])
def test_search_finds_its_answer_without_a_flag(structured, is_sealed):
    with bob_of(is_sealed) as bob:
        assert bob.search(["a", "c"], mask=True).found
        assert not bob.search(["b", "c"], mask=True).found


def test_mining_and_trees_are_unchanged(structured):
    with bob_of() as bob:
        result = bob.mine(min_count=2, precision=5, mask=True)
        tree = bob.tree("c", max_depth=1, precision=5, mask=True)
    assert {i.items: i.count for i in result.itemsets} == {
        ("a",): 4,
        ("b",): 4,
        ("c",): 2,
        ("a", "b"): 2,
    }
    assert tree.root.attribute == "b"


def test_what_cannot_have_masks_is_refused_before_any_run(monkeypatch):
    with bob_of(protocol="hardened") as bob, pytest.raises(RefusedError, match="applies it"):
        bob.count("a", mask=True)
    with bob_of() as bob, pytest.raises(InputError, match="--method grover"):
        bob.search("a", method="walk", mask=True)
    with bob_of(limits=Limits(max_precision=1)) as bob, pytest.raises(RefusedError, match="mask"):
        bob.search("a", mask=True)
    monkeypatch.setattr(host, "FEATURE_MASKS", "another")
    with bob_of(is_sealed=True, limits=Limits(budget=9)) as bob:
        with pytest.raises(RefusedError, match="has no masks"):
            bob.count("a", mask=True)
        assert bob.info().spent_runs == 0
