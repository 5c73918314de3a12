"""What a job that stopped early calls settled is true, and the rest is only counted."""

import csv
import json
import random
from dataclasses import replace

import pytest

from alice_server import Alice, Dataset
from bob_client import IncompleteError, connect
from bob_client.cli.mine_output import show_mining
from qsim_core.errors import InputError

_chance = random.Random(1).random
_SHARES = {"tea": 0.8, "jam": 0.5, "rye": 0.45, "egg": 0.3}
BASKETS = [{"bag", *(i for i, p in _SHARES.items() if _chance() < p)} for _ in range(200)]
MIN_COUNT = 45


def count(items):
    return sum(basket.issuperset(items) for basket in BASKETS)


def stopped_at(stage, **options):
    def stop(status):
        if status.stage == stage:
            raise InputError("stop")

    alice = Alice(Dataset.from_baskets(map(sorted, BASKETS)), seed=1)
    with connect(alice, seed=2) as bob, pytest.raises(IncompleteError) as error:
        bob.mine(min_count=MIN_COUNT, noise=0, precision=6, progress=stop, **options)
    return error.value.partial


def settled(entries):
    return [entry for entry in entries if not entry.borderline]


@pytest.fixture(scope="module")
def partial():
    return stopped_at("close calls")


def test_the_settled_come_first_and_are_true(partial):
    itemsets, rules = settled(partial.itemsets), settled(partial.rules)
    assert partial.itemsets[: partial.itemsets_found] == tuple(itemsets) != ()
    assert partial.rules[: partial.rules_found] == tuple(rules) != ()
    assert partial.itemsets_undecided == len(partial.itemsets) - len(itemsets) > 0
    assert partial.rules_undecided == len(partial.rules) - len(rules) > 0
    assert all(count(itemset.items) >= MIN_COUNT for itemset in itemsets)
    for rule in rules:
        assert count(rule.antecedent + rule.consequent) >= max(
            MIN_COUNT, count(rule.antecedent) / 2
        )


@pytest.mark.parametrize("shape", ["closed", "maximal"])
def test_nothing_is_closed_or_maximal_before_its_supersets_are_counted(shape):
    result = stopped_at("level 2", **{shape: True})
    assert (result.itemsets_found, result.itemsets_undecided) == (0, 5)


def test_a_settled_maximal_itemset_has_no_frequent_superset():
    result = stopped_at("close calls", maximal=True)
    claims = [itemset.items for itemset in settled(result.itemsets)]
    claims += [rule.antecedent + rule.consequent for rule in settled(result.rules)]
    assert result.itemsets_undecided
    for items in claims:
        assert all(count({*items, extra}) < MIN_COUNT for extra in _SHARES.keys() - items)


@pytest.mark.parametrize("undecided", [False, True])
def test_outputs_list_the_undecided_only_on_request(partial, undecided, tmp_path, capsys):
    table, page = tmp_path / "rules.csv", tmp_path / "rules.html"
    show_mining(partial, False, str(table), str(page), "confidence", undecided)
    listed = partial.rules_found + undecided * partial.rules_undecided
    text = capsys.readouterr().out
    assert text.count("=>") == listed == len(list(csv.DictReader(table.read_text().splitlines())))
    assert page.read_text().count('class="dot"') == listed
    assert (">undecided<" in page.read_text()) == ("}  undecided" in text) == undecided
    for output in (text, page.read_text()):
        assert (
            f"{partial.rules_found} settled rules with confidence at least 0.5; "
            f"{partial.rules_undecided} undecided"
        ) in output
        assert "too near" not in output


def test_json_lists_the_undecided_and_pandas_does_not(partial, capsys):
    show_mining(partial, True, None, None, "confidence")
    document = json.loads(capsys.readouterr().out)
    assert len(document["rules"]) == document["rules_found"] + document["rules_undecided"]
    assert len(partial.to_pandas()) == partial.rules_found
    assert len(partial.to_pandas("itemsets")) == partial.itemsets_found
    assert len(replace(partial, complete=True).to_pandas()) == len(partial.rules)


def test_a_failed_csv_does_not_skip_the_report(partial, tmp_path, capsys):
    with pytest.raises(InputError, match="missing"):
        show_mining(partial, False, str(tmp_path / "missing/a"), str(tmp_path / "b"), "lift")
    assert "settled rules" in (tmp_path / "b").read_text()
    assert "settled rules" in capsys.readouterr().out


def test_a_note_counts_the_candidates_that_were_never_counted(partial):
    (note,) = stopped_at("level 2").notes
    assert "not yet counted, so neither settled nor undecided: 10." in note
    assert not partial.notes
