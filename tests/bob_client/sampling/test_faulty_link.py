import json

import numpy as np
import pytest

from alice_server import Alice, Dataset, Limits
from bob_client import IncompleteError, Tree, connect
from bob_client.protocol.link_watch import LinkWatch, Mishaps
from bob_client.protocol.odds import Odds, bearable_precision, run_odds
from bob_client.protocol.traps import TrappedRun
from bob_client.results import cost_text
from bob_client.sampling.precision import odds_at
from qsim_core.errors import CheatingError, InputError, RefusedError
from qsim_core.protocol.faults import Faults
from qsim_core.protocol.variants import VARIANTS

TABLE = Dataset.from_baskets([["a", "b"], ["a"], ["c"], ["c"]])
SHORT = {"precision": 2, "noise": 0}
each_protocol = pytest.mark.parametrize("protocol", VARIANTS)


def bob_at(traps=0.0, **options):
    return connect(Alice(TABLE, seed=1, **options), seed=1, traps=traps)


@each_protocol
def test_the_odds_count_the_qubits_that_a_run_sends(protocol):
    with bob_at(protocol=protocol, test_probability=0) as bob:
        sent = bob.count("a", precision=2, runs=1).cost.qubits_sent
    odds = run_odds(Faults(0.01, 0.02), VARIANTS[protocol].shape(3, 2, 4), 0)
    assert odds == pytest.approx((0.99 ** (sent / 2), 0.98**sent))


@pytest.mark.parametrize("options", [{}, {"protocol": "hardened"}, {"test_probability": 0.4}])
def test_lost_runs_are_repeated_and_reported(options):
    steps, runs = [], 150
    with bob_at(link_loss=0.002, **options) as bob:
        result = bob.count("a", runs=runs, progress=steps.append, **SHORT)
        survival = odds_at(bob.info(), 2).survival
    cost = result.cost
    assert result.samples == pytest.approx([0.5] * 2 * runs)  # certain, if no lost run is kept
    assert cost.runs == runs + cost.lost_runs
    assert abs(runs / cost.runs - survival) < 4 * (survival * (1 - survival) / cost.runs) ** 0.5
    assert f"runs ({cost.lost_runs} lost)," in cost_text(cost)
    assert result.to_dict()["cost"]["lost_runs"] == cost.lost_runs
    assert min(steps) > 0
    assert sum(steps) == pytest.approx(runs)


def test_losses_void_masked_runs_and_traps():
    with bob_at(traps=0.5, link_loss=0.001) as bob:
        result = bob.count("a", precision=2, mask=True, runs=20)
    assert result.samples == pytest.approx([0.5] * 40)
    assert result.cost.lost_runs > 0


def test_repeats_stop_cleanly_at_the_budget(caplog):
    with (
        bob_at(link_loss=0.003, limits=Limits(budget=22)) as bob,
        pytest.raises(IncompleteError) as stop,
    ):
        bob.count("a", runs=20, **SHORT)
    assert "may stop early" in caplog.text
    assert stop.value.partial.cost.runs == 22
    assert stop.value.partial.cost.lost_runs > 2


@each_protocol
def test_intervals_cover_under_errors(protocol):
    trials = 40
    with bob_at(protocol=protocol, link_error=0.002 if protocol == "paper" else 0.01) as bob:
        results = bob.count_many(["a"] * trials, runs=8, **SHORT).results
    assert any(share != pytest.approx(0.5) for each in results for share in each.samples)
    covered = np.mean([each.count_low <= 2 <= each.count_high for each in results])
    assert covered >= 0.95 - 3 * (0.95 * 0.05 / trials) ** 0.5


def test_the_default_precision_fits_the_link(caplog):
    precision, odds = bearable_precision(Faults(5e-4), 2, 4)
    finer = run_odds(Faults(5e-4), VARIANTS["paper"].shape(precision + 1, 2, 4), 0.05)
    assert finer.clean < 0.75 <= odds.clean
    with bob_at(link_error=5e-4) as bob:
        bob.count("a", noise=0)
    assert f"the precision is {precision}, not 8" in caplog.text


def test_a_hopeless_link_or_precision_is_named(caplog):
    with bob_at(link_error=0.02) as bob:
        with pytest.raises(RefusedError, match="can bear no precision"):
            bob.count("a")
        with pytest.raises(RefusedError, match="can bear no precision"):
            bob.mine(0.5)
        result = bob.count("a", **SHORT)
    assert "Precision 2 is too high" in caplog.text
    assert (result.count_low, result.count_high) == (0, 4)
    with bob_at(link_loss=0.002) as bob, pytest.raises(RefusedError, match="almost no run"):
        bob.count("a", precision=6)


