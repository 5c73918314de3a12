"""Whole runs between an honest Alice and Bob, in memory."""

import json

import numpy as np
import pytest
from scipy.stats import binom, binomtest

from alice_server import Alice, Dataset, Limits
from bob_client import Query, connect
from bob_client.estimation.likelihood import outcome_probability
from qsim_core.errors import InputError, PeerError, RefusedError

ROWS = 300
DIVISORS = {"all": 1, "even": 2, "third": 3, "rare": 41}
BASKETS = [[name for name, step in DIVISORS.items() if row % step == 0] for row in range(ROWS)]


def open_table(baskets=BASKETS, **limits):
    return connect(Alice(Dataset.from_baskets(baskets), seed=1, limits=Limits(**limits)), seed=1)


def true_count(query):
    return sum({*query.items} <= {*row} and not {*query.without} & {*row} for row in BASKETS)


@pytest.mark.parametrize("noise", [0, 1, 2])
def test_samples_follow_the_closed_form(noise):
    queries = [Query("rare"), Query("even", "third"), Query((), "rare")]
    with open_table() as bob:
        report = bob.count_many(queries, precision=4, runs=400, noise=noise)
    for query, result in zip(queries, report.results, strict=True):
        share = true_count(query) / 512
        samples = np.array(result.samples) * ROWS / 512
        outcomes = np.rint(np.arccos(np.sqrt(samples.clip(0, 1))) * 16 / np.pi).astype(int)
        # Outcomes m and T - m give the same sample.
        expected = outcome_probability(np.arange(9), 4, share) * [1, 2, 2, 2, 2, 2, 2, 2, 1]
        for seen, chance in zip(np.bincount(outcomes, minlength=9), expected, strict=True):
            assert binomtest(int(seen), 800, chance).pvalue > 1e-5
        within = np.abs(samples - share) < 2 * np.pi / 16 * np.sqrt(share) + (np.pi / 16) ** 2
        assert within.sum() >= binom.ppf(1e-4, 800, 8 / np.pi**2)


@pytest.mark.parametrize("runs", [1, 4])
def test_intervals_cover_and_are_narrow(runs):
    queries = [Query("rare"), Query("third"), Query("even", "third"), Query("all")]
    with open_table() as bob:
        results = bob.count_many(queries * 150, precision=6, runs=runs, noise=0).results
    ratios = []
    for place, query in enumerate(queries):
        count, repeats = true_count(query), results[place :: len(queries)]
        covered = sum(result.count_low <= count <= result.count_high for result in repeats)
        assert covered >= binom.ppf(1e-4, 150, 0.95)
        bound = (2 * np.pi / 64 * np.sqrt(count / 512) + (np.pi / 64) ** 2) * 512 / ROWS
        ratios += [(result.high - result.low) / bound for result in repeats]
    assert np.median(ratios) < 1.5


@pytest.mark.parametrize("noise", [0, 1, 2])
@pytest.mark.parametrize("rows", [1, 2, 5, 8])
def test_no_row_and_every_row_are_counted_exactly(rows, noise):
    with open_table([["tea"]] * rows) as bob:
        queries = [Query("tea"), Query((), "tea"), Query(())]
        results = bob.count_many(queries, precision=5, noise=noise).results
    assert [(result.count, result.support) for result in results] == [(rows, 1), (0, 0), (rows, 1)]


def test_a_job_is_split_to_fit_alices_lanes():
    queries = [Query("all"), Query((), "all"), Query("third")]
    steps = []
    with open_table(max_lanes=5) as bob:
        split = bob.count_many(queries, precision=4, noise=0, progress=steps.append)
    with open_table() as bob:
        whole = bob.count_many(queries, precision=4, noise=0)
    assert split.cost.runs == whole.cost.runs == 12
    assert split.cost.round_trips > whole.cost.round_trips
    assert sum(steps) == pytest.approx(12)
    assert [len(result.samples) for result in split.results] == [8, 8, 8]
    assert split.results[1].samples == (0,) * 8
    assert split.results[0].count > split.results[2].count > 0


def test_seeds_repeat_a_result_and_each_job_has_its_own_cost():
    with open_table() as bob, open_table() as twin:
        first = bob.count("third", precision=3, runs=20)
        assert first.samples == twin.count("third", precision=3, runs=20).samples
        second = bob.count("third", precision=3, runs=1)
    assert (first.cost.runs, second.cost.runs) == (20, 1)
    assert len(second.flags) == len(second.samples) == 2
    assert json.loads(json.dumps(second.to_dict())) == second.to_dict()


def test_only_the_default_precision_bends_to_alices_limit(caplog):
    with open_table(max_precision=4) as bob:
        with pytest.raises(RefusedError, match="at most 3"):
            bob.count("even", precision=4)
        assert bob.count("even").cost.runs == 4
    assert "the precision is 3, not 8" in caplog.text


@pytest.mark.parametrize(
    "bad", [{"runs": 0}, {"runs": 1.5}, {"runs": 10**9}, {"noise": 3}, {"precision": 0}]
)
def test_a_value_out_of_range_leaves_the_connection_usable(bad):
    with open_table() as bob:
        with pytest.raises(InputError, match=next(iter(bad))):
            bob.count("even", **bad)
        assert bob.count((), "all", precision=2).count == 0


def test_no_queries_cost_no_runs():
    with open_table() as bob:
        report = bob.count_many([])
    assert (report.results, report.cost.runs) == ((), 0)


def test_a_closed_connection_says_so():
    with open_table() as bob:
        pass
    with pytest.raises(PeerError, match="closed"):
        bob.count("even")
