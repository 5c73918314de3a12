import json
import math
import pickle
from dataclasses import replace

import numpy as np
import pytest

from alice_server.protocol.challenge import Challenge
from alice_server.protocol.run import AliceRun
from bob_client.attacks import ATTACKS
from bob_client.protocol.run import BobRun
from bob_client.settings import Hiding
from qppda.attacks.alice_attacks import ALICE_ATTACKS
from qppda.reproduce import job, measure_cheats, plan, setting
from qppda.reproduce.groups import GROUPS, chosen, measurements_of
from qppda.reproduce.observations import Mean, Share
from qppda.reproduce.report import Report
from qppda.reproduce.verdicts import Claim, judge
from qsim_core.errors import InputError
from qsim_core.protocol.challenge_state import ChallengeState
from qsim_core.sim.simulator import Simulator
from tests.conftest import RELEASED
from tools.public_surface import key_paths

TINY = setting.Scale(
    effort=0.03,
    precision=4,
    precisions=(2,),
    test_probabilities=(0.2,),
    lanes=(1, 256),
    example_rows=1000,
    compared_rows=(100, 200),
    compared_precisions=(3,),
    link_rates=(1e-4, 1e-2),
    link_precisions=(2,),
)
TABLE = setting.generated_table(128, 40)


@pytest.fixture(scope="module")
def measurements():
    return pickle.loads(pickle.dumps(measurements_of(TABLE, TINY, 1)))


@pytest.fixture(scope="module")
def results(measurements):
    return plan.run_measurements(measurements)


def verdicts(results):
    claims = Report(results, TABLE, "test", TINY, 1).to_dict()["claims"]
    assert len({claim["key"] for claim in claims}) == len(claims)
    return {claim["key"]: claim["verdict"] for claim in claims}


def test_real_runs_expose_the_claims_that_fail(results):
    found = verdicts(results)
    for key in ("theorem-1-as-printed", "detection-parity", "rows-always-passing"):
        assert found[key] == "fails", key
    for key in ("rows-semi-honest", "cost-rows"):
        assert found[key] != "fails", key
    assert not any("refused" in result for result in results.values())


@pytest.mark.parametrize(
    ("measurement", "figure", "least", "most"),
    [
        ("accuracy common t=4", "within_bound", 8 / math.pi**2, 1),
        ("bases", "mistaken", 0, 0),
        ("bases", "identified", 1 / 6, 1 / 6),
        ("detection copy-data", "tests_failed", 1 / 2, 1 / 2),
        ("both in the same loops", "within_bound", 8 / math.pi**2, 1),
    ],
)
def test_measurements_agree_with_theory(results, measurement, figure, least, most):
    _, low, high = results[measurement][figure].interval(4)
    assert low <= most and least <= high


@pytest.mark.parametrize(
    ("key", "measurement", "figure", "agreeing", "differing"),
    [
        ("theorem-1-rare", "accuracy rare t=4", "within_bound", Share(900, 1000), Share(70, 1000)),
        ("detection-parity", "detection parity", "tests_failed", Share(90, 100), Share(0, 100)),
        (
            "detection-copy-data",
            "detection copy-data",
            "tests_failed",
            Share(5000, 10_000),
            Share(6000, 10_000),
        ),
        ("recovery", "detection resend", "tests_failed", Share(90, 100), Share(10, 100)),
        ("rounds-256", "rounds lanes=256", "rounds", Mean(20, 1, 50), Mean(60, 1, 50)),
        ("rows-parity", "rows parity p=0.05", "rows", Mean(70, 1, 50), Mean(90, 1, 50)),
        ("vote-noise-2", "vote noise=2", "named", Share(0, 200), Share(100, 200)),
        ("cost-classical", "cost example", "qubits", Mean(70, 1, 50), Mean(90, 1, 50)),
    ],
)
def test_a_verdict_follows_its_measurement(results, key, measurement, figure, agreeing, differing):
    def given(observed):
        return verdicts({**results, measurement: {**results[measurement], figure: observed}})[key]

    vague = Share(1, 2) if isinstance(agreeing, Share) else replace(agreeing, error=100)
    assert (given(agreeing), given(differing)) == ("holds", "fails")
    assert given(vague) == "inconclusive"


