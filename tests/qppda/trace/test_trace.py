"""A trace against a dense computation that shares no code with the simulator."""

import json
import math
from functools import cache
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from alice_server import AliceRun
from alice_server.data import Dataset
from bob_client.attacks import ATTACKS
from qppda.attacks.alice_attacks import ALICE_ATTACKS
from qppda.cli import qppda
from qppda.trace.job import trace_run
from qppda.trace.terminal import lines_of
from qsim_core.errors import InputError

EXAMPLES = Path(__file__).parents[3] / "examples"
BASKETS = [["a", "b"], ["a"], ["b"]]  # One address is padding, and the angle is not exact.
WORDS = {"{a, b}": 0b111, "{a}": 0b101, "{b}": 0b110, "blank": 0}


@cache
def usual(**options):
    return trace_run(**options)


def small(**options):
    return trace_run(Dataset.from_baskets(BASKETS), ["a"], without=["b"], seed=3, **options)


def dense(state):
    """As [control, address, data]. Single control qubits come highest first."""
    vector = np.zeros((4, 4, 8), complex)
    for term in state["terms"]:
        *controls, address, data = term["values"]
        control = controls[0] if len(controls) == 1 else 2 * controls[0] + controls[1]
        vector[control, address, data] = complex(*term["amplitude"])
    return vector


def after(step, vector, words):
    vector = vector.copy()
    active = {0: [], 1: [2, 3], 2: [2, 3], 3: [1, 3], None: []}[step.loop]
    if step.operation == "U_D":
        for address, word in enumerate(words):
            vector[:, address] = vector[:, address, np.arange(8) ^ word]
    elif step.operation == "U_f":
        vector[active, :, WORDS["{a}"]] *= -1
    elif step.operation == "G":
        vector[active] -= 2 * vector[active].mean(axis=1, keepdims=True)
    return vector


@pytest.mark.parametrize("protocol", ["paper", "hardened"])
@pytest.mark.parametrize("copy", [1, 2])
def test_every_state_of_the_loops_is_the_dense_one(protocol, copy):
    trace = small(protocol=protocol)
    words = [WORDS[row["label"]] for row in trace.setting["by_address"]]
    assert sorted(words) == sorted(WORDS.values())
    vector = np.zeros((4, 4, 8), complex)
    vector[:, :, 0] = 1 / 4
    steps = [s for s in trace.steps if s.copy == copy and not s.is_test and s.loop is not None]
    assert [step.operation for step in steps].count("G") == 3
    for step in steps:
        vector = after(step, vector, words)
        np.testing.assert_allclose(dense(step.state), vector, atol=1e-9)


@pytest.mark.parametrize("options", [{}, {"noise": 1}, {"mask": True}, {"protocol": "hardened"}])
def test_the_distribution_is_that_of_phase_estimation(options):
    loop = (np.eye(4) - 1 / 2) @ np.diag([-1, 1, 1, 1])
    columns = [np.linalg.matrix_power(loop, c) @ np.full(4, 1 / 4) for c in range(4)]
    odds = (abs(np.fft.ifft(columns, axis=0, norm="ortho")) ** 2).sum(axis=1)
    trace = small(**options)
    assert [one["probability"] for one in trace.distribution] == pytest.approx(odds)
    assert [one["count"] for one in trace.distribution] == pytest.approx([4, 2, 0, 2])


@pytest.mark.parametrize("protocol", ["paper", "hardened"])
def test_control_value_c_has_been_turned_c_times(protocol):
    rotation = [s for s in small(protocol=protocol).steps if s.operation == "G"][-1].rotation
    theta = math.pi / 6
    assert rotation["theta"] == pytest.approx(theta)
    assert [branch["control"] for branch in rotation["branches"]] == ["00", "01", "10", "11"]
    for turns, branch in enumerate(rotation["branches"]):
        expected = np.exp(1j * (theta + turns * (2 * theta + math.pi)))
        assert np.exp(1j * branch["angle"]) == pytest.approx(expected)
        assert (branch["weight"], branch["in_plane"]) == pytest.approx((1 / 4, 1))


