"""Real runs on a link with errors, against Aer's density matrices and Aer's own Pauli channel."""

from collections import Counter

import numpy as np
import pytest
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, pauli_error
from scipy.stats import chisquare

from alice_server import Alice, AliceRun, Dataset
from bob_client import connect
from qppda import export_circuit
from qsim_core.errors import InputError
from qsim_core.protocol.turns import Step
from tests.qppda.export.aer import load, odds

# Every shuffle of these rows is one of Alice's offsets, so one circuit stands for all runs.
FOUR = Dataset.from_baskets([["tea"], ["tea"], ["tea"], []])
RARE = 1e-5  # the chance that runs which agree with Aer fail a check


def aer_with(error):
    model = NoiseModel()
    channel = pauli_error([("I", 1 - error), *((pauli, error / 3) for pauli in "XYZ")])
    model.add_all_qubit_quantum_error(channel, "u")  # Qiskit reads `id` as U(0, 0, 0).
    return AerSimulator(method="density_matrix", noise_model=model, max_parallel_threads=1)


def aer_samples(dataset, precision, error):
    """The odds of each sample. The outcomes m and T - m give the same one."""
    text = export_circuit(dataset, "tea", precision=precision, link_error=error, seed=1)
    outcomes = np.arange(2**precision)
    folded = np.minimum(outcomes, 2**precision - outcomes)
    return np.bincount(folded, odds(load(text), "m", simulator=aer_with(error)))


def real_samples(dataset, precision, error, runs, seed=1, test_probability=0.05):
    """How often each sample came."""
    owner = Alice(dataset, link_error=error, test_probability=test_probability, seed=seed)
    with connect(owner, seed=seed) as alice:
        samples = alice.count("tea", precision=precision, noise=0, runs=runs).samples
    folded = np.rint(np.arccos(np.sqrt(samples)) / np.pi * 2**precision).astype(int)
    return np.bincount(folded, minlength=2 ** (precision - 1) + 1)


def aer_failures(dataset, precision, error, draws):
    """The chance of a failed TestBob1, for each of some draws of Alice's secrets."""
    simulator, chances = aer_with(error), []
    for seed in range(draws):
        options = {"precision": precision, "link_error": error, "seed": seed}
        circuit = load(export_circuit(dataset, "tea", circuit="test", **options))
        v, w = (odds(circuit, name, f"{name}_data", simulator=simulator) for name in "vw")
        chances.append(1 - v[0] * w[0] - v[1] * w[1])  # The copies never meet.
    return np.array(chances)


def real_failures(dataset, precision, error, runs, seed=1):
    """The share that failed, and the number, of the TestBob1 in loops in which Bob acts."""
    seen = Counter()

    class Watched(AliceRun):
        def judge(self, step, loop, challenge, copies):
            before = self.failed_tests[step]
            super().judge(step, loop, challenge, copies)
            if step is Step.ORACLE and loop:
                seen.update(tests=challenge.lanes.count, failed=self.failed_tests[step] - before)

    owner = Alice(dataset, link_error=error, test_probability=0.5, protocol=Watched, seed=seed)
    with connect(owner, seed=seed) as alice:
        alice.count("tea", precision=precision, noise=0, runs=runs)
    return seen["failed"] / seen["tests"], seen["tests"]


def test_the_outcomes_agree_with_aer_at_the_right_rate_alone():
    seen = real_samples(FOUR, 3, 0.01, runs=2000)
    right, *wrong = (
        chisquare(seen, seen.sum() * aer_samples(FOUR, 3, error)).pvalue
        for error in (0.01, 0.005, 0.02)
    )
    assert max(wrong) < RARE < right


def test_an_honest_bob_fails_as_often_as_in_aer_at_the_right_rate_alone():
    failed, tests = real_failures(FOUR, 2, 0.02, runs=2000)

    def standard_errors_from(error):
        chances = aer_failures(FOUR, 2, error, draws=12)
        variance = chances.var(ddof=1) / len(chances) + failed * (1 - failed) / tests
        return abs(failed - chances.mean()) / variance**0.5

    assert standard_errors_from(0.02) < 4 < standard_errors_from(0.02 * 2 / 3)


def test_each_crossing_qubit_is_marked_and_the_cleared_data_is_reset():
    perfect, faulty = (
        load(export_circuit(FOUR, "tea", precision=1, seed=1, link_error=error))
        for error in (0, 0.1)
    )
    crossings = sum(len(step.qubits) for step in perfect.data if step.name == "barrier")
    assert faulty.count_ops() == {**perfect.count_ops(), "u": crossings, "reset": 2 * (2 + 1)}
    assert odds(faulty, "m", simulator=aer_with(0)) == pytest.approx(odds(perfect, "m"))


@pytest.mark.parametrize("error", [-0.1, 1.5, float("nan")])
def test_a_bad_rate_is_named(error):
    with pytest.raises(InputError, match="--link-error"):
        export_circuit(FOUR, "tea", link_error=error)
