"""Guessing scores nothing, however often it is right. Reading still counts."""

import numpy as np
import pytest

from alice_server import Dataset
from bob_client import Attack
from bob_client.attacks import MeasureData
from qppda import run_attack

ITEMS = 24
COMMON = Dataset.from_baskets([f"item {i % ITEMS}"] for i in range(60))
both_protocols = pytest.mark.parametrize("protocol", ["paper", "hardened"])


def trial(attack, protocol, dataset=COMMON, test_probability=0.1):
    options = {"runs": 16, "precision": 4, "test_probability": test_probability, "seed": 1}
    return run_attack(attack, dataset, protocol=protocol, **options)


class Guesser(Attack):
    """Every basket that he names is in the table."""

    def items(self, turn):
        return self.coins.below(ITEMS, turn.data.lanes.count)

    def baskets(self, turn):
        items = (self.items(turn) % ITEMS).astype(np.uint64).reshape(-1, 1)
        return np.uint64(1) << items | np.uint64(self.shape.real_row)

    def oracle(self, turn):
        self.record(turn, self.baskets(turn))
        return turn.registers


class GuessesXors(Guesser):
    def oracle(self, turn):
        self.record(turn, self.baskets(turn) ^ self.baskets(turn))
        self.readings[-1] = self.readings[-1]._replace(addresses=(), is_xor=True)
        return turn.registers


class GuessesParts(Guesser):
    def oracle(self, turn):
        self.record(turn, self.baskets(turn))
        self.readings[-1] = self.readings[-1]._replace(addresses=(), is_partial=True)
        return turn.registers


class MeasuresHisGuess(Guesser):
    def baskets(self, turn):
        (own,) = self.lab.allocate(self.shape.data, lanes=turn.data.lanes)
        self.lab.x(own, super().baskets(turn))
        (words,) = self.lab.measure(own)
        self.lab.discard(own)
        return words


class UsesTheDataAsDice(Guesser):
    def items(self, turn):
        return self.lab.measure(turn.data)[0] % 1009 + turn.loop


class ReadsAndGuesses(Guesser):
    def oracle(self, turn):
        super().oracle(turn)
        return MeasureData.oracle(self, turn)


@both_protocols
@pytest.mark.parametrize(
    "attack", [Guesser, GuessesXors, GuessesParts, MeasuresHisGuess, UsesTheDataAsDice]
)
def test_guesses_score_nothing(attack, protocol):
    report = trial(attack, protocol)
    assert (report.rows_per_run, report.facts.value, report.rebuilt) == (0, 0, ())


@both_protocols
def test_guesses_neither_add_to_readings_nor_hide_them(protocol):
    mixed, plain = trial(ReadsAndGuesses, protocol), trial(MeasureData, protocol)
    assert mixed.rows == plain.rows and plain.rows.low > 1
    assert mixed.rebuilt == plain.rebuilt != ()


@pytest.mark.parametrize(("protocol", "rows"), [("paper", 8), ("hardened", 1)])
def test_readings_of_a_row_that_anyone_could_guess_count(protocol, rows):
    same = Dataset.from_baskets([["tea"]] * 8)
    assert trial(MeasureData, protocol, same, test_probability=0).rows_per_run == rows


def test_a_guess_that_a_count_confirms_is_learnt():
    assert trial("exact-row", "paper").rows.low > 0.5


def test_an_attack_with_no_move_reports_no_runs():
    report = trial("read-address", "hardened")
    assert report.no_move and (report.runs, report.rows_per_run) == (0, 0)
    assert report.run_detection is report.test_detection is None


def test_an_unseeded_replay_has_the_same_coins():
    assert run_attack(GuessesParts, COMMON, runs=16, precision=3).facts.high == 0


def test_only_hardened_figures_carry_the_caveat():
    assert "compact form" in trial(Guesser, "hardened")._repr_html_()
    assert trial(Guesser, "paper").caveat is None
