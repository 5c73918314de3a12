"""Attacks and variants that a user writes, and the examples of them."""

import json
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.stats import binom

from alice_server import Alice, AliceRun, Dataset
from alice_server.protocol.database import build_table
from bob_client import Attack, connect
from qppda import AliceAttack, run_attack
from qppda.attacks.loading import load_class
from qppda.attacks.simulation import Simulation
from qppda.cli.attack import attack
from qsim_core.errors import CheatingError, InputError, RegisterError
from qsim_core.quantum.coins import Coins

EXAMPLES = Path(__file__).parents[3] / "examples"
WEAK = f"{EXAMPLES}/weak_reader.py:WeakReader"
ITEM_BY_ITEM = f"{EXAMPLES}/item_by_item.py:ItemByItem"
FRESH = f"{EXAMPLES}/fresh_rows.py:FreshRows"
DATA = Dataset.from_baskets([["a", "b"], ["a"], ["b", "c"], ["a", "c", "d"]])
SMALL = {"runs": 20, "precision": 2, "seed": 1}


def test_the_examples_are_short():
    assert max(len(path.read_text().splitlines()) for path in EXAMPLES.glob("*.py")) < 40


def test_a_weak_measurement_is_caught_as_often_as_its_angle_says():
    report = run_attack(WEAK, DATA, runs=256, precision=3, test_probability=0.5, seed=1)
    # A test's two words differ in the item in 16 of 31 cases, and then overlap by the cosine.
    low, high = binom.interval(1 - 1e-6, report.tests, 16 / 31 * (1 - np.cos(0.6)) / 2)
    assert 0 < low <= report.tests_failed <= high
    assert report.facts.value > 0 == report.rows_per_run


@pytest.mark.parametrize("protocol", ["paper", FRESH])
def test_an_attack_of_alices_names_every_query_that_has_no_noise(protocol):
    report = run_attack(ITEM_BY_ITEM, DATA, noise=0, protocol=protocol, **SMALL)
    assert "named his itemset in 20 of 20 runs" in repr(report)
    assert "blind guess" in report._repr_html_()
    assert ("FreshRows" in repr(report)) == (protocol == FRESH)


def test_fresh_test_rows_leak_more_than_shared_ones():
    data = Dataset.from_baskets([[f"{i}" for i in range(6) if row >> i & 1] for row in range(64)])
    options = {"runs": 20, "precision": 4, "test_probability": 0.5, "seed": 1}
    fresh, shared = (run_attack("parity", data, protocol=p, **options) for p in (FRESH, "hardened"))
    assert fresh.rows.low > shared.rows.high
    assert (fresh.protocol, shared.protocol) == ("FreshRows (a variant of hardened)", "hardened")


def test_workers_get_the_files_and_give_the_same_result(monkeypatch):
    monkeypatch.setattr(load_class(WEAK), "most_lanes", 10)
    alone, shared = (run_attack(WEAK, DATA, protocol=FRESH, workers=n, **SMALL) for n in (None, 2))
    assert alone == shared


@pytest.mark.parametrize(("name", "attacker"), [(WEAK, "bob"), (ITEM_BY_ITEM, "alice")])
def test_the_command_runs_either_kind_from_a_file(name, attacker, tmp_path):
    (data := tmp_path / "rows.txt").write_text("a,b\na\nb,c\n")
    words = [name, str(data), "--protocol", FRESH, "--runs", "2", "--precision", "1", "--json"]
    document = json.loads(CliRunner().invoke(attack, words, catch_exceptions=False).stdout)
    assert document["attacker"] == attacker
    assert document["protocol"] == "FreshRows (a variant of hardened)"


class Lenient(AliceRun):
    def verdict(self, step, loop, challenge, failed):
        pass


class Untesting(AliceRun):
    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.test_probability = 0


class Suspicious(Untesting):
    def hand_over(self, turn, lanes):
        some = lanes.select(lanes.ids < 5)
        self.abort_if(some.ids > 1, "a hunch", turn.loop, some)
        return (yield from super().hand_over(turn, lanes))


@pytest.mark.parametrize(("protocol", "caught"), [(Lenient, 0), (Untesting, 0), (Suspicious, 3)])
def test_a_variants_own_steps_are_what_is_measured(protocol, caught):
    report = run_attack("measure-all", DATA, protocol=protocol, test_probability=0.5, **SMALL)
    assert (report.runs_caught, report.tests_failed) == (caught, 0)
    assert f"under {protocol.__name__} (a variant of paper)" in repr(report)