def test_errors_cost_counting_its_lead_over_sampling():
    scale = replace(TINY, link_rates=(1e-5, 1e-2), link_precisions=(4,), effort=0.25)
    measured = plan.run_measurements(measurements_of(TABLE, scale, 1, chosen(["links"])))
    report = Report(measured, TABLE, "test", scale, 1, chosen(["links"]))
    assert "between error rates 1e-05 and 0.01" in report.to_text()
    few, many = report.to_dict()["plots"]["link_rows"]["hide-in-errors"]
    assert few[1] < many[1]


def spoiled(owner, name, change):
    """Passes the method's result, and then its arguments, through `change`."""
    method = getattr(owner, name)
    return owner, name, lambda *args, **named: change(method(*args, **named), *args)


def one_basis(state, *_):
    return replace(state, m=0 * state.m, difference=np.ones_like(state.difference))


def left_loaded(registers, alice, copy):
    if len(registers) == 4:  # with the flag, so after the last loop
        alice.lab.lookup(alice.table, *registers[1:3], alice.offsets)
    return registers


NO_REFLECTION = BobRun, "diffuse", lambda _, turn: turn.registers
NO_PHASES = ChallengeState, "prepare", lambda s, lab: lab.prepare_pair(replace(s, x=0 * s.x))
NO_ROWS = AliceRun, "apply_database", lambda alice, copy: alice.copies[copy]
NO_ABORT = AliceRun, "abort_if", lambda *_: None
NO_TESTS = spoiled(AliceRun, "toss", lambda lanes, *_: (lanes[0] - lanes[0],) * 2)
PASS_ALL = spoiled(Challenge, "judge", lambda failed, *_: failed & False)
FAIL_ALL = spoiled(Challenge, "judge", lambda failed, *_: failed | True)
ONE_BASIS = spoiled(ChallengeState, "draw", one_basis)
LEFT_LOADED = spoiled(AliceRun, "apply_database", left_loaded)
MORE_LOOPS = spoiled(Hiding, "chosen", lambda *_: Hiding(noise=1))
NO_QUERY = Simulator, "flip_phase", lambda *_, **__: None


@pytest.mark.parametrize(
    ("key", "name", "options", "fault"),
    [
        ("theorem-1-common", "accuracy common t=4", {"runs": 200}, NO_ROWS),
        ("detection-read-address", "detection read-address", {"runs": 400}, PASS_ALL),
        ("bases-orthogonal", "bases", {"runs": 8000}, NO_PHASES),
        ("bases-identified", "bases", {"runs": 8000}, ONE_BASIS),
        ("rounds-256", "rounds lanes=256", {"precision": 6, "runs": 2}, NO_ABORT),
        ("rows-semi-honest", "rows semi-honest", {}, LEFT_LOADED),
        ("rows-no-tests", "rows measure-data p=0", {}, NO_ROWS),
        ("rows-measure-data", "rows measure-data p=0.05", {"precision": 6, "runs": 20}, NO_TESTS),
        ("detection-exact-row", "detection exact-row", {"runs": 512}, FAIL_ALL),
        ("probe-noise-0", "probe noise=0", {"runs": 30}, NO_QUERY),
        ("both-same-loops", "both in the same loops", {"runs": 60}, NO_REFLECTION),
        ("cost-loops", "cost", {"runs": 40}, MORE_LOOPS),
    ],
)
def test_breaking_the_mechanism_changes_the_verdict(
    monkeypatch, measurements, results, key, name, options, fault
):
    (measurement,) = (each for each in measurements if each.name == name)

    def verdict():
        return verdicts({**results, name: measurement.measure(seed=1, **options)})[key]

    assert verdict() == "holds"
    monkeypatch.setattr(*fault)
    assert verdict() == "fails"


def test_a_table_too_small_to_break_the_bound_gives_no_verdict(results):
    name, options = "rows parity p=0.05", {"precision": 4, "test_probability": 0.05, "runs": 4}
    few = measure_cheats.bob_attack(setting.generated_table(20), attack="parity", seed=1, **options)
    assert verdicts({**results, name: few})["rows-parity"] == "inconclusive"


