"""The closed forms, against runs that were played and circuits that were written."""

import json
import math

import pytest
from click.testing import CliRunner

from alice_server import Alice, Dataset, read_dataset
from bob_client import Query, connect
from qppda.cli.resources import resources
from qppda.export.circuit import Part
from qppda.export.job import build_circuit
from qppda.resources.figures import resources_of
from qsim_core.errors import InputError
from tests.conftest import ROOT

SIZES = [(1, 1), (2, 2), (4, 3), (7, 1), (30, 4)]  # rows, and precision


def table(rows):
    return Dataset.from_baskets([["tea", "jam"]] + [["milk"]] * (rows - 1))


def figures(dataset, precision, test_probability=0, distance_km=10):
    return resources_of(
        dataset, precision=precision, test_probability=test_probability, distance_km=distance_km
    )


@pytest.mark.parametrize(("rows", "precision"), SIZES)
def test_without_tests_a_run_costs_exactly_that(rows, precision):
    with connect(Alice(table(rows), test_probability=0, seed=1), seed=1) as alice:
        cost = alice.count("tea", precision=precision, noise=0, runs=1).cost
    found = figures(table(rows), precision)
    assert (found.qubits_sent, found.round_trips) == (cost.qubits_sent, cost.round_trips)


def test_with_tests_it_is_the_mean_cost():
    runs, chance, rounds, width = 30, 0.3, 2**3 + 1, 3 + 2 + 4
    with connect(Alice(table(4), test_probability=chance, seed=1), seed=1) as alice:
        costs = [alice.count("tea", precision=3, noise=0, runs=1).cost for _ in range(runs)]
    found = figures(table(4), 3, chance)
    tests_error = math.sqrt(rounds * 2 * chance * (1 - 2 * chance) / runs)
    for key, per_test in ("round_trips", 2), ("qubits_sent", 4 * width + 2):
        mean = sum(getattr(cost, key) for cost in costs) / runs
        assert getattr(found, key) == pytest.approx(mean, abs=4 * per_test * tests_error + 0.5)


@pytest.mark.parametrize(("rows", "precision"), SIZES)
def test_a_run_is_two_exported_circuits(rows, precision):
    circuit = build_circuit(table(rows), Query("tea"), precision=precision, seed=1)
    found, registers = figures(table(rows), precision), dict(circuit.registers)
    work = registers.pop("work", 0)
    assert found.registers == registers
    assert found.qubits_held == 2 * sum(registers.values()) + work
    assert figures(table(rows), precision, 0.05).qubits_held == 4 * sum(registers.values()) + work
    assert found.qubits_sent == 2 * sum(len(each.qubits) for each in circuit.hand_overs)
    assert found.gates_without_qram == 2 * circuit.size()["gates"]
    lookups = [each for each in circuit.operations if getattr(each, "part", None) is Part.LOOKUP]
    saved = sum(len(each.gates) - registers["address"] * registers["data"] for each in lookups)
    assert found.lookups == 2 * len(lookups)
    assert found.gates_with_qram == found.gates_without_qram - 2 * saved


def test_the_rates_and_the_fibre():
    found = figures(table(4), 3, distance_km=50)
    assert (1 - found.max_link_error) ** found.qubits_sent == pytest.approx(0.9)
    assert found.fibre_loss == pytest.approx(0.9)  # 10 dB
    assert found.seconds_in_flight == pytest.approx(found.round_trips * 0.0005)
    at_the_limit = figures(table(4), 3, distance_km=found.max_fibre_km)
    assert at_the_limit.fibre_loss == pytest.approx(found.max_link_loss)
    assert (found.table_bits, found.table_bits_as_lists) == (4 * 3, (5 + 4) * 2)


def test_the_page_gives_the_figures_of_groceries(shared_data):
    groceries = read_dataset(shared_data / "groceries.csv")
    page = (ROOT / "docs" / "links.md").read_text(encoding="utf-8")
    for precision in 4, 6, 8, 10:
        found = figures(groceries, precision, 0.05)
        cells = (
            f"{found.qubits_sent:,} | {found.max_link_error:.1e} | {found.max_fibre_km * 1e6:.2g}"
        )
        assert f"| {precision} | {cells} mm |" in page


def test_a_table_far_beyond_the_simulator():
    huge = Dataset(tuple(map(str, range(999))), 2**40, ())
    found = figures(huge, 40)
    assert found.qubits_sent == pytest.approx(8 * 2**40 * (40 + 40 + 1000))
    assert found.max_link_error * found.qubits_sent == pytest.approx(-math.log(0.9))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((0,), "precision cannot be 0"),
        ((3, 0.6), "--test-probability is 0.6"),
        ((3, 0, -1), "--distance is -1"),
        ((3, 0, math.nan), "--distance is nan"),
        ((3, 0, math.inf), "--distance is inf"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        figures(table(4), *arguments)


def test_the_command_prints_the_same_figures_as_text_and_as_json(tmp_path):
    (data := tmp_path / "four.csv").write_text("tea,jam\nmilk\nmilk\nmilk\n")
    flags = [str(data), "--no-header", "--precision", "3", "--distance", "50"]
    report = json.loads(CliRunner().invoke(resources, [*flags, "--json"]).stdout)
    assert report.pop("assumptions")
    assert report == vars(figures(table(4), 3, 0.05, 50))
    text = CliRunner().invoke(resources, flags).stdout
    assert f"qubits sent        {report['qubits_sent']:,}\n" in text
    assert "20 ms over 50 km" in text
    assert "50 km loses 90% of the qubits" in text
