"""Exported files, loaded by Qiskit's importer and run in Aer."""

import json
import os

import numpy as np
import pytest
from click.testing import CliRunner
from qiskit import qasm3

from alice_server import Dataset
from bob_client import Attack, Query
from bob_client.attacks import ATTACKS
from bob_client.estimation.likelihood import outcome_probability
from qppda.cli.export import export
from qppda.export import gate_lab, job
from qppda.export.circuit import Part
from qppda.export.job import build_circuit, export_circuit
from qsim_core.errors import InputError, RefusedError
from tests.qppda.export.aer import AER, load, odds

FOUR = Dataset.from_baskets([["tea", "milk"], ["tea"], ["milk", "jam"], ["tea", "jam"]])
THREE = Dataset.from_baskets([["tea"], ["tea"], []])
SHOTS = 200


def distribution(text):
    circuit = load(text)
    assert [register.name for register in circuit.cregs] == ["m"]
    return odds(circuit, "m")


def failures(text):
    circuit, failed = qasm3.loads(text), 0
    names = [register.name for register in reversed(circuit.cregs)]
    counts = AER.run(circuit, shots=SHOTS, shot_branching_enable=True).result().get_counts()
    for key, shots in counts.items():
        bits = {name: int(word, 2) for name, word in zip(names, key.split(), strict=True)}
        passes = bits["v"] == bits["w"] <= 1 and bits["v_data"] == bits["w_data"] == 0
        failed += shots * (not passes)
    return failed