def test_masks_stand_beside_noise(measurements, results):
    asked = {each.name: each.measure.keywords for each in measurements}
    report = Report(results, TABLE, "test", TINY, 1)
    figures = report.to_dict()
    for attack in ("curious", "probe", "vote"):
        for level in figures["hiding"]["attacks"][attack]:
            name = plan.hiding_name(attack, level["noise"], level["mask"])
            assert (asked[name]["noise"], asked[name]["mask"]) == (level["noise"], level["mask"])
            assert level["measured"]["value"] == results[name]["named"].value
        assert len(figures["plots"]["named_by_noise"][f"{attack}, masks"]) == 2
    assert len(figures["plots"]["named"]["masks"]) == 2
    assert "masks, noise 0" in report.to_text() and "masks, noise 0" in report.to_html()


def test_the_reproduction_keeps_its_keys(results):
    """Every claim stays too, so that figures can be compared between releases."""
    released = json.loads((RELEASED / "report.json").read_text())
    today = json.loads(json.dumps(Report(results, TABLE, "test", TINY, 1).to_dict()))
    assert key_paths(released) - key_paths(today) == set()
    assert {each["key"] for each in released["claims"]} <= {each["key"] for each in today["claims"]}


def test_both_protocols_meet_every_attack(results):
    report = Report(results, TABLE, "test", TINY, 1)
    bob, alice, honest = report.to_dict()["protocols"].values()
    assert (list(bob), list(alice)) == (list(ATTACKS), list(ALICE_ATTACKS))

    def values(sides):
        return [sides[protocol]["measured"]["value"] for protocol in plan.PROTOCOLS]

    for paper, hardened in (values(bob["parity"]), values(honest["round_trips"])):
        assert 0 < hardened < paper
    assert values(bob["read-address"])[1] == 0
    assert bob["read-address"]["hardened"]["trials"] == 0
    assert "compact form" in report.to_text()
    why = bob["read-address"]["hardened"]["no_move"]
    assert why in report.to_text() and why in report.to_html()
    for key in ("rows_by_size", "rows_by_loops"):
        assert [len(line) for line in report.to_dict()["plots"][key].values()] == [2] * 5


def test_more_claims_need_more_evidence():
    claim = "section", Claim("key", "statement", "paper", Mean(12.5, 1, 100), most=10)
    assert judge([claim])[0].verdict == "fails"
    assert judge([claim] * 50)[0].verdict == "inconclusive"


def test_a_measurement_depends_only_on_the_seed_and_its_name(measurements, results):
    assert (
        len({measurement.name for measurement in measurements})
        == len({measurement.seed for measurement in measurements})
        == len(measurements)
    )
    some = measurements[::-7]
    assert plan.run_measurements(some) == {
        measurement.name: results[measurement.name] for measurement in some
    }
    longer = {
        measurement.name: measurement.seed
        for measurement in measurements_of(TABLE, replace(TINY, lanes=(2, 1)), 1)
    }
    assert all(
        longer.get(measurement.name, measurement.seed) == measurement.seed
        for measurement in measurements
    )
    assert not {measurement.seed for measurement in measurements_of(TABLE, TINY, 2)} & set(
        longer.values()
    )


def test_a_refused_measurement_costs_only_its_claims(monkeypatch, results):
    def refuse(*_, **__):
        raise InputError("too large")

    monkeypatch.setattr(measure_cheats, "run_alice_attack", refuse)
    again = plan.run_measurements(
        [t for t in measurements_of(TABLE, TINY, 1) if t.name.startswith("curious")]
    )
    found = verdicts({**results, **again})
    assert (found["curious-noise-0"], found["detection-parity"]) == ("inconclusive", "fails")
    nothing = dict.fromkeys(results, again["curious noise=0 p=0.05"])
    assert set(verdicts(nothing).values()) == {"inconclusive"}
    assert "too large" in Report(nothing, TABLE, "test", TINY, 1).to_html()


