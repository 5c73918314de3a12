import json
import math
import runpy
from collections import defaultdict
from itertools import permutations, product

import numpy as np
import pytest

import bob_client
from alice_server import Alice, Dataset, read_dataset
from bob_client.attacks import ATTACKS
from qppda import run_attack
from qppda.attacks.bob_trials import run_detection
from qppda.sample import write_sample
from qsim_core.errors import RefusedError
from tests.conftest import ROOT

N, QUBITS, ITEMS, PRECISION = 32, 5, 63, 4
TABLE = Dataset.from_baskets([f"item {i}", f"item {min(i + 32, 62)}"] for i in range(N))


def tolerance(trials, chance):
    return 5 * math.sqrt(trials * chance * (1 - chance))


def trial(name, runs, dataset=TABLE, run=run_detection, **options):
    options = {"precision": PRECISION, "test_probability": 0.25, "seed": 1, **options}
    return run(name, dataset, runs=runs, **options)


@pytest.mark.parametrize(
    ("name", "runs", "least", "most"),
    [
        ("read-address", 500, 1 - 1 / N, 1),
        ("measure-data", 1000, 1 / 2, 1 / 2),
        ("measure-all", 1000, 1 - 2 / N**2, 1 - 2 / N**2),
        ("copy-data", 1000, 1 / 2, 1 / 2),
        ("copy-all", 100, 1 - 1 / N, 1),
        ("resend", 60, 3 / 4, 1),
        ("exact-row", 200, 0, 0),
        ("address-oracle", 100, 0, 4 / N),
        ("parity", 300, 0, 0),
        ("address-marker", 200, 1 - (1 - 2 / N) ** 2 - 4 / N**2, 4 / N),
        ("control-marker", 1000, 1 / 2**PRECISION / 2, 1 / 2**PRECISION / 2),
        ("sparse-filter", 300, 0, 0.001),
    ],
)
def test_each_attack_is_caught_at_its_rate(name, runs, least, most):
    report = trial(name, runs)
    tests, failed = report.tests, report.tests_failed
    assert tests >= runs
    assert (
        least * tests - tolerance(tests, least) <= failed <= most * tests + tolerance(tests, most)
    )


def test_parity_passes_the_swap_test_too():
    report = trial("parity", 500, test_probability=0.5, precision=1)
    assert (report.final_tests, report.runs_caught) == (500, 0)


def dense_detection(measured, n=2, k=2):
    """TestBob1 with plain matrices, against a Bob who measures `measured(first, second)`."""
    size, chances = 2**n, []
    basis = list(product(range(size), range(2**k)))
    groups = defaultdict(list)
    for index, pair in enumerate(product(basis, repeat=2)):
        groups[measured(*pair)].append(index)
    for (mu, nu), m, x in product(permutations(range(2**k), 2), range(n), range(size)):
        state = np.array(
            [(d == (mu, nu)[a >> m & 1]) * (-1) ** (a & x).bit_count() for a, d in basis]
        ) / math.sqrt(size)
        flipped = state * [(-1) ** (d == nu) for _, d in basis]
        sent, passing = np.kron(state, state), [np.kron(s, s) for s in (state, flipped)]
        chances.append(sum((ok[g] @ sent[g]) ** 2 for ok in passing for g in groups.values()))
    return min(max(1 - np.mean(chances), 0), 1)


@pytest.mark.parametrize(
    ("name", "measured"),
    [
        ("measure-data", lambda one, other: (one[1], other[1])),
        ("copy-data", lambda one, other: (one[1], other[1])),
        ("measure-all", lambda one, other: (one, other)),
        ("copy-all", lambda one, other: (one, other)),
        ("parity", lambda one, other: one[1] ^ other[1]),
        ("sparse-filter", lambda *pair: tuple(d == 0 for _, d in pair)),
        (
            "address-marker",
            lambda *pair: tuple(d if a == j else None for j, (a, d) in enumerate(pair)),
        ),
    ],
)
def test_detection_agrees_with_dense_matrices(name, measured, monkeypatch):
    monkeypatch.setattr(ATTACKS[name], "most_lanes", 4000)
    tiny = Dataset.from_baskets([["a"], [], ["a"], ["a"]])
    report, chance = trial(name, 4000, tiny, precision=1), dense_detection(measured)
    assert (
        abs(report.tests_failed - report.tests * chance) <= tolerance(report.tests, chance) + 1e-6
    )


def test_a_reader_lasts_about_one_over_p_loops():
    report = trial("measure-data", 2000, precision=8, test_probability=0.05)
    # Each loop ends him with chance p. Before that: 19 loops, 1 passed test, and half a round.
    _, low, high = report.rounds_before_caught
    assert abs(report.rounds_before_caught.value - 20.5) < 5 * (high - low) / 3.92


def test_false_claims_count_for_nothing():
    class Liar(bob_client.Attack):
        def oracle(self, turn):
            self.record(turn, self.coins.words(self.shape.data, turn.data.lanes.count))
            return turn.registers

    assert trial(Liar, 20, run=run_attack).rows_per_run == 0
    assert trial("sparse-filter", 20, run=run_attack).rows_per_run == N


@pytest.mark.parametrize(("name", "least"), [("groceries.csv", 100), ("mushroom.dat", 200)])
def test_parity_reads_real_tables_uncaught(shared_data, name, least):
    report = run_attack("parity", read_dataset(shared_data / name), runs=10, seed=1)
    assert report.runs_caught == 0
    assert report.rows.low > least
    assert len(report.rebuilt) == 5


@pytest.mark.parametrize("name", ATTACKS)
def test_every_attack_runs_over_the_wire(name):
    baskets = {
        tuple(TABLE.items[i] for i, rows in enumerate(TABLE.members) if r in rows) for r in range(N)
    }
    with bob_client.connect(Alice(TABLE, test_probability=0.1, seed=1), seed=1) as bob:
        result = bob.attack(name, runs=3, precision=PRECISION)
        assert set(result.rows) <= baskets
        if name in ("parity", "sparse-filter"):
            assert result.verdict is None and len(result.rows) > N / 2
        if name in ("read-address", "measure-all", "copy-all", "resend"):
            assert "TestBob1" in result.verdict
            with pytest.raises(RefusedError, match="banned"):
                bob.count(["item 0"])


def test_the_command_against_a_daemon(tmp_path, start_alice, run_command):
    write_sample(tmp_path / "shop.csv")
    server = "--server", start_alice(tmp_path / "shop.csv", "--seed", 1).address
    quiet = run_command("bob", "attack", "parity", "--precision", 5, "--json", *server)
    assert (quiet.returncode, json.loads(quiet.stdout)["verdict"]) == (0, None)
    loud = run_command("bob", "attack", "measure-all", *server)
    assert loud.returncode == 5 and "was caught" in loud.stdout
    assert run_command("bob", "info", *server).returncode == 4
    assert run_command("bob", "attack", "guess", *server).returncode == 2


def test_the_worked_example(tmp_path, capsys):
    write_sample(tmp_path / "shop.csv")
    example = runpy.run_path(str(ROOT / "examples" / "late_reader.py"))
    example["main"](tmp_path / "shop.csv")
    words = capsys.readouterr().out.split()
    share, tests = int(words[2].rstrip("%")) / 100, int(words[4])
    # Half of the repeated rounds are tests, and a reading fails half of those.
    assert abs(share - 1 / 4) * tests <= tolerance(tests, 1 / 4)
