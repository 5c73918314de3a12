"""Bob's trap runs, and his limits on Alice's tests."""

import math
from collections import Counter
from fractions import Fraction
from itertools import islice

import numpy as np
import pytest

from alice_server import Alice, Dataset, Limits
from alice_server.protocol import variants
from alice_server.protocol.run import AliceRun
from bob_client import connect
from bob_client.protocol.traps import TrappedRun
from bob_client.protocol.watch import Allowance, Watch, binomial_limit, false_alarm_shares
from qsim_core.errors import CheatingError, InputError
from qsim_core.protocol.turns import Step
from qsim_core.quantum.lanes import Lanes
from qsim_core.transport.address import Address
from qsim_core.transport.server import GrpcServer

# Tea is in half of the rows and jam in all, which any precision from 2 up counts exactly.
DATA = Dataset.from_baskets([["tea", "jam"], ["jam"], ["tea", "jam", "figs"], ["jam", "rye"]] * 2)


class TestsAlways(AliceRun):
    __test__ = False

    def toss(self, loop):
        return self.lab.lanes, self.lab.lanes - self.lab.lanes


def skipping(loop):
    class Skips(AliceRun):
        def hand_over(self, turn, lanes):
            if turn.step is not Step.ORACLE or turn.loop != loop:
                return (yield from super().hand_over(turn, lanes))
            blank = turn._replace(registers=self.lab.allocate(*self.shape, lanes=lanes))
            self.lab.discard(*(yield from super().hand_over(blank, lanes)))
            return turn.registers

    return Skips


@pytest.fixture
def serve_with(monkeypatch):
    return lambda run: monkeypatch.setitem(variants._RUNS, "paper", run)


@pytest.fixture
def verdicts(monkeypatch):
    """For each batch, which lanes were traps and which failed."""
    seen = []

    def note(run, failed):
        seen.append((run.strategy.readout == 0, failed))

    monkeypatch.setattr(TrappedRun, "verdict", note)
    return seen


def is_near(hits, trials, chance):
    return abs(hits - trials * chance) <= 4.5 * math.sqrt(trials * chance * (1 - chance))


@pytest.mark.parametrize("noise", [0, 1, 2])
def test_an_honest_alice_passes_every_trap_and_the_counts_stay_exact(noise, verdicts):
    with connect(Alice(DATA, seed=1), seed=noise, traps=0.4) as bob:
        report = bob.count_many([["tea"], ["jam"]], precision=4, runs=150, noise=noise)
    assert [result.samples for result in report.results] == [
        pytest.approx([0.5] * 300),
        pytest.approx([1.0] * 300),
    ]
    ((traps, failed),) = verdicts
    assert not failed.any()
    assert report.cost.runs == len(traps) == 300 + traps.sum()
    for half in np.array_split(traps, 2):
        assert is_near(half.sum(), len(half), 0.4)


@pytest.mark.parametrize("loop", [1, 8, 13, 15])
def test_a_skipped_round_fails_half_of_the_traps(loop, serve_with, verdicts):
    serve_with(skipping(loop))
    with connect(Alice(DATA, seed=1), seed=loop, traps=0.8) as bob:
        # Nothing matches this query or many of its decoys, so the signs must do the work.
        bob.count(["figs", "rye", "tea", "jam"], precision=3, runs=200)
    traps, failed = map(np.concatenate, zip(*verdicts, strict=True))
    assert is_near(failed.sum(), traps.sum(), 0.5)


def test_traps_fit_a_limit_of_one_lane_and_can_precede_a_single_run():
    with connect(Alice(DATA, limits=Limits(max_lanes=1), seed=1), seed=1, traps=0.5) as bob:
        results = [bob.count(["tea"], precision=2, runs=1, noise=0) for _ in range(60)]
    assert all(result.samples == pytest.approx([0.5, 0.5]) for result in results)
    assert is_near(sum(result.cost.runs > 1 for result in results), 60, 0.5)


def test_traps_take_only_the_budget_that_the_job_leaves(caplog):
    limits = Limits(max_lanes=4, budget=12)
    with connect(Alice(DATA, limits=limits, seed=1), seed=1, traps=0.9) as bob:
        result = bob.count(["tea"], precision=2, runs=10)
    assert (len(result.samples), result.cost.runs) == (20, 12)
    assert caplog.text.count("fewer trap runs") == 1


def test_mining_finds_the_same_itemsets_with_traps():
    def mine(traps):
        with connect(Alice(DATA, seed=1), seed=1, traps=traps) as bob:
            return {(found.items, found.count) for found in bob.mine(0.4).itemsets}

    assert mine(0.5) == mine(0) != set()