def test_the_files(tmp_path, monkeypatch, capsys, results):
    monkeypatch.setattr(job, "run_measurements", lambda *_: results)
    (data := tmp_path / "<b>shop.csv").write_text("tea,milk\ntea\nbread,milk,jam\n")
    job.reproduce(tmp_path / "out", data, TINY, 1)
    figures = json.loads((tmp_path / "out" / "report.json").read_text())
    html = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert (figures["format_version"], figures["setting"]["seed"]) == (1, 1)
    assert html.count("<svg") == len(figures["plots"]) == 9
    tables = (
        figures["claims"],
        figures["arithmetic"],
        figures["hiding"]["attacks"],
        figures["links"],
    )
    assert html.count("<tr><td>") == sum(map(len, (*tables, *figures["protocols"].values())))
    assert html.count("compact form") == 3  # the comparison, and the two plots
    assert "&lt;b&gt;shop.csv" in html and "http" not in html.replace("http-equiv", "")
    assert "fails" in capsys.readouterr().out


def test_bad_input_is_refused_before_any_work(tmp_path, run_command):
    (tmp_path / "file").touch()
    for flags in (("--out", tmp_path / "file" / "below"), ("--data", tmp_path / "missing.csv")):
        done = run_command("qppda", "reproduce", *flags, cwd=tmp_path)
        assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)


@pytest.mark.parametrize("group", GROUPS, ids=lambda group: group.key)
def test_a_group_alone_agrees_with_the_whole_report(measurements, results, group):
    own = measurements_of(TABLE, TINY, 1, chosen([group.key]))
    asked = {each.name: (each.seed, each.measure.keywords) for each in measurements}
    assert all(asked[each.name] == (each.seed, each.measure.keywords) for each in own)
    report = Report({m.name: results[m.name] for m in own}, TABLE, "test", TINY, 1, [group])
    part, whole = report.to_dict(), Report(results, TABLE, "test", TINY, 1).to_dict()
    assert part["claims"] == [each for each in whole["claims"] if each["group"] == group.key]
    assert all(each["source"].startswith(("Section", "Appendix")) for each in part["claims"])
    assert (part.keys(), part["plots"].keys()) == (whole.keys(), whole["plots"].keys())
    others = ", ".join(other.key for other in GROUPS if other is not group)
    assert f"Left out: {others}." in report.to_html() and others in report.to_text()


def test_a_wrong_group_is_refused_with_the_right_ones(tmp_path):
    assert [group.key for group in chosen(["cost, rows", "cost"])] == ["rows", "cost"]
    with pytest.raises(InputError, match=r"no group 'row'; choose from accuracy, .*hardened"):
        job.reproduce(tmp_path / "out", None, TINY, 1, only=["row"])
    assert not (tmp_path / "out").exists()


def test_the_findings_follow_the_results(results):
    name = "rows control-marker p=0.05"
    changed = {**results, name: {**results[name], "rows": Mean(999, 1, 50)}}
    report = Report(changed, TABLE, "test", TINY, 1)
    assert len(report.findings) == 5
    assert "control-marker, reads 999 (fails)" in report.findings[2]
    assert "999 (control-marker) under the paper's" in report.findings[4]
    assert "--quick" not in report.to_html()


def test_a_quick_report_says_so(results):
    report = Report(results, TABLE, "test", setting.QUICK, 1, chosen(["states"]))
    assert report.to_dict()["setting"]["quick"]
    assert "--quick" in report.to_html() and "--quick" in report.to_text()


def test_the_plot_and_the_table_share_a_figure_at_the_same_size(results):
    table = setting.generated_table(200)
    planned = {m.name: results[m.name] for m in measurements_of(table, TINY, 1)}
    figures = Report(planned, table, "test", TINY, 1).to_dict()
    for attack, protocol in plan.SCALED:
        cell, name = (
            figures["protocols"]["bob"][attack][protocol]["measured"],
            f"{protocol}: {attack}",
        )
        assert figures["plots"]["rows_by_size"][name][-1] == [200, cell["value"]]
        assert figures["error_bars"]["rows_by_size"][name][-1] == (cell["low"], cell["high"])
    assert "on another table" in Report(results, TABLE, "test", TINY, 1).to_html()