@pytest.mark.parametrize("protocol", ["paper", "hardened"])
def test_only_hand_overs_move_registers(protocol):
    steps = usual(protocol=protocol).steps
    for earlier, step in pairwise(steps):
        moved = {who for name, who in step.holders.items() if earlier.holders.get(name, who) != who}
        assert moved == ({"Alice", "Bob"} - {step.party} if step.kind == "hand-over" else set())
        if step.operation in ("U_D", "U_f"):
            (data,) = (name for name in step.state["registers"] if "data" in name)
            assert step.holders[data] == step.party


def words_in(step, register):
    place = step.state["registers"].index(register)
    return {term["ket"][place] for term in step.state["terms"]}


def bobs_reading_of_the_test(trace):
    return next(s for s in trace.steps if s.is_test and (s.party, s.kind) == ("Bob", "measurement"))


def test_a_measurement_collapses_the_test_and_is_caught():
    trace = usual(attack="measure-data")
    reading = bobs_reading_of_the_test(trace)
    assert len(words_in(trace.steps[reading.index - 2], "test data₁")) == 2
    assert len(words_in(reading, "test data₁")) == 1
    assert "TestBob1 failed in loop 1" in trace.verdict
    assert (trace.outcome, trace.distribution) == (None, [])
    assert "first in which the cheat is caught" in trace.notes[-1]


def test_parity_leaves_a_bell_state_and_passes():
    trace = usual(attack="parity", seed=0)
    assert len(words_in(bobs_reading_of_the_test(trace), "test data₁")) == 2
    undone = [step for step in trace.steps if step.operation == "undo test"][-1]
    terms = undone.state["terms"]
    assert [(term["values"][1], term["values"][4]) for term in terms] == [(0, 0), (1, 1)]
    assert trace.verdict is None


def test_the_arranged_test_is_owned_up_to_and_can_be_turned_off():
    assert [step.loop for step in usual().steps if step.kind == "verdict"] == [1]
    assert "made to test once" in usual().notes[0]
    free = usual(test_probability=0.0, seed=0)
    assert not free.notes
    assert not any(step.is_test for step in free.steps)
    verdicts = [
        s.operation for s in usual(test_probability=0.5, seed=0).steps if s.kind == "verdict"
    ]
    assert verdicts == [*["TestBob1"] * 4, "TestBob2"]


def test_the_seed_that_is_named_plays_the_same_run():
    assert usual(seed=usual().setting["seed"]).steps == usual().steps


@pytest.mark.parametrize("attack", [*ATTACKS, *ALICE_ATTACKS])
def test_every_attack_is_told_with_whole_states_in_80_columns(attack):
    trace = trace_run(attack=attack, precision=1, seed=1)
    for step in trace.steps:
        if step.state["registers"] and not step.state["omitted"]:
            norm = sum(math.hypot(*term["amplitude"]) ** 2 for term in step.state["terms"])
            assert norm == pytest.approx(1)
    assert max(map(len, lines_of(trace, everything=True))) <= 80


def test_classes_from_a_file_are_the_ones_traced(tmp_path):
    (tmp_path / "mine.py").write_text(
        "from alice_server.protocol.hardened import HardenedRun\n"
        "from bob_client import Attack\n"
        "class Untested(HardenedRun):\n"
        "    def toss(self, loop):\n"
        "        return (self.lab.lanes - self.lab.lanes,) * 2\n"
        "class Scribble(Attack):\n"
        "    def oracle(self, turn):\n"
        "        self.lab.x(turn.data, 1)\n"
        "        return turn.registers\n"
    )
    trace = trace_run(
        protocol=f"{tmp_path}/mine.py:Untested", attack=f"{tmp_path}/mine.py:Scribble"
    )
    assert not any(step.is_test for step in trace.steps)
    assert "Bob applies X to data₁." in [step.sentence for step in trace.steps]
    assert (trace.steps[-2].party, trace.steps[-2].kind) == ("Alice", "verdict")
    assert "came back changed" in trace.steps[-2].sentence


