"""A circuit as OpenQASM 3 text."""

from __future__ import annotations

from collections.abc import Iterator

from qppda.export.circuit import Block, Circuit, HandOver, Measurement, Reset
from qsim_core.output.console import plain
from qsim_core.protocol.turns import Step

_STEPS = {
    Step.PREPARE: "the start",
    Step.ORACLE: "loop {}, U_f",
    Step.DIFFUSE: "loop {}, G",
    Step.FLAG: "the flag",
    Step.RESULT: "the read-out",
}


def as_qasm(circuit: Circuit) -> str:
    return "\n".join(_lines(circuit)) + "\n"


def _lines(circuit: Circuit) -> Iterator[str]:
    yield from ("OPENQASM 3.0;", 'include "stdgates.inc";', "")
    yield from map(_comment, circuit.notes)
    yield ""
    yield from (f"qubit[{width}] {name};" for name, width in circuit.registers.items())
    yield from (f"bit[{width}] {name};" for name, width in circuit.bits.items())
    yield ""
    part = None
    for operation in circuit.operations:
        match operation:
            case Block():
                if operation.part is not part:
                    part = operation.part
                    yield _comment(part.value)
                for name, qubits, angle in operation.gates:
                    argument = "" if angle is None else f"({angle!r})"
                    yield f"{name}{argument} {', '.join(map(str, qubits))};"
            case Measurement(qubit, bit):
                yield f"{bit} = measure {qubit};"
            case Reset(qubit):
                yield f"reset {qubit};"
            case HandOver(to_bob, step, loop, qubits):
                part, way = None, "Alice to Bob" if to_bob else "Bob to Alice"
                yield ""
                yield _comment(f"Hand-over, {way}: {_STEPS[step].format(loop)}")
                yield f"barrier {', '.join(dict.fromkeys(q.register for q in qubits))};"
                if circuit.link_error:
                    yield from (f"id {qubit};" for qubit in qubits)


def _comment(text: str) -> str:
    """One line, whatever the text. Some tools look for block comments before line comments."""
    return "// " + plain(text).replace("*/", r"*\/").replace("/*", r"/\*")
