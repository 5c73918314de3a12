"""Bob's noise, decoys and traps, as a connection really plays them."""

import numpy as np
import pytest

from alice_server import Alice, Dataset
from bob_client import connect
from bob_client.cli import bob as bob_command
from bob_client.protocol.counting import CountingRun
from bob_client.protocol.decoys import Decoys
from bob_client.protocol.noise import REAL, draw_strategy, loops_of, with_traps
from bob_client.protocol.traps import draw_traps
from bob_client.query import Conjunction
from qppda.channel.host import Channel
from qsim_core.quantum.coins import Coins
from qsim_core.sim.simulator import Simulator
from tests.uniformity import has_rate, is_uniform

ITEMS = [f"item {number:02}" for number in range(40)]
DATA = Dataset.from_baskets([ITEMS, ITEMS[:1]])
IS_REAL_ROW = 1 << len(ITEMS)
SEEDS = pytest.mark.parametrize("seeds", [({}, {}), ({"seed": 1}, {"seed": 2})], ids=["no", "two"])


@pytest.fixture
def alice():
    return Alice(DATA, test_probability=0, seed=1)


@pytest.fixture
def runs(monkeypatch):
    """Bob's side of each batch that is played."""
    seen, play = [], CountingRun.play
    monkeypatch.setattr(CountingRun, "play", lambda run: seen.append(run) or play(run))
    return seen


def queries_of(run):
    """As [lane, option]: the items of the query and then of each decoy, as a bit mask."""
    return run.patterns.want[run.patterns.options.T, 0] ^ np.uint64(IS_REAL_ROW)


@pytest.mark.parametrize("protocol", ["paper", "hardened"])
@pytest.mark.parametrize("sealed", [False, True])
def test_without_a_seed_neither_party_makes_predictable_coins(protocol, sealed, monkeypatch):
    made, make = [], Coins.__init__

    def note(coins, *args, **options):
        make(coins, *args, **options)
        made.append(coins)

    monkeypatch.setattr(Coins, "__init__", note)
    channel = Channel() if sealed else None
    alice = Alice(DATA, protocol=protocol, channel=channel, test_probability=0.5)
    with connect(alice, channel=channel, traps=0.5) as bob:
        bob.count(ITEMS[:1], precision=1, noise=2, runs=20)
        if protocol == "paper":
            bob.search(ITEMS[:1])
    assert made
    assert not any(coins.is_seeded for coins in made)


@pytest.mark.parametrize("name", ["count", "mine", "tree", "search"])
def test_a_command_has_no_seed_unless_given_one(name):
    command = bob_command.get_command(None, name)
    (seed,) = (option for option in command.params if option.name == "seed")
    assert seed.to_info_dict()["default"] is None


@SEEDS
@pytest.mark.parametrize("traps", [0, 0.5])
def test_no_batch_repeats_the_noise_of_another(alice, runs, seeds, traps):
    for seed in seeds:
        with connect(alice, traps=traps, **seed) as bob:
            for _ in range(2):
                bob.count(ITEMS[:6], precision=2, noise=2, runs=100)
    for secret in ("picks", "negated", "readout"):
        assert len({getattr(run.strategy, secret)[..., :100].tobytes() for run in runs}) == 4
    decoys = [{*queries_of(run)[:, 1:].ravel().tolist()} for run in runs]
    assert decoys[0] == decoys[1] != decoys[2] == decoys[3], "one set for each connection"


@pytest.mark.parametrize("traps", [0, 0.5])
@pytest.mark.parametrize("noise", [1, 2])
def test_the_oracle_applies_decoys_that_are_not_the_query(alice, runs, noise, traps, monkeypatch):
    applied, flip_phase = [], Simulator.flip_phase

    def note(lab, predicate, *registers, **options):
        applied.append(predicate)
        flip_phase(lab, predicate, *registers, **options)

    monkeypatch.setattr(Simulator, "flip_phase", note)
    with connect(alice, seed=1, traps=traps) as bob:
        bob.count(ITEMS[:2], precision=2, noise=noise, runs=50)
    (run,) = runs
    for query, *decoys in queries_of(run).tolist():
        assert query == 0b11
        assert len({query, *decoys}) == 1 + noise
        assert all(decoy.bit_count() == 2 for decoy in decoys)
    assert all(predicate.patterns is run.patterns for predicate in applied)
    for secret in ("picks", "negated"):
        planned = np.repeat(getattr(run.strategy, secret)[1:], 2, axis=0)  # for both copies
        assert np.array_equal([getattr(predicate, secret) for predicate in applied], planned)
    assert run.strategy.picks.max() == noise


def test_every_other_query_is_as_likely_a_decoy():
    coins, real = Coins(1), Conjunction((0,), (1,))
    others = [Conjunction((a,), (b,)) for a in range(4) for b in range(4) if a != b][1:]
    drawn = [others.index(*Decoys(4, coins).of(real, 1)) for _ in range(1100)]
    assert is_uniform((drawn, 11))


def test_traps_stand_anywhere_and_look_like_any_of_the_real_runs(alice, runs):
    with connect(alice, seed=1, traps=0.5) as bob:
        bob.count_many([ITEMS[:1], ITEMS[1:2]], precision=2, noise=1, runs=400)
    (run,) = runs
    strategy, traps = run.strategy, run.strategy.readout == 0
    even = len(traps) // 2 * 2
    quarter = np.arange(even // 2) * 8 // even
    assert is_uniform((traps[:even:2], 2), (traps[1:even:2], 2), (quarter, 4))
    signs = [np.logical_xor.reduce(strategy.negated[loops_of(q, 8)]) for q in range(3)]
    borrowed = queries_of(run)[traps, 0] - 1
    assert is_uniform((borrowed, 2), *((sign[traps], 2) for sign in signs))
    assert not np.any(signs, axis=0)[~traps].any()
    for lanes in traps, ~traps:
        assert all(has_rate(loop[lanes], 0.5) for loop in strategy.negated[1:-1])
        assert (strategy.picks[loops_of(2, 8)][:, lanes] > REAL).any()


def test_trap_signs_come_from_the_coins_given():
    strategy, traps = draw_strategy(1, 0, 100, Coins(1)), np.ones(100, bool)
    first, second = (with_traps(strategy, traps, 0, Coins(seed)).negated for seed in (1, 2))
    assert (first != second).any()


def test_the_number_of_traps_is_a_matter_of_chance():
    coins = Coins(1)
    traps = np.array([draw_traps(0.25, 1, 50, coins)[1] for _ in range(1000)])
    assert all(has_rate(traps >= least, 0.25**least) for least in (1, 2))


def test_a_single_run_gets_random_complements_too():
    coins = Coins(1)
    negated = np.hstack([draw_strategy(1, 2, 1, coins).negated for _ in range(200)])
    assert all(has_rate(loop, 0.5) for loop in negated[1:-1])
