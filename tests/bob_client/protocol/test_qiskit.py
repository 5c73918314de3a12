"""A whole run ends with the outcome distribution of the same circuit, built in Qiskit."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, QuantumRegister
from qiskit.circuit.library import QFTGate, XGate, ZGate
from qiskit.quantum_info import Statevector

from alice_server.protocol.run import AliceRun
from bob_client.protocol.counting import CountingRun, patterns_of
from bob_client.protocol.noise import NOTHING, draw_strategy
from bob_client.query import Conjunction
from qppda.attacks.simulation import Simulation
from qsim_core.quantum import bits
from qsim_core.quantum.coins import Coins
from qsim_core.quantum.table import Table

ITEMS = 2
MARKER = 1 << ITEMS
# For each lane: the query, then two decoys, each as (items present, items absent).
FUNCTIONS = [
    [((0,), ()), ((1,), ()), ((), (0, 1))],
    [((1,), (0,)), ((0, 1), ()), ((0,), ())],
]


class WatchedRun(CountingRun):
    """Notes the exact odds of each copy's [flag, control] just before it is measured."""

    def __init__(self, world, *arguments):
        super().__init__(*arguments)
        self.world = world

    def finish(self, first, second):
        self.odds, copies = [], []
        for copy in (first, second):
            self.lab.fourier(copy[0], self.strategy.readout)
            contents = self.lab.release(copy)
            self.odds.append(self._odds(contents[0], contents[-1]))
            copies.append(self.lab.adopt(contents))
            # The transform has order four, so three more undo it.
            for _ in range(3):
                self.lab.fourier(copies[-1][0], self.strategy.readout)
        return super().finish(*copies)

    def _odds(self, control, flag):
        odds = np.zeros((control.lanes.total, 2, 1 << control.width))
        ((control_slot, _),) = control.pieces
        state = self.world.home[control_slot].form.snapshot().to_sparse()
        for flag_slot, lanes in flag.pieces:
            assert not {control_slot, flag_slot} & state.frames.keys()
            places = state.lane, state.values[flag_slot][:, 0], state.values[control_slot][:, 0]
            np.add.at(odds, places, np.abs(state.amplitudes) ** 2 * lanes.mask[state.lane])
        return odds


def when(circuit, gate, conditions, target):
    """Apply the gate where each of the (qubit, value) conditions holds."""
    qubits, values = zip(*conditions, strict=True)
    zeros = [qubit for qubit, value in conditions if not value]
    for qubit in zeros:
        circuit.x(qubit)
    circuit.append(gate.control(len(values), annotated=False), [*qubits, target])
    for qubit in zeros:
        circuit.x(qubit)


def qiskit_odds(rows, offset, functions, picks, negated, readout):
    control = QuantumRegister(len(picks).bit_length() - 1)
    address = QuantumRegister(len(rows).bit_length() - 1)
    data, flag = QuantumRegister(ITEMS + 1), QuantumRegister(1)
    circuit = QuantumCircuit(control, flag, address, data)

    def database():
        for place in range(len(rows)):
            here = [(qubit, place >> i & 1) for i, qubit in enumerate(address)]
            for i, qubit in enumerate(data):
                if rows[place ^ offset] >> i & 1:
                    when(circuit, XGate(), here, qubit)

    def literals(present, absent):
        return [*((data[i], 1) for i in (*present, ITEMS)), *((data[i], 0) for i in absent)]

    circuit.h([*control, *address])
    turns = [control[i] for i in reversed(range(len(control))) for _ in range(1 << i)]
    for qubit, pick, negate in zip(turns, picks[1:], negated[1:], strict=True):
        database()
        if pick != NOTHING:
            when(circuit, ZGate(), literals(*functions[pick]), qubit)
        if negate:
            circuit.z(qubit)
        database()
        circuit.h(address)
        when(circuit, ZGate(), [(bit, 0) for bit in address], qubit)
        circuit.h(address)
    database()
    when(circuit, XGate(), literals(*functions[0]), flag[0])
    database()
    read = [qubit for i, qubit in enumerate(control) if readout >> i & 1]
    circuit.append(QFTGate(len(read)), read)
    return Statevector(circuit).probabilities(range(len(control) + 1)).reshape(2, -1)


@pytest.mark.parametrize(
    ("baskets", "precision", "noise", "test_probability"),
    [
        ([0b01], 3, 0, 0.0),
        ([0b01, 0b10, 0b11], 3, 0, 0.25),
        ([0b01, 0b10, 0b11, 0b10, 0b00], 3, 0, 0.1),
        ([0b01, 0b10, 0b11, 0b00], 3, 1, 0.25),
        ([0b10, 0b01, 0b00], 2, 2, 0.1),
    ],
)
def test_a_run_matches_the_circuit(baskets, precision, noise, test_probability):
    coins, lanes = Coins(len(baskets) + noise), len(FUNCTIONS)
    address_qubits = max(1, (len(baskets) - 1).bit_length())
    rows = np.zeros(1 << address_qubits, int)
    rows[coins.permutation(len(rows))[: len(baskets)]] = np.array(baskets) | MARKER
    members = [(rows >> qubit & 1).nonzero()[0] for qubit in range(ITEMS + 1)]
    table = Table.from_members(address_qubits, members)

    simulation = Simulation(lanes, coins)
    alice = AliceRun(
        simulation.alice_lab, table, precision + noise, test_probability, coins.spawn()
    )
    strategy = draw_strategy(precision, noise, lanes, coins)
    patterns = patterns_of(
        [[Conjunction(*f) for f in lane[: noise + 1]] for lane in FUNCTIONS], alice.shape
    )
    bob = WatchedRun(simulation.world, simulation.bob_lab, alice.shape, patterns, strategy)
    readings = simulation.play(alice.play(), bob.play())

    assert bool(alice.tests) == (test_probability > 0)
    assert (strategy.picks > 0).any() == (noise > 0), "the noise should include decoys"
    for lane, functions in enumerate(FUNCTIONS):
        readout = strategy.readout[lane]
        word = strategy.picks[:, lane], strategy.negated[:, lane]
        expected = qiskit_odds(rows, int(alice.offsets[lane]), functions, *word, int(readout))
        outcome_of = bits.extract(np.arange(expected.shape[1], dtype=np.uint64), readout[None])
        for copy, odds in enumerate(bob.odds):
            np.testing.assert_allclose(odds[lane], expected, atol=1e-9)
            flag, outcome = int(readings.flags[lane, copy]), readings.outcomes[lane, copy]
            assert expected[flag, outcome_of == outcome].sum() > 1e-9
