import math
from collections import Counter

import numpy as np
import pytest
from scipy.stats import chi2_contingency, chisquare

import bob_client
from alice_server import Alice, Dataset, read_dataset
from alice_server.protocol.database import build_table
from alice_server.protocol.hardened import HardenedRun
from bob_client.attacks import ATTACKS
from bob_client.estimation.likelihood import outcome_probability
from qppda import run_attack
from qppda.attacks.simulation import Simulation
from qppda.channel.host import Channel
from qsim_core.errors import RefusedError
from qsim_core.quantum.coins import Coins
from qsim_core.sim.forms import rows
from qsim_core.sim.forms.rows import RowsForm

BASKETS = [["a", "b"]] * 9 + [["a"]] * 5 + [["b", "c"]] * 4 + [["c"]] * 3
DATASET = Dataset.from_baskets(BASKETS)
RARE = 1e-6


def connect(protocol="hardened", sealed=False, dataset=DATASET, p=0.1, **options):
    channel = Channel() if sealed else None
    alice = Alice(dataset, protocol=protocol, channel=channel, test_probability=p, seed=1)
    return bob_client.connect(alice, channel=channel, seed=1, **options)


@pytest.mark.parametrize(("protocol", "sealed"), [("hardened", 0), ("hardened", 1), ("paper", 1)])
@pytest.mark.parametrize("noise", [0, 1, 2])
def test_samples_follow_the_closed_form(protocol, sealed, noise):
    with connect(protocol, sealed, traps=0.2) as bob:
        samples = bob.count(["a"], without=["b"], precision=3, runs=1500, noise=noise).samples
    folded = np.rint(np.arccos(np.sqrt(np.array(samples) * 21 / 32).clip(0, 1)) * 8 / np.pi)
    chances = outcome_probability(np.arange(5), 3, 5 / 32) * [1, 2, 2, 2, 1]
    assert chisquare(np.bincount(folded.astype(int), minlength=5), chances * 3000).pvalue > RARE


@pytest.mark.parametrize(("protocol", "sealed"), [("hardened", 0), ("hardened", 1), ("paper", 1)])
def test_mining_and_trees_are_unchanged(protocol, sealed):
    with connect(protocol, sealed, p=0.02) as bob:
        found = bob.mine(min_count=4, itemsets_only=True, noise=0, doubt=1e-9).itemsets
        tree = bob.tree("c", noise=0, doubt=1e-5, max_depth=1).to_dict()["tree"]
    assert {each.items for each in found} == {("a",), ("b",), ("c",), ("a", "b"), ("b", "c")}
    assert tree["attribute"] == "a"


def test_it_halves_the_round_trips():
    trips = []
    for protocol in ("paper", "hardened"):
        with connect(protocol, p=0) as bob:
            trips.append(bob.count(["a"], precision=6, noise=0).cost.round_trips)
    assert trips == [4 * 64 + 6, 2 * 63 + 2]


def test_search_is_refused_with_a_pointer():
    with connect() as bob, pytest.raises(RefusedError, match=r"needs the address.*bob count"):
        bob.search(["a"])


def test_a_changed_data_register_is_caught_without_any_test():
    class Scribbler(bob_client.Attack):
        def oracle(self, turn):
            self.lab.x(turn.data, 1)
            return turn.registers

    with connect(p=0) as bob:
        assert "came back changed" in bob.attack(Scribbler).verdict


@pytest.mark.parametrize(
    ("name", "chance"),
    [
        ("measure-data", 0.5),
        ("copy-all", 0.5),
        ("sparse-filter", None),
        ("parity", 0),
        ("exact-row", 0),
    ],
)
def test_detection(name, chance):
    wide = Dataset.from_baskets([f"item {i}"] for i in range(30))
    report = run_attack(
        name, wide, runs=100, precision=4, test_probability=0.25, protocol="hardened", seed=1
    )
    chance = 0.5 if chance is None else chance  # Test words are as light as rows, so he reads.
    spread = 5 * math.sqrt(report.tests * chance * (1 - chance))
    assert report.tests >= 100 and abs(report.tests_failed - report.tests * chance) <= spread


@pytest.mark.parametrize("sealed", [False, True])
@pytest.mark.parametrize("name", ATTACKS)
def test_every_attack_runs_on_both_channels(name, sealed):
    with connect(sealed=sealed, p=0.02) as bob:
        result = bob.attack(name, runs=2, precision=5)
    assert set(result.rows) <= set(map(tuple, BASKETS))
    assert bool(result.no_move) == (result.rounds == 0) == bool(ATTACKS[name].no_move_when_hardened)


def transcripts(name, lanes, seed):
    simulation = Simulation(lanes, Coins(seed))
    table = build_table(Dataset.from_baskets([["a"], ["a", "b"], ["b"]]), Coins(1))
    alice = HardenedRun(simulation.alice_lab, table, 2, 0, Coins(seed))
    bob = ATTACKS[name](simulation.bob_lab, alice.shape, Coins(seed))
    simulation.play(alice.play(), bob.play())
    forms = {type(factor.form) for factor in simulation.world.factors.values()}
    return forms, Counter(tuple(w for _, w in bob.words_of(lane)) for lane in range(lanes))


@pytest.mark.parametrize("name", ["parity", "measure-data", "spread", "common-rows"])
def test_the_rows_form_gives_the_same_readings_as_the_sparse_form(name, monkeypatch):
    forms, exact = transcripts(name, 8000, 1)
    assert RowsForm not in forms
    monkeypatch.setattr(rows, "_FEW_TERMS", 0)
    forms, compact = transcripts(name, 8000, 2)
    assert RowsForm in forms
    common = [key for key, seen in (exact + compact).items() if seen >= 10]
    table = np.array([[side[key] for key in common] for side in (exact, compact)])
    assert len(common) > 3 and table.sum() > 8000
    assert chi2_contingency(table).pvalue > RARE
    assert chisquare(table.sum(axis=1)).pvalue > RARE


def test_fresh_test_rows_would_leak_more_than_the_real_rounds(shared_data, monkeypatch):
    mushroom = read_dataset(shared_data / "mushroom.dat")

    def rows_exposed():
        return run_attack("parity", mushroom, runs=8, protocol="hardened", seed=1).rows

    assert rows_exposed().high < 16
    challenge = HardenedRun.challenge

    def with_fresh_rows(alice, lanes, loop):
        alice.test_rows = alice.draw_test_rows()
        return challenge(alice, lanes, loop)

    monkeypatch.setattr(HardenedRun, "challenge", with_fresh_rows)
    assert rows_exposed().low > 16


def test_measuring_the_control_first_keeps_a_large_run_small():
    class ControlFirst(bob_client.Attack):
        def oracle(self, turn):
            self.lab.measure(*turn.registers)
            return turn.registers

    simulation = Simulation(2, Coins(1))
    alice = HardenedRun(simulation.alice_lab, build_table(DATASET, Coins(1)), 4, 0, Coins(2))
    simulation.play(alice.play(), ControlFirst(simulation.bob_lab, alice.shape, Coins(3)).play())
    assert {type(factor.form) for factor in simulation.world.factors.values()} == {RowsForm}
