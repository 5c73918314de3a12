"""Any yes-or-no function of qubits, as a tree of thresholds. Imports no NumPy."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

MAX_NODES = 10_000  # formulas and qubits in one formula
MAX_DEPTH = 64


class Formula(NamedTuple):
    """True if at least `least` of the parts are, or else if `negated`.

    A part is a qubit's position, or a formula. So `least` is 1 for "or", and the number of parts
    for "and". With no parts, 0 is always true and 1 never.
    """

    least: int
    parts: tuple[int | Formula, ...]
    negated: bool = False

    @staticmethod
    def from_lists(lists: Any, width: int) -> Formula:
        """From a formula that went through JSON. ValueError if it is none, or past a limit."""
        nodes = 0

        def read(entry: Any, depth: int) -> int | Formula:
            nonlocal nodes
            nodes += 1
            if nodes > MAX_NODES or depth > MAX_DEPTH:
                raise ValueError("the formula is too large")
            match entry:
                case int() if type(entry) is int and 0 <= entry < width:
                    return entry
                case [int(least), [*parts], bool(negated)] if 0 <= least <= MAX_NODES:
                    return Formula(least, tuple(read(part, depth + 1) for part in parts), negated)
            raise ValueError("not a formula")

        formula = read(lists, 0)
        if not isinstance(formula, Formula):
            raise ValueError("not a formula")
        return formula

    def qubits(self) -> Iterator[int]:
        """Each one that it reads, as often as it does."""
        for part in self.parts:
            yield from part.qubits() if isinstance(part, Formula) else (part,)

    def renamed(self, new: Mapping[int, int]) -> Formula:
        """The same shape on other qubits."""
        parts = (p.renamed(new) if isinstance(p, Formula) else new[p] for p in self.parts)
        return self._replace(parts=tuple(parts))