@pytest.mark.parametrize("rate", [-0.1, 1, math.nan, "0.1"])
def test_a_bad_rate_is_refused(rate):
    with pytest.raises(InputError, match="--traps"):
        connect(Alice(DATA), traps=rate)


@pytest.mark.parametrize(
    ("run", "arguments", "cause"),
    [
        (skipping(3), ["count", "tea", "--traps", 0.9, "--precision", 3], "trap run"),
        (skipping(3), ["tree", "--target", "tea", "--traps", 0.5], "trap run"),
        (TestsAlways, ["mine", "--min-support", 0.5], "Alice tested"),
        (TestsAlways, ["search", "figs", "rye"], "Alice tested"),
    ],
)
def test_a_dishonest_daemon_ends_the_job_with_code_5(
    run, arguments, cause, serve_with, run_command
):
    batches = []

    class Counted(run):
        def __init__(self, *given, **named):
            super().__init__(*given, **named)
            batches.append(self)

    serve_with(Counted)
    with GrpcServer(Alice(DATA, seed=1), Address("127.0.0.1", 0)) as server:
        done = run_command("bob", *arguments, "--server", server.address, "--seed", 1)
    assert done.returncode == 5
    assert cause in done.stderr
    assert len(batches) == 1


def exact_tail(trials, rate, limit):
    held = sum(
        math.comb(trials, k) * rate**k * (1 - rate) ** (trials - k) for k in range(limit + 1)
    )
    return 1 - held


@pytest.mark.parametrize("trials", [1, 9, 257, 2000])
@pytest.mark.parametrize("rate", [Fraction(1, 1000), Fraction(1, 10), Fraction(3, 4)])
def test_a_limit_is_the_tightest_that_keeps_its_tail(trials, rate):
    limit = binomial_limit(trials, float(rate), 3e-12)
    assert exact_tail(trials, rate, limit) <= 3e-12 < exact_tail(trials, rate, limit - 1)


@pytest.mark.parametrize(("lanes", "rounds"), [(1, 1025), (4, 257), (100, 17)])
def test_false_alarms_stay_under_one_in_a_million_for_a_whole_job(lanes, rounds):
    shares, rate = list(islice(false_alarm_shares(), 100_000)), Fraction(1, 10)
    assert math.fsum(shares) < 1e-6
    for share in shares[0], shares[-1]:
        allowance = Allowance.of(0.05, lanes, rounds, share)
        chance = lanes * exact_tail(rounds, rate, allowance.in_lane)
        streak = allowance.in_lane_in_a_row + 1
        chance += lanes * max(0, rounds - streak + 1) * rate**streak
        for window, most in allowance.in_all_lanes.items():
            chance += (rounds - window + 1) * exact_tail(window * lanes, rate, most)
        assert chance <= share


def test_the_watch_stops_exactly_where_a_plain_count_does():
    def first_excess(tests, allowance):
        for end in range(1, len(tests) + 1):
            so_far, streak = tests[:end], allowance.in_lane_in_a_row + 1
            if (so_far[-streak:].sum(axis=0) == streak).any():
                return end, "in a row"
            if so_far.sum(axis=0).max() > allowance.in_lane:
                return end, "one run more"
            if any(so_far[-w:].sum() > most for w, most in allowance.in_all_lanes.items()):
                return end, "within"
        return None, "none"

    random, seen = np.random.default_rng(1), Counter()
    for _ in range(300):
        tests = random.random((40, 5)) < 0.25
        allowance = Allowance(random.integers(8, 20).item(), random.integers(2, 6).item(), {4: 10})
        end, cause = first_excess(tests, allowance)
        seen[cause] += 1
        watch = Watch(allowance)
        for loop in np.flatnonzero(tests[:end].any(axis=1)).tolist():
            if loop + 1 == end:
                with pytest.raises(CheatingError, match=cause):
                    watch.note(loop, Lanes.where(tests[loop]))
            else:
                watch.note(loop, Lanes.where(tests[loop]))
    assert len(seen) == 4


def test_the_extreme_test_probabilities(serve_with):
    serve_with(TestsAlways)
    with connect(Alice(DATA, test_probability=0.5)) as bob:
        assert bob.count(["tea"], precision=3).count == 4
    with connect(Alice(DATA, test_probability=0)) as bob, pytest.raises(CheatingError):
        bob.count(["tea"], precision=3)