def test_a_weak_reading_is_said_to_tilt_the_test():
    trace = trace_run(attack=f"{EXAMPLES}/weak_reader.py:WeakReader", precision=1, seed=0)
    reading = bobs_reading_of_the_test(trace)
    assert len({abs(term["amplitude"][0]) for term in reading.state["terms"]}) == 2
    assert "tilts the test state" in reading.sentence


def test_an_attack_of_alices_gives_its_own_guess():
    trace = trace_run(attack=f"{EXAMPLES}/item_by_item.py:ItemByItem")
    assert "After this run, Alice's guess at the query is (tea)." in trace.notes


def test_names_stay_text_in_the_terminal():
    names = ["\x1b[2Jx\ny", "long " * 40]
    trace = trace_run(Dataset.from_baskets([names, names[:1]]), names, precision=1, seed=0)
    lines = list(lines_of(trace, everything=True))
    assert all(line.isprintable() and len(line) <= 80 for line in lines)
    assert any("\\x1b[2Jx\\ny" in line for line in lines)


@pytest.mark.parametrize(
    ("baskets", "options", "message"),
    [
        ([["a"]] * 17, {}, "at most 16 rows and 8 items"),
        ([list("abcdefghi")], {}, "at most 16 rows and 8 items"),
        (BASKETS, {"precision": 5, "noise": 1}, "use --precision 4 or less"),
        (BASKETS, {"items": ["zebra"]}, "no item 'zebra'; its items include a and b"),
        (BASKETS, {"attack": "nothing"}, "no attack 'nothing'"),
        (BASKETS, {"attack": "parity", "noise": 1}, "his defences"),
        (BASKETS, {"attack": "resend", "protocol": "hardened"}, "has no move"),
    ],
)
def test_refusals(baskets, options, message):
    with pytest.raises(InputError, match=message):
        trace_run(Dataset.from_baskets(baskets), **options)


def run(*words):
    return (
        CliRunner().invoke(qppda, ["trace", "--seed", "2", *words], catch_exceptions=False).stdout
    )


def test_the_command_prints_a_short_text_or_json_and_writes_a_page(tmp_path):
    assert len(run().splitlines()) < 160
    document = json.loads(run("--json", "--html", str(tmp_path / "run.html")))
    assert (document["format"], document["version"]) == ("qppda-trace", 1)
    assert document == usual(seed=2).to_dict()
    assert "Counting tea" in (tmp_path / "run.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("steps", ["0", "5-3", "x", "", "9999"])
def test_steps_that_do_not_exist_are_refused(steps):
    with pytest.raises(InputError, match="--steps"):
        run("--precision", "1", "--steps", steps)


@pytest.mark.parametrize(
    "words",
    [
        "trace rows.csv --html ./rows.csv",
        "trace --attack own.py:Own --html own.py",
        "trace --protocol own.py:Own --html own.py",
        "export rows.csv --circuit test --attack own.py:Own --out own.py",
    ],
)
def test_an_output_never_replaces_an_input(words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = {"rows.csv": "a,b\na\n", "own.py": "from alice_server import AliceRun as Own\n"}
    for name, text in files.items():
        Path(name).write_text(text)
    with pytest.raises(InputError, match="choose another path"):
        CliRunner().invoke(qppda, words.split(), catch_exceptions=False)
    assert {name: Path(name).read_text() for name in files} == files


def test_an_item_in_place_of_the_data_gets_a_hint():
    with pytest.raises(InputError, match="give DATA before the items"):
        run("milk")


def test_a_reflection_that_changes_nothing_says_why():
    steps = [step for step in usual(seed=2).steps if step.operation == "G" and step.copy == 1]
    assert [step.loop for step in steps if "mean is 0" in step.sentence] == [1, 3]


def test_a_run_without_a_test_says_so():
    class NoTests(AliceRun):
        def toss(self, loop):
            return (self.lab.lanes - self.lab.lanes,) * 2

    assert "none is judged" in small(protocol=NoTests).notes[0]
