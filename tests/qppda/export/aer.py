"""Exported files in Qiskit Aer."""

from functools import cache

from qiskit import qasm3
from qiskit_aer import AerSimulator

AER = AerSimulator(max_parallel_threads=1, seed_simulator=1)


def load(text):
    """The importer is slow and circuits repeat themselves, so it reads each statement once."""
    lines = [line for line in text.splitlines() if line and not line.startswith("//")]
    start = 1 + max(place for place, line in enumerate(lines) if line.startswith("bit["))
    head = "\n".join(lines[:start])
    empty, steps = _read(head)
    if new := [line for line in dict.fromkeys(lines[start:]) if line not in steps]:
        steps.update(zip(new, qasm3.loads("\n".join([head, *new])).data, strict=True))
    circuit = empty.copy()
    circuit.data = [steps[line] for line in lines[start:]]
    return circuit


@cache
def _read(head):
    return qasm3.loads(head), {}


def odds(circuit, *names, simulator=AER):
    """The exact odds of those classical registers, as one number with the first lowest.

    Gates that cannot affect them are left out, so one copy of a test costs only its own qubits.
    """
    read = {step.clbits[0]: step.qubits[0] for step in circuit.data if step.name == "measure"}
    registers = {register.name: register for register in circuit.cregs}
    wanted = [read[bit] for name in names for bit in registers[name]]
    needed, kept = set(wanted), []
    for step in reversed(circuit.data):
        if step.name not in ("measure", "barrier") and not needed.isdisjoint(step.qubits):
            needed.update(step.qubits)
            kept.append(step)
    part = circuit.copy_empty_like()
    part.data = kept[::-1]
    part.save_probabilities(wanted)
    return simulator.run(part, shots=1).result().data()["probabilities"]