def test_mining_and_trees_work_on_a_faulty_link(tmp_path):
    with bob_at(link_error=2e-4, link_loss=5e-4) as bob:
        mined = bob.mine(0.5, itemsets_only=True, noise=0, precision=3)
        tree = bob.tree("c", noise=0, precision=3, max_depth=1)
    assert {each.items for each in mined.itemsets} == {("a",), ("c",)}
    (tmp_path / "tree.json").write_text(json.dumps(tree.to_dict()))
    assert Tree.load(tmp_path / "tree.json").cost.lost_runs == tree.cost.lost_runs > 0


def test_resumed_samples_remember_their_link(tmp_path):
    path = tmp_path / "job.jsonl"
    with bob_at(link_error=0.02) as bob:
        bob.count("a", resume=path, **SHORT)
    with bob_at() as bob, pytest.raises(InputError, match="or her link"):
        bob.count("a", resume=path, **SHORT)
    with bob_at(link_error=0.02) as bob:
        again = bob.count("a", resume=path, **SHORT)
        assert (again.cost.runs, again.count_low, again.count_high) == (0, 0, 4)
        path.write_text(path.read_text().replace('"clean":0', '"clean":7'))
        with pytest.raises(InputError, match="line 2 is damaged"):
            bob.count("a", resume=path, **SHORT)


def test_traps_allow_for_errors_but_not_for_more(monkeypatch):
    failures, verdict = [], TrappedRun.verdict

    def note(run, failed):
        failures.append(failed.sum())
        verdict(run, failed)

    with bob_at(traps=0.5, link_error=0.001) as bob:
        monkeypatch.setattr(TrappedRun, "verdict", note)
        bob.count("a", runs=60, **SHORT)
        assert sum(failures) > 0
        monkeypatch.setattr(TrappedRun, "verdict", lambda run, _: verdict(run, run._traps.mask))
        with pytest.raises(CheatingError, match="published error rate does not explain"):
            bob.count("a", runs=100, **SHORT)


def test_the_watch_adds_up_small_batches():
    odds, watch = Odds(0.9, 0.5), LinkWatch()
    for lost, failed in np.random.default_rng(1).binomial(10, [0.5, 0.19], (2000, 2)):
        watch.note(Mishaps(odds, 10, lost, 10, failed))
    watch, all_lost = LinkWatch(), Mishaps(odds, 1, 1, 0, 0)
    for _ in range(21):  # Until then, chance explains it: 2^-21 > 1e-6 / 3.
        watch.note(all_lost)
    with pytest.raises(CheatingError, match="published loss rate"):
        list(map(watch.note, [all_lost] * 15))


@pytest.mark.parametrize("mask", [False, True])
def test_search_repeats_lost_runs(mask):
    with bob_at(link_loss=0.003) as bob:
        assert bob.search("b", mask=mask).found
        answer = bob.search(["a", "c"], mask=mask)
    with bob_at() as bob:
        perfect = bob.search(["a", "c"], mask=mask)
    assert (answer.found, answer.error_probability) == (False, perfect.error_probability)
    assert answer.cost.runs - perfect.cost.runs == answer.cost.lost_runs > 0


def test_batches_and_precision_fit_the_simulator(monkeypatch, caplog):
    def most(address, data, control):
        return 0 if control > 2 else 3

    with bob_at(link_error=1e-9) as bob:
        whole = bob.count("a", runs=6, **SHORT).cost
        monkeypatch.setattr("bob_client.sampling.precision.most_faulty_lanes", most)
        split = bob.count("a", runs=6, noise=0).cost
        with pytest.raises(RefusedError, match=r"cannot follow.*at most 2"):
            bob.count("a", precision=3, noise=0)
    assert "the precision is 2" in caplog.text
    assert split.round_trips > 1.5 * whole.round_trips


def test_search_refuses_a_link_with_errors():
    with bob_at(link_error=1e-6) as bob, pytest.raises(RefusedError, match="bob count"):
        bob.search("b")


@pytest.mark.parametrize("link", [{"link_error": 0.2}, {"link_loss": 0.3}])
def test_search_does_not_advise_a_count_that_would_be_refused_too(link):
    with bob_at(**link) as bob:
        with pytest.raises(RefusedError, match="needs a better link"):
            bob.count("b", noise=0)
        with pytest.raises(RefusedError, match="needs a better link, even for counting"):
            bob.search("b")
