"""The gates of each operation, against the operation's definition."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator, random_unitary

from qppda.export.circuit import Wire
from qppda.export.gate_lab import GateLab
from qsim_core.quantum import bits
from qsim_core.quantum.formula import Formula
from qsim_core.quantum.predicates import Patterns, Predicate
from qsim_core.quantum.table import Table


def gates_of(lab):
    return [gate for block in lab.finished().operations for gate in block.gates]


def classical_run(lab, value):
    """The registers after X gates and their controlled kin, with `value` in the first."""
    ones = {Wire("ancilla_1", place) for place in bits.set_bits(value)}
    for name, (*controls, target), _ in gates_of(lab):
        assert name in ("x", "cx", "ccx")
        ones ^= {target} if ones.issuperset(controls) else set()
    names = ("ancilla_1", "ancilla_2", "work")
    return [sum(1 << q.position for q in ones if q.register == name) for name in names]


def unitary(lab, width):
    circuit = QuantumCircuit(width)
    for name, qubits, angle in gates_of(lab):
        getattr(circuit, name)(*([] if angle is None else [angle]), *(q.position for q in qubits))
    return Operator(circuit).data


@pytest.mark.parametrize(
    ("formula", "care", "slack"),
    [
        *((Formula(least, (0, 1, 2, 3, 4), least == 3), 0, 0) for least in range(7)),
        (Formula(1, (Formula(2, (0, Formula(1, (1,), True), 2, 2)), Formula(2, (3, 4)))), 3, 0),
        (Formula(2, (0, Formula(1, (0,), True))), 0, 0),
        (Formula(1, (0,), True), 1, 0),
        (None, 0b11111, 0),
        (None, 0b11101, 2),
    ],
)
@pytest.mark.parametrize("negated", [False, True])
def test_a_predicate_is_flagged_and_leaves_no_work(formula, care, slack, negated):
    lane, words = np.zeros(1, np.intp), [bits.from_int(word, 5) for word in (care, care & 0b10101)]
    patterns = Patterns(*words, np.array([slack]), lane[None], [formula] if formula else ())
    predicate, lab = Predicate(patterns, lane.astype(np.int8), np.array([negated])), GateLab()
    data, flag = lab.allocate(5, 1)
    lab.flag(predicate, data, target=flag)
    for value in range(32):
        holds = predicate.holds(bits.from_int(value, 5), lane)[0]
        assert classical_run(lab, value) == [value, holds, 0]


@pytest.mark.parametrize("width", [1, 4])
def test_a_look_up_loads_the_row_at_the_offset_address(width):
    ones = np.random.default_rng(1).random((70, 1 << width)) < 0.5
    table, lab = Table.from_members(width, [np.flatnonzero(column) for column in ones]), GateLab()
    lab.lookup(table, *lab.allocate(width, 70), np.ones(1, np.uint64))
    for address in range(table.size):
        row = bits.to_int(table.rows(np.array([address ^ 1]))[0])
        assert classical_run(lab, address) == [address, row, 0]


def test_the_fourier_transform_has_the_labs_sign():
    lab = GateLab()
    lab.fourier(*lab.allocate(3))
    assert np.allclose(unitary(lab, 3), np.fft.ifft(np.eye(8), norm="ortho"))


@pytest.mark.parametrize(
    "matrix", [random_unitary(2, seed=1).data, np.diag([1, 1j]), np.array([[0, 1j], [1, 0]])]
)
def test_a_controlled_rotation_keeps_its_phase(matrix):
    lab = GateLab()
    (pair,) = lab.allocate(2)
    lab.rotate(pair.qubit(0), matrix, control=pair.qubit(1))
    expected = np.kron(np.diag([1, 0]), np.eye(2)) + np.kron(np.diag([0, 1]), matrix)
    assert np.allclose(unitary(lab, 2), expected)
