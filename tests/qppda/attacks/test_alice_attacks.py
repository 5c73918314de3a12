"""Alice's attacks against the honest Bob, and the `qppda attack` command."""

import json
from functools import partial

import pytest

from alice_server import Dataset, read_dataset
from bob_client.attacks import ATTACKS
from qppda.attacks.alice_attacks import ALICE_ATTACKS
from qppda.attacks.alice_trials import run_alice_attack
from qppda.attacks.intervals import proportion
from qppda.attacks.suspects import Suspects
from qppda.sample import write_sample
from qsim_core.errors import InputError, RefusedError


@pytest.fixture(scope="module")
def shop(tmp_path_factory):
    path = tmp_path_factory.mktemp("lab") / "shop.csv"
    write_sample(path)
    return path


@pytest.fixture(scope="module", params=["paper", "hardened"])
def trial(shop, request):
    return partial(run_alice_attack, dataset=read_dataset(shop), protocol=request.param, seed=1)


def wide(hits, report):
    return proportion(hits, report.runs, deviations=4)


def test_the_prior_is_that_of_a_row_then_a_size_then_items():
    suspects = Suspects.of(Dataset.from_baskets([["a", "b", "c"], ["a"], []]))
    odds = dict(zip(map(frozenset, suspects.itemsets.T.tolist()), suspects.odds, strict=True))
    assert len(odds) == len(suspects.odds) == 7
    assert odds[frozenset([0])] == pytest.approx(1 / 2 + 1 / 18)
    assert odds[frozenset([1, 2])] == pytest.approx(1 / 18)
    assert odds[frozenset([0, 1, 2])] == pytest.approx(1 / 6)


def test_curious_beats_a_blind_guess_only_if_she_tests_and_is_never_caught(trial):
    options = {"runs": 200, "precision": 6, "test_probability": 0.25}
    seeing = trial("curious", traps=0.2, **options)
    assert seeing.runs_caught == 0
    if (
        trial.keywords["protocol"] == "hardened"
    ):  # Two rows a run tell her less, so spare her noise.
        seeing = trial("curious", noise=0, **options)
    assert wide(seeing.runs_named, seeing).low > seeing.blind_guess
    assert seeing.runs_caught == 0
    blind = trial("curious", runs=400, precision=2, test_probability=0)
    interval = wide(blind.runs_named, blind)
    assert interval.low < blind.blind_guess < interval.high


@pytest.mark.parametrize("name", ["probe", "vote"])
def test_probing_names_the_itemset_and_only_traps_catch_it(name, trial):
    free = trial(name, runs=60, precision=6, noise=0)
    assert wide(free.runs_named, free).low > 0.5
    assert free.runs_caught == 0
    trapped = trial(name, runs=60, precision=4, traps=0.5)
    # Half of the jobs have a trap, and at least half of the traps show.
    interval = wide(trapped.runs_caught, trapped)
    assert trapped.runs_caught > 0
    assert interval.high > 0.25
    assert interval.low < 0.5


def test_over_testing_is_caught_unless_it_is_declared(trial):
    assert trial("over-test", precision=5).caught.value == 1
    declared = trial("over-test", precision=5, test_probability=0.5)
    assert declared.runs_caught == 0
    assert wide(declared.runs_named, declared).low > declared.blind_guess


def test_masks_blind_curious_but_for_the_exception(shop):
    options = {"runs": 200, "test_probability": 0.5, "mask": True, "seed": 1}
    blind = run_alice_attack("curious", read_dataset(shop), precision=4, **options)
    interval = wide(blind.runs_named, blind)
    assert interval.low < blind.blind_guess < interval.high
    # With three data qubits, one pair of loops in seven has the same difference twice.
    narrow = run_alice_attack("curious", Dataset.from_baskets([["a", "b"]]), precision=5, **options)
    assert wide(narrow.runs_named, narrow).low > narrow.blind_guess


@pytest.mark.parametrize("name", ["probe", "vote", "over-test"])
def test_masks_do_not_stop_probes(name, shop):
    options = {"runs": 30, "precision": 5, "test_probability": 0.5, "traps": 0.5, "seed": 1}
    report = run_alice_attack(name, read_dataset(shop), mask=True, **options)
    assert (report.noise, report.to_dict()["mask"]) == (0, True)
    assert wide(report.runs_named, report).low > 0.4
    # over-test puts back the mask that she read, so no trap changes.
    assert (report.runs_caught == 0) == (name == "over-test")


def test_the_hardened_protocol_has_no_masks(shop):
    with pytest.raises(RefusedError, match="applies it herself"):
        run_alice_attack("curious", read_dataset(shop), mask=True, protocol="hardened")


def test_a_seed_repeats_and_progress_adds_up(trial):
    steps = []
    assert trial("vote", precision=3, progress=steps.append) == trial("vote", precision=3)
    assert sum(steps) == pytest.approx(1)


@pytest.mark.parametrize("options", [{"runs": 0}, {"noise": 3}, {"traps": 1}, {"precision": 99}])
def test_bad_arguments_are_refused(options, trial):
    with pytest.raises(InputError, match=next(iter(options))):
        trial("probe", **options)


def test_the_list_explains_every_attack(run_command):
    lines = run_command("qppda", "attack", "--list").stdout.splitlines()
    explained = [line.split()[0] for line in lines if len(line.split()) > 3]
    assert explained == [*ATTACKS, *ALICE_ATTACKS]


def test_the_command_reports_on_both_parties(shop, run_command):
    def attack(name, *flags):
        flags = "--runs", 20, "--precision", 5, "--seed", 1, *flags
        return run_command("qppda", "attack", name, shop, *flags).stdout

    parity = json.loads(attack("parity", "--json"))
    assert (parity["runs"], parity["runs_caught"], parity["tests_failed"]) == (20, 0, 0)
    assert min(parity["tests"], parity["rows_per_run"]) > 0
    assert ", ".join(parity["rebuilt"][0]) in attack("parity")
    over = json.loads(attack("over-test", "--json"))
    assert (over["runs"], over["runs_caught"]) == (60, 60)
    assert [level["noise"] for level in over["levels"]] == [0, 1, 2]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["peek"], "choose from"),
        (["parity", "--traps", 0.1], "his defences"),
        (["parity", "--mask"], "his defences"),
    ],
)
def test_a_mistake_gets_one_line(arguments, cause, shop, run_command):
    done = run_command("qppda", "attack", *arguments, shop)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert cause in done.stderr