def test_a_variant_does_not_work_ahead():
    class Counting(AliceRun):
        tossed = 0

        def toss(self, loop):
            self.tossed += 1
            return super().toss(loop)

    lab = Simulation(1, Coins(1)).alice_lab
    alice = Counting(lab, build_table(DATA, Coins(1)), 2, 0, Coins(2))
    turns = alice.play()
    next(turns)
    turns.send(lab.allocate(*alice.shape))
    turn = turns.send(lab.allocate(*alice.shape))
    for _ in range(2):
        turn = turns.send(turn.registers)
    alice.work_ahead()
    assert alice.tossed == 1


def test_an_unchanged_bob_counts_against_a_variant_and_is_told(caplog):
    alice = Alice(DATA, protocol=Lenient, seed=1)
    with connect(alice, seed=1) as bob, connect(Alice(DATA, seed=1)) as other:
        assert bob.count("a", precision=4, noise=0).count == 3
        assert bob.info().data_id != other.info().data_id
        assert (bob.info().variant, other.info().variant) == ("Lenient", None)
    assert "Alice plays Lenient, her own variant of the paper protocol" in caplog.text
    assert "Lenient (a variant of paper)" in repr(alice)


def forgetful(self, turn):
    self.read_where(turn, np.ones(turn.data.lanes.count, bool))
    return turn.registers


def everywhere(self, turn):
    self.lab.xor(turn.data, *self.lab.allocate(turn.data.width))
    return turn.registers


@pytest.mark.parametrize(
    ("oracle", "advice"),
    [
        (forgetful, "after split, join or read_where"),
        (everywhere, "allocate with lanes=turn.data.lanes"),
        (lambda self, turn: None, "oracle must return the registers"),
        (lambda self, turn: self.lab.ask(lambda word: word & 1, turn.data), "self.having"),
        (lambda self, turn: self.read_where(turn, [True]), "one for each lane"),
        (lambda self, turn: self.record(turn, self.lab.measure(turn.data)), "row of words"),
    ],
)
def test_a_first_try_is_told_how_to_go_on(oracle, advice):
    with pytest.raises(RegisterError, match=advice):
        run_attack(type("Try", (Attack,), {"oracle": oracle}), DATA, **SMALL)


def test_having_holds_where_the_ones_and_zeros_fit():
    lab = Simulation(4, Coins(1)).bob_lab
    (register,) = lab.allocate(3)
    lab.x(register, np.array([0b001, 0b011, 0b101, 0b100]))
    predicate = load_class(WEAK)(lab, None, Coins(1)).having(register, 0b001, zeros=0b010)
    assert lab.ask(predicate, register).tolist() == [True, False, True, False]


class Raising(AliceRun):
    def toss(self, loop):
        raise CheatingError("caught")


class Doubling(AliceRun):
    def toss(self, loop):
        return self.lab.lanes, self.lab.lanes


class OneSet(AliceRun):
    def toss(self, loop):
        return self.lab.lanes


class Forgetful(AliceRun):
    def hand_over(self, turn, lanes):
        yield from super().hand_over(turn, lanes)


class Wordy(AliceAttack):
    def guess(self, lane):
        return ["a"]


@pytest.mark.parametrize(
    ("kind", "options", "text"),
    [
        ("parity", {"protocol": Raising}, "call self.abort_if"),
        ("parity", {"protocol": Doubling}, "in both sets"),
        ("parity", {"protocol": OneSet}, "toss must return two sets"),
        ("parity", {"protocol": Forgetful}, "hand_over must return"),
        ("parity", {"protocol": WEAK}, "is no protocol"),
        ("parity", {"protocol": ITEM_BY_ITEM}, "give it as the attack"),
        ("parity", {"mask": True}, "his defences"),
        (FRESH, {}, "is no attack"),
        (Attack, {}, "give it a method oracle"),
        (Wordy, {}, "the items' numbers"),
        ("absent.py:Mine", {}, "cannot read absent.py"),
        ("mine.py", {}, "FILE.py:Class"),
        (WEAK + "s", {}, "it defines WeakReader"),
    ],
)
def test_a_wrong_class_is_refused_with_its_cause(kind, options, text):
    with pytest.raises(InputError, match=text):
        run_attack(kind, DATA, **options, **SMALL)


def test_a_fault_in_a_file_is_reported_with_its_line(tmp_path):
    (path := tmp_path / "mine.py").write_text("\nclass Mine(Attack): pass\n")
    with pytest.raises(InputError, match=r"mine\.py, line 2: NameError"):
        load_class(f"{path}:Mine")


class SpoilsHerTests(AliceAttack):
    def hand_over(self, turn, lanes):
        back = yield from super().hand_over(turn, lanes)
        self.lab.measure(back[-1])
        return back


@pytest.mark.parametrize("protocol", ["paper", "hardened"])
def test_an_alice_who_spoils_her_own_tests_plays_on(protocol):
    options = {"noise": 0, "test_probability": 0.5, "protocol": protocol, **SMALL}
    report = run_attack(SpoilsHerTests, DATA, **options)
    assert (report.runs, report.runs_caught) == (20, 0)
