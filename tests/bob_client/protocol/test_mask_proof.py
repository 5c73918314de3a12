"""The proof in docs/masks.md: exactly on a small case, and its premise in real jobs."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.stats import binom

from alice_server import Alice, Dataset
from alice_server.protocol.challenge import Challenge
from alice_server.protocol.database import build_table
from alice_server.protocol.run import AliceRun
from bob_client import connect
from bob_client.protocol.counting import CountingRun, patterns_of
from bob_client.protocol.masks import MaskedRun
from bob_client.protocol.noise import draw_strategy
from bob_client.query import Conjunction
from qppda.attacks.simulation import Simulation
from qsim_core.protocol.challenge_state import ChallengeState
from qsim_core.protocol.turns import Step
from qsim_core.quantum import bits
from qsim_core.quantum.coins import Coins
from qsim_core.sim.simulator import Simulator

# With k = 3 and two pairs of loops, there is a lane for each choice of Alice's and each two masks.
# She chooses mu, and the differences for the first and the second loop of a pair. She uses them
# in both pairs, so that a mask that served twice would show.
GRID = (8, 7, 7, 8, 8)
MU, FIRST, SECOND, *MASKS = np.indices(GRID, np.uint64).reshape(len(GRID), -1, 1)
DIFFERENCES = FIRST + bits.ONE, SECOND + bits.ONE
QUERIES = [Conjunction((0,), ()), Conjunction((1,), (0,))]


class EveryMask:
    def __init__(self):
        self.left = list(MASKS)

    def words(self, width, count):
        return self.left.pop(0)[:count] % np.uint64(1 << width)


class RecordingAlice(AliceRun):
    """Honest, with the coins of the grid. She tests in every loop, with all controls at 1."""

    outcomes = 0

    def toss(self, loop):
        nowhere = self.lab.lanes - self.lab.lanes
        return nowhere, self.lab.lanes if loop < self.shape.loops else nowhere

    def challenge(self, lanes, loop):
        state = ChallengeState.draw(self.shape, lanes, self.coins)
        ones = np.full_like(state.c, self.shape.loops - 1)
        return Challenge(self.lab, replace(state, mu=MU, difference=DIFFERENCES[loop % 2], c=ones))

    def verdict(self, step, loop, challenge, failed):
        super().verdict(step, loop, challenge, failed)
        assert step is Step.ORACLE
        self.outcomes = 2 * self.outcomes + challenge.told_apart


@cache
def distribution(query, mask):
    """How many masks give each series of outcomes, as [mu, difference, difference, series]."""
    coins, lanes = Coins(1), len(MU)
    simulation = Simulation(lanes, coins)
    table = build_table(Dataset.from_baskets([["a", "b"], ["b"]]), coins)
    alice = RecordingAlice(simulation.alice_lab, table, 1 + mask, 0.5, coins)

    def plain(lab, shape):
        patterns = patterns_of([[query]], shape)
        patterns = replace(patterns, options=patterns.options.repeat(lanes, axis=1))
        return CountingRun(lab, shape, patterns, draw_strategy(1, 0, lanes, coins))

    lab, shape = simulation.bob_lab, alice.shape
    bob = MaskedRun(lab, shape, plain, EveryMask()) if mask else plain(lab, shape)
    simulation.play(alice.play(), bob.play())
    return (alice.outcomes.reshape(*GRID[:3], -1, 1) == np.arange(16)).sum(axis=3)


SAME = np.eye(7, dtype=bool)


@pytest.mark.parametrize("query", QUERIES)
def test_every_series_of_outcomes_is_equally_likely_whatever_the_query(query):
    assert (distribution(query, True)[:, ~SAME] == 64 // 16).all()


def test_outcomes_show_the_query_without_masks_and_in_the_exception():
    one, other = QUERIES[:2]
    assert (distribution(one, False) != distribution(other, False))[:, ~SAME].any()
    assert (distribution(one, True) != distribution(other, True))[:, SAME].any()


WIDE = Dataset.from_baskets([[f"i{number}" for number in range(69)], ["i0"]])


@pytest.mark.parametrize("seeds", [(1, 2), (None, None)])
@pytest.mark.parametrize(
    "job",
    [
        lambda bob: bob.count("i1", precision=2, runs=8, mask=True),
        lambda bob: bob.search("i1", without="i0", mask=True),
    ],
    ids=["count", "search"],
)
def test_jobs_draw_fresh_masks_of_every_qubit_and_set_no_flag(job, seeds, monkeypatch):
    applied, z = [], Simulator.z

    def record(lab, register, mask):
        applied.append(mask)
        z(lab, register, mask)

    monkeypatch.setattr(Simulator, "z", record)
    monkeypatch.setattr(Simulator, "flag", lambda *_, **__: pytest.fail("the flag has no mask"))
    for seed in seeds:
        with connect(Alice(WIDE, test_probability=0, seed=1), seed=seed) as bob:
            job(bob)
            job(bob)
    masks, uses = np.unique(np.vstack(applied), axis=0, return_counts=True)
    assert (uses == 4).all()  # two copies in two loops, and no other pair, lane, job or client
    low, high = binom.interval(1 - 1e-12, len(masks), 0.5)
    ones = bits.unpack(masks, 70).sum(axis=0)
    assert 0 < low <= ones.min() <= ones.max() <= high
