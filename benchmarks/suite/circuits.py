"""One copy of the counting circuit in each general simulator, without tests or hand-overs.

`words` are the table's rows as numbers, and the query asks for all the bits of `wanted`. Each
function times building, running and one measurement, then returns every outcome's exact odds.
"""

import math
import time

import numpy as np


def _turns(precision):
    """Each loop's control qubit, in the protocol's order."""
    return [qubit for qubit in reversed(range(precision)) for _ in range(1 << qubit)]


def _fourier(qubits, hadamard, phase):
    """Without the final swaps, so the outcome's bits come out reversed."""
    for place in reversed(range(len(qubits))):
        hadamard(qubits[place])
        for lower in reversed(range(place)):
            phase(math.pi / (1 << (place - lower)), qubits[lower], qubits[place])


def _result(seconds, odds, precision):
    order = [int(f"{outcome:0{precision}b}"[::-1], 2) for outcome in range(1 << precision)]
    return {"seconds": seconds, "odds": np.asarray(odds)[order].tolist()}


def _signs(words, wanted):
    """The diagonals of U_f and, between Hadamards, of G; the control is the highest qubit."""
    idle = np.ones(len(words))
    flipped = (np.array(words) & wanted) == wanted, np.arange(len(words)) == 0
    return [np.concatenate([idle, 1 - 2 * where]).astype(complex) for where in flipped]


def ddsim(words, wanted, precision):
    """With the data register: native multi-controlled X, ordered control, data, address."""
    from mqt.core.ir import QuantumComputation
    from mqt.core.ir.operations import Control
    from mqt.ddsim import CircuitSimulator

    def holding(qubits, value):
        kinds = Control.Type.Neg, Control.Type.Pos
        return {Control(qubit, kinds[value >> bit & 1]) for bit, qubit in enumerate(qubits)}

    start = time.perf_counter()
    control = range(precision)
    data = range(control.stop, control.stop + max(words).bit_length())
    address = range(data.stop, data.stop + (len(words) - 1).bit_length())
    circuit = QuantumComputation(address.stop)

    def ones(word):
        return [qubit for bit, qubit in enumerate(data) if word >> bit & 1]

    look_up = [(holding(address, row), q) for row, word in enumerate(words) for q in ones(word)]

    def database():
        for controls, target in look_up:
            circuit.mcx(controls, target)

    def hadamards(qubits):
        for qubit in qubits:
            circuit.h(qubit)

    hadamards([*control, *address])
    for qubit in _turns(precision):
        database()
        circuit.mcz(set(ones(wanted)), qubit)
        database()
        hadamards(address)
        circuit.mcz(holding(address, 0), qubit)
        hadamards(address)
    _fourier(control, circuit.h, circuit.cp)
    simulator = CircuitSimulator(circuit, seed=1)
    simulator.simulate(1)
    seconds = time.perf_counter() - start
    state = simulator.get_constructed_dd()
    odds = [
        sum(abs(state[row << address.start | outcome]) ** 2 for row in range(len(words)))
        for outcome in range(1 << precision)
    ]
    return _result(seconds, odds, precision)


def qulacs(words, wanted, precision):
    """No data register: the oracle is a diagonal gate on the address and the control."""
    from qulacs import QuantumCircuit, QuantumState, gate

    start = time.perf_counter()
    address = range((len(words) - 1).bit_length())
    control = range(address.stop, address.stop + precision)
    circuit, state = QuantumCircuit(control.stop), QuantumState(control.stop)
    diagonals = _signs(words, wanted)

    def phase(angle, first, second):
        circuit.add_gate(gate.DiagonalMatrix([first, second], [1, 1, 1, np.exp(1j * angle)]))

    for qubit in range(control.stop):
        circuit.add_H_gate(qubit)
    for turn in _turns(precision):
        for diagonal in diagonals:
            circuit.add_gate(gate.DiagonalMatrix([*address, control[turn]], diagonal))
            for qubit in address:
                circuit.add_H_gate(qubit)
    _fourier(control, circuit.add_H_gate, phase)
    circuit.update_quantum_state(state)
    state.sampling(1)
    seconds = time.perf_counter() - start
    odds = (np.abs(state.get_vector()) ** 2).reshape(1 << precision, -1).sum(axis=1)
    return _result(seconds, odds, precision)


def aer(words, wanted, precision):
    """The same diagonal oracle, in Aer's state vector, with its gate fusion."""
    from qiskit import QuantumCircuit
    from qiskit.circuit.library import DiagonalGate
    from qiskit_aer import AerSimulator

    start = time.perf_counter()
    address = range((len(words) - 1).bit_length())
    control = range(address.stop, address.stop + precision)
    circuit = QuantumCircuit(control.stop)
    oracle = DiagonalGate(_signs(words, wanted)[0].tolist())
    circuit.h(range(control.stop))
    for turn in _turns(precision):
        circuit.append(oracle, [*address, control[turn]], copy=False)
        # Wide diagonals are slow in Aer, so G turns the uniform state into all ones and flips that.
        circuit.ry(math.pi / 2, address)
        circuit.mcp(math.pi, list(address), control[turn])
        circuit.ry(-math.pi / 2, address)
    _fourier(control, circuit.h, circuit.cp)
    circuit.save_probabilities(list(control))
    result = AerSimulator(method="statevector").run(circuit, shots=1).result()
    return _result(time.perf_counter() - start, result.data()["probabilities"], precision)
