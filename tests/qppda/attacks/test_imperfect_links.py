import math

import pytest

from alice_server import Alice
from bob_client import connect
from bob_client.attacks import ATTACKS
from qppda import run_attack
from qppda.reproduce.setting import generated_table
from qsim_core.errors import InputError
from qsim_core.protocol.faults import Faults
from qsim_core.protocol.honest_failures import mean_failure_chance
from qsim_core.protocol.variants import PAPER

TABLE = generated_table(64, 15)
LINKS = {"hide-in-errors": {"link_error": 3e-4}, "claim-loss": {"link_loss": 1e-3}}


def attack(kind, **options):
    usual = {"runs": 60, "precision": 4, "test_probability": 0.25, "seed": 1}
    return run_attack(kind, TABLE, **{**usual, **options})


@pytest.mark.parametrize("protocol", ["paper", "hardened"])
@pytest.mark.parametrize("name", LINKS)
def test_they_read_rows_unnoticed_and_are_caught_if_greedy(name, protocol):
    report = attack(name, protocol=protocol, **LINKS[name])
    assert report.runs_caught == 0 and report.rows.low > 0
    assert "one client" in report.notes[-1]
    greedy = type("Greedy", (ATTACKS[name],), {"greed": 20})
    assert attack(greedy, protocol=protocol, **LINKS[name]).runs_caught == 60


@pytest.mark.parametrize("name", LINKS)
def test_a_perfect_link_leaves_them_nothing(name):
    report = attack(name, runs=4)
    assert (report.rows_per_run, report.runs_caught) == (0, 0)
    (note,), (rate,) = report.notes, LINKS[name]
    assert "--" + rate.replace("_", "-") in note


def test_he_fails_as_many_tests_as_the_link_would():
    report = attack("hide-in-errors", runs=250, link_error=1e-3)
    expected = report.tests * mean_failure_chance(Faults(1e-3), PAPER.shape(4, 6, 16))
    assert abs(report.tests_failed - expected) < 4 * math.sqrt(expected)


def test_a_reported_loss_hides_a_reading_from_the_test():
    report = attack("claim-loss", runs=2, precision=6, link_loss=1e-2)
    assert report.rows_per_run > 0 and (report.tests_failed, report.runs_caught) == (0, 0)


def test_evidence_adds_up_over_batches_and_an_accusation_ends_the_attack():
    narrow = type("Narrow", (ATTACKS["hide-in-errors"],), {"most_lanes": 1, "greed": 50})
    report = attack(narrow, precision=2, link_error=1e-3, runs=200)
    assert report.runs_caught == 1 and 1 < report.runs < 200


def test_an_ordinary_attack_crosses_the_link():
    report = run_attack(
        "parity", generated_table(4, 3), runs=40, precision=3, seed=1, link_error=0.02
    )
    assert report.tests_failed > 0


def test_what_cannot_be_measured_is_refused():
    with pytest.raises(InputError, match="perfect link only"):
        attack("probe", link_loss=0.1)
    with pytest.raises(InputError, match="--link-error is 2"):
        attack("parity", link_error=2)
    with pytest.raises(InputError, match="cannot follow"):
        run_attack("parity", generated_table(1 << 14, 2), precision=14, link_error=1e-6)
    with connect(Alice(generated_table(4, 3), link_error=1e-4)) as bob:
        assert "perfect link of its own" in bob.attack("hide-in-errors").no_move


def test_a_loss_reported_in_the_repeat_does_not_void_the_test_before_it():
    class Late(ATTACKS["claim-loss"]):
        def report_loss(self, turn):
            return super().report_loss(turn._replace(repeat=not turn.repeat))

    report = attack(Late, runs=250, link_loss=1e-3)
    assert report.tests_failed > 0 and report.runs_caught == 250