@pytest.mark.parametrize(
    ("dataset", "share", "options"),
    [
        (FOUR, 3 / 4, {"items": "tea", "precision": 3}),
        (THREE, 1 / 4, {"without": "tea", "precision": 2}),
        (FOUR, 1 / 4, {"items": "tea", "where": "at least 2 of (tea, jam, not tea, tea) and jam"}),
        (FOUR, 3 / 4, {"where": "milk or jam", "precision": 2, "noise": 1}),
        (FOUR, 1 / 4, {"items": "jam", "without": "milk", "precision": 1, "noise": 2}),
    ],
)
def test_aer_finds_our_distribution(dataset, share, options):
    options = {"precision": 2, "seed": 3, **options}
    ours = outcome_probability(np.arange(2 ** options["precision"]), options["precision"], share)
    assert distribution(export_circuit(dataset, **options)) == pytest.approx(ours, abs=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_an_honest_bob_always_passes(seed):
    assert not failures(export_circuit(THREE, "tea", precision=1, circuit="test", seed=seed))


@pytest.mark.parametrize(
    ("attack", "chance"), [("measure-data", 0.5), ("copy-data", 0.5), ("parity", 0)]
)
def test_attacks_are_caught_as_often_as_in_the_simulator(attack, chance):
    text = export_circuit(THREE, precision=1, circuit="test", attack=attack, seed=1)
    assert abs(failures(text) - SHOTS * chance) <= 5 * (SHOTS * chance * (1 - chance)) ** 0.5


def test_an_attack_is_written_or_refused_for_its_decisions():
    refused = set()
    for name in ATTACKS:
        try:
            export_circuit(FOUR, circuit="test", attack=name, seed=1)
        except InputError as error:
            assert "no decision in mid-circuit" in str(error)
            refused.add(name)
    assert {"read-address", "resend", "sparse-filter", "control-marker", "spread"} <= refused
    assert not {"measure-all", "copy-all", "exact-row", "address-oracle"} & refused


def test_an_attack_of_ones_own_cannot_branch_on_a_made_up_outcome():
    class Peeks(Attack):
        def oracle(self, turn):
            if self.lab.measure(turn.data)[0].any():
                self.lab.z(turn.data, 1)
            return turn.registers

    with pytest.raises(InputError, match="Peeks acts on what it has measured"):
        export_circuit(FOUR, circuit="test", attack=Peeks)


@pytest.mark.parametrize(("rows", "t"), [(4, 1), (7, 3), (30, 2)])
def test_the_gate_counts_have_the_documented_closed_form(rows, t):
    dataset = Dataset.from_baskets([["a", "b"]] * (rows - 1) + [["c"]])
    circuit = build_circuit(dataset, Query(["a", "b"], "c"), precision=t, seed=1)
    n, loops, ones, literals, absent = (rows - 1).bit_length(), 2**t, 3 * rows - 1, 3, 1
    assert {part: gates.total() for part, gates in circuit.gate_counts().items()} == {
        Part.PREPARE: t + n,
        Part.LOOKUP: (2 * loops + 2) * (5 * 2**n - 8 + ones),
        Part.ORACLE: (loops - 1) * (2 * literals + 1 + 2 * absent),
        Part.DIFFUSE: (loops - 1) * (6 * n - 1),
        Part.FLAG: 2 * literals - 1 + 2 * absent,
        Part.READOUT: t * (t + 1) // 2 + t // 2,
    }
    assert circuit.registers["work"] == max(n - 1, literals - 1)
    assert [each.to_bob for each in circuit.hand_overs] == [False, True] * (2 * loops + 2)
    widths = [len(each.qubits) - (t + n + 4) for each in circuit.hand_overs]
    assert widths == [0] * (4 * loops + 2) + [1, 1]


def test_item_names_stay_in_comments():
    names = ["a\nx data[0];", "b */ x data[0]; /*/", "c\rreset data;\u2028"]
    text = export_circuit(Dataset.from_baskets([names, []]), names[0], circuit="test", seed=1)
    tame = export_circuit(Dataset.from_baskets([["a", "b", "c"], []]), "a", circuit="test", seed=1)
    code, tame_code = ([s for s in t.splitlines() if not s.startswith("//")] for t in (text, tame))
    assert code == tame_code
    assert "*/" not in text
    assert "/*" not in text


def test_a_large_circuit_is_refused_before_the_table_is_built(monkeypatch):
    monkeypatch.setattr(job, "build_table", None)
    with pytest.raises(RefusedError, match=r"limit is 1,000,000; use --precision 6 or less"):
        export_circuit(Dataset.from_baskets([["tea"]] * 1000), "tea", precision=8)


def test_the_limit_covers_more_than_the_look_ups(monkeypatch):
    monkeypatch.setattr(gate_lab, "MAX_GATES", 20)
    with pytest.raises(RefusedError, match="over 20 gates"):
        export_circuit(FOUR, "tea", circuit="test", seed=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"items": "tee"}, "did you mean 'tea'"),
        ({"precision": 0}, "precision cannot be 0"),
        ({"circuit": "walk"}, "no circuit 'walk'"),
        ({"attack": "parity"}, "add --circuit test"),
        ({"attack": "parity", "circuit": "test", "noise": 1}, "leave it out"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(InputError, match=message):
        export_circuit(FOUR, **options)


@pytest.fixture
def data(tmp_path):
    path = tmp_path / "four.csv"
    path.write_text("tea,milk\ntea\nmilk,jam\ntea,jam\n")
    return path


def test_the_command_writes_the_text_and_prints_the_size_that_qiskit_finds(data):
    out = data.with_suffix(".qasm")
    flags = ["--precision", "1", "--seed", "5", "--json", "--out", str(out)]
    size = json.loads(CliRunner().invoke(export, [str(data), "tea", *flags]).stdout)
    assert out.read_text() == export_circuit(FOUR, "tea", precision=1, seed=5)
    circuit = qasm3.loads(out.read_text())
    assert (size["qubits"], size["depth"]) == (circuit.num_qubits, circuit.depth())
    assert size["gates"] + size["measurements"] == circuit.size()
    assert size["hand_overs"] == circuit.count_ops()["barrier"] == out.read_text().count("// Hand")


def test_the_command_passes_the_link_error_on(data):
    flags = ["--precision", "1", "--seed", "5", "--link-error", "0.01", "--out", "-"]
    text = CliRunner().invoke(export, [str(data), "tea", *flags]).stdout
    assert text == export_circuit(FOUR, "tea", precision=1, seed=5, link_error=0.01)
    assert "a third of the chance 0.01" in text


def test_the_data_file_is_never_written_over(data):
    before, link = data.read_text(), data.with_name("link")
    os.symlink(data, link)
    result = CliRunner().invoke(export, [str(data), "tea", "--out", str(link)])
    assert "is the data file" in str(result.exception)
    assert data.read_text() == before
