import json
import math

import numpy as np
import pytest

import bob_client
from alice_server import Alice, Dataset, Limits
from alice_server.protocol.database import build_table
from alice_server.protocol.run import AliceRun
from bob_client.protocol.counting import patterns_of
from bob_client.protocol.search import GroverRun, WalkRun
from bob_client.query import Conjunction
from bob_client.search.job import miss_probability
from qppda.attacks.simulation import Simulation
from qsim_core.errors import InputError
from qsim_core.quantum.coins import Coins
from qsim_core.sim.forms.walk import WalkForm


def haystack(rows, needles):
    return Dataset.from_baskets(
        [["hay", "needle"]] * needles + [["hay"]] * (rows - needles - 1) + [["pin"]]
    )


@pytest.mark.parametrize("method", ["grover", "walk"])
@pytest.mark.parametrize(("rows", "needles"), [(2, 1), (5, 1), (300, 1), (300, 2), (300, 299)])
def test_a_match_is_found_and_a_lack_of_one_is_not(method, rows, needles):
    with bob_client.connect(
        Alice(haystack(rows, needles), test_probability=0.3, seed=1), seed=2
    ) as bob:
        yes = bob.search(["needle"], method=method)
        no = bob.search(["needle", "pin"], method=method)
        padding = bob.search([], without=["hay", "pin"], method=method)
    assert (yes.found, yes.error_probability) == (True, 0)
    assert not no.found and not padding.found
    assert no.firm and 0 < no.error_probability <= 1e-6


def flags_after(kind, steps, table, monkeypatch):
    """Each lane's flag on the first copy, the run's y, and that copy's form before it is read."""
    lanes = len(steps)
    simulation = Simulation(lanes, Coins(1))
    alice = AliceRun(simulation.alice_lab, table, 3, 0.1, Coins(2))
    bob = kind(
        simulation.bob_lab,
        alice.shape,
        patterns_of([[Conjunction((1,))]] * lanes, alice.shape),
        steps,
    )
    forms = []

    def finish(first, second):
        forms.extend(type(factor.form) for factor in simulation.world.factors.values())
        return bob.lab.measure(first[-1])[0][:, 0]

    monkeypatch.setattr(bob, "finish", finish)
    return simulation.play(alice.play(), bob.play()), forms


def walk_success(marked, qubits, steps):
    """The textbook walk, with plain matrices."""
    size = 1 << qubits
    state = np.full((qubits, size), (qubits * size) ** -0.5)
    for _ in range(steps):
        state = (2 / qubits - np.eye(qubits)) @ (state * np.where(marked, -1, 1))
        state = np.array([state[d, np.arange(size) ^ (1 << d)] for d in range(qubits)])
    return (state[:, marked] ** 2).sum()


@pytest.mark.parametrize("kind", [GroverRun, WalkRun])
def test_the_chance_of_a_hit_follows_the_theory(kind, monkeypatch):
    each, table = 400, build_table(haystack(30, 1), Coins(3))
    marked = table.rows(np.arange(32))[:, 0] & 2 > 0
    flags, forms = flags_after(kind, np.arange(8).repeat(each), table, monkeypatch)
    assert (WalkForm in forms) == (kind is WalkRun)
    for steps, hits in enumerate(flags.reshape(8, each).sum(axis=1)):
        grover = math.sin((2 * steps + 1) * math.asin(32**-0.5)) ** 2
        chance = walk_success(marked, 5, steps) if kind is WalkRun else grover
        assert abs(hits - each * chance) <= 1 + 5 * math.sqrt(each * chance * (1 - chance))


def test_the_walk_form_agrees_with_the_sparse_form(monkeypatch):
    def final_terms():
        simulation = Simulation(4, Coins(1))
        alice = AliceRun(
            simulation.alice_lab, build_table(haystack(7, 2), Coins(3)), 2, 0, Coins(2)
        )
        patterns = patterns_of([[Conjunction((1,))]] * 4, alice.shape)
        bob = WalkRun(simulation.bob_lab, alice.shape, patterns, np.arange(4))
        bob.finish = lambda *copies: None
        simulation.play(alice.play(), bob.play())
        form = next(iter(simulation.world.factors.values())).form.to_sparse()
        keys = np.hstack([form.lane[:, None], *(form.values[s] for s in sorted(form.values))])
        return dict(zip(map(tuple, keys.tolist()), form.amplitudes.tolist(), strict=True))

    fast = final_terms()
    monkeypatch.setattr(WalkForm, "of_uniform_address", lambda *_: None)
    assert len(fast) > 24
    assert fast == pytest.approx(final_terms())


@pytest.mark.parametrize(("precision", "rows", "qubits"), [(1, 1, 1), (2, 16, 4), (3, 900, 10)])
def test_the_stated_miss_probability_is_the_worst_case(precision, rows, qubits):
    angles = np.arcsin(np.sqrt(np.arange(1, rows + 1) / 2**qubits))
    misses = np.cos(np.outer(angles, 2 * np.arange(2**precision) + 1)) ** 4
    assert miss_probability(precision, rows, qubits) == pytest.approx(misses.mean(axis=1).max())


def test_a_low_limit_on_precision_makes_a_no_unfirm(tmp_path, start_alice, run_command):
    path = tmp_path / "rows.csv"
    path.write_text("hay,straw\n" * 3000 + "pin\n")
    alice = start_alice(path, "--format", "baskets", "--max-precision", 2, "--max-lanes", 100)
    done = run_command("bob", "search", "hay", "pin", "--server", alice.address, "--json")
    result = json.loads(done.stdout)
    assert (done.returncode, result["found"], result["firm"]) == (0, False, False)
    assert result["error_probability"] > 0.01
    assert "limit of 2 control qubits" in done.stderr


def test_bad_arguments_cost_no_runs():
    with bob_client.connect(Alice(haystack(4, 1), limits=Limits())) as bob:
        with pytest.raises(InputError, match="grover or walk"):
            bob.search(["hay"], method="guess")
        with pytest.raises(InputError, match="doubt"):
            bob.search(["hay"], doubt=0)
