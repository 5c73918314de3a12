"""The large operations of a lab, as standard gates on at most three qubits.

Nothing is optimised away, so each count has a closed form; docs/export.md lists them.
`free` is the first work qubit that is not in use.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import TypeAlias

from qppda.export.circuit import WORK, Gate, Wire
from qsim_core.quantum.bits import Amplitudes, set_bits
from qsim_core.quantum.formula import Formula

Gates: TypeAlias = Iterator[Gate]
Condition: TypeAlias = tuple[Wire, bool]  # a qubit, and the value that it must have


def each(name: str, qubits: Iterable[Wire]) -> Gates:
    return (Gate(name, (qubit,)) for qubit in qubits)


def controlled_x(controls: Sequence[Wire], target: Wire, free: int = 0) -> Gates:
    """From two controls up, c of them take 2c - 3 Toffoli gates and c - 2 work qubits."""
    chain: list[Gate] = []
    while len(controls) > 2:
        both = Wire(WORK, free + len(chain))
        chain.append(Gate("ccx", (*controls[:2], both)))
        controls = [both, *controls[2:]]
    yield from chain
    yield Gate("c" * len(controls) + "x", (*controls, target))
    yield from reversed(chain)


def controlled_z(qubits: Sequence[Wire], free: int = 0) -> Gates:
    """Negate the term in which all are 1. With no qubits that is a global phase."""
    if len(qubits) > 2:
        yield Gate("h", (qubits[-1],))
        yield from controlled_x(qubits[:-1], qubits[-1], free)
        yield Gate("h", (qubits[-1],))
    elif qubits:
        yield Gate("cz" if len(qubits) == 2 else "z", tuple(qubits))


def where(conditions: Iterable[Condition], target: Wire | None, free: int = 0) -> Gates:
    """Where all conditions hold, flip the target, or the phase if there is none."""
    wanted: dict[Wire, bool] = {}
    for qubit, value in conditions:
        if wanted.setdefault(qubit, value) != value:
            return
    flips = list(each("x", (qubit for qubit, value in wanted.items() if not value)))
    qubits = list(wanted)
    yield from flips
    yield from controlled_z(qubits, free) if target is None else controlled_x(qubits, target, free)
    yield from flips


def reflect(qubits: Sequence[Wire], controls: Sequence[Wire]) -> Gates:
    """I - 2|u><u|."""
    yield from each("h", qubits)
    yield from where([*((c, True) for c in controls), *((q, False) for q in qubits)], None)
    yield from each("h", qubits)


def lookup(rows: Sequence[int], address: Sequence[Wire], data: Sequence[Wire]) -> Gates:
    """XOR `rows[a]` into the data, by a walk over the binary tree of addresses.

    One work qubit for each level below the root says whether the address lies under the node.
    """

    def under(chosen: Wire, level: int, first: int) -> Gates:
        if not level:
            yield from (Gate("cx", (chosen, data[qubit])) for qubit in set_bits(rows[first]))
            return
        bit, child = address[level - 1], Wire(WORK, level - 1)
        yield from where([(chosen, True), (bit, False)], child)
        yield from under(child, level - 1, first)
        yield Gate("cx", (chosen, child))
        yield from under(child, level - 1, first + (1 << (level - 1)))
        yield Gate("ccx", (chosen, bit, child))

    top = len(address) - 1
    yield Gate("x", (address[top],))
    yield from under(address[top], top, 0)
    yield Gate("x", (address[top],))
    yield from under(address[top], top, 1 << top)


def lookup_gates(address_qubits: int, ones: int) -> int:
    """The length of `lookup`, for a table with that many ones."""
    return 5 * (1 << address_qubits) - 8 + ones


def fourier(qubits: Sequence[Wire]) -> Gates:
    """The transform of `Lab.fourier`, lowest qubit first."""
    for high in reversed(range(len(qubits))):
        yield Gate("h", (qubits[high],))
        for low in reversed(range(high)):
            yield Gate("cp", (qubits[low], qubits[high]), math.pi / 2 ** (high - low))
    for low in range(len(qubits) // 2):
        yield Gate("swap", (qubits[low], qubits[-1 - low]))


def rotate(matrix: Amplitudes, target: Wire, controls: Sequence[Wire]) -> Gates:
    """Euler's angles. The matrix's own phase counts only under a control."""
    (a, b), (c, d) = matrix
    phase = cmath.phase(a * d - b * c) / 2
    total, difference = cmath.phase(d) - phase, cmath.phase(c) - phase
    tilt = 2 * math.atan2(abs(c), abs(d))
    for name, angle in ("rz", total - difference), ("ry", tilt), ("rz", total + difference):
        yield Gate("c" * len(controls) + name, (*controls, target), angle)
    yield from (Gate("p", (control,), phase) for control in controls)


class Evaluation:
    """Gates that put the values of formulas on work qubits. In reverse, they clear them."""

    def __init__(self, qubits: dict[int, Wire]) -> None:
        self.gates: list[Gate] = []
        self.free = 0
        self._qubits = qubits

    def condition(self, part: int | Formula) -> Condition:
        if not isinstance(part, Formula):
            return self._qubits[part], True
        qubit, value = self.at_least(part.least, [self.condition(each) for each in part.parts])
        return qubit, value != part.negated

    def at_least(self, least: int, parts: Sequence[Condition]) -> Condition:
        if not 0 < least <= len(parts):
            return self._take(1)[0], least > 0  # It stays zero.
        if len(parts) == 1:
            return parts[0]
        if least in (1, len(parts)):  # "Or" is "not all false".
            is_and, (result,) = least > 1, self._take(1)
            self.gates += where([(q, value == is_and) for q, value in parts], result, self.free)
            return result, is_and
        # A counter that starts `least` below a power of two, so that its top qubit is the answer.
        top = max(least - 1, len(parts) - least).bit_length()
        counter = self._take(top + 1)
        self.gates += each("x", (counter[place] for place in set_bits((1 << top) - least)))
        for part in parts:
            for place in reversed(range(top + 1)):
                carry = [(lower, True) for lower in counter[:place]]
                self.gates += where([part, *carry], counter[place], self.free)
        return counter[top], True

    def _take(self, count: int) -> list[Wire]:
        self.free += count
        return [Wire(WORK, place) for place in range(self.free - count, self.free)]
