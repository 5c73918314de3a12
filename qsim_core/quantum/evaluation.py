"""Working formulas out: many formulas on a few values each, or one on a whole table."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from qsim_core.errors import StateTooLargeError
from qsim_core.quantum import bits
from qsim_core.quantum.bits import Flags, Indices, Words
from qsim_core.quantum.formula import Formula

_CHUNK_NODES = 1 << 18
_MOST_NODES = 1 << 28  # worked out in one operation


class FlatFormulas:
    """The nodes of some formulas as arrays, so that all lanes are worked out together."""

    def __init__(self, formulas: Sequence[Formula | None]) -> None:
        nodes: list[tuple[int, int, int, int, int]] = []

        def add(part: int | Formula, parent: int, depth: int) -> None:
            place = len(nodes)
            if isinstance(part, Formula):
                nodes.append((-1, part.least, part.negated, place - parent, depth))
                for child in part.parts:
                    add(child, place, depth + 1)
            else:
                nodes.append((part, 1, False, place - parent, depth))

        starts = []
        for formula in formulas:
            starts.append(len(nodes))
            add(formula or Formula(0, ()), len(nodes), 0)
        # A node's parent is `_back` places before it. Only a leaf has a qubit.
        self._qubit, self._least, self._negated, self._back, self._depth = np.array(nodes).T.copy()
        self._starts = np.array(starts)
        self._sizes = np.diff([*starts, len(nodes)])
        self.highest_qubit = int(self._qubit.max())

    def hold(self, values: Words, which: Indices) -> Flags:
        """Whether each value meets the formula numbered beside it. Either may be a single one."""
        rows, which = np.broadcast_arrays(np.arange(len(values)), which)
        sizes = self._sizes[which]
        if sizes.sum() > _MOST_NODES:
            raise StateTooLargeError("the formulas are too long for this state; use fewer lanes")
        step = max(1, _CHUNK_NODES // int(sizes.max(initial=1)))
        chunks = (slice(start, start + step) for start in range(0, max(1, len(rows)), step))
        return np.concatenate([self._hold(values, rows[c], which[c], sizes[c]) for c in chunks])

    def _hold(self, values: Words, rows: Indices, which: Indices, sizes: Indices) -> Flags:
        nodes = bits.ranges(self._starts[which], sizes)
        qubit, depth = self._qubit[nodes], self._depth[nodes]
        words = values[rows.repeat(sizes), qubit >> 6]
        own_bit = (words >> (qubit & 63).astype(np.uint64)) & bits.ONE
        true_parts = np.where(qubit < 0, 0, own_bit.astype(np.intp))

        def is_true(places: Indices) -> Flags:
            node = nodes[places]
            result: Flags = (true_parts[places] >= self._least[node]) != self._negated[node]
            return result

        for level in range(int(depth.max(initial=0)), 0, -1):
            places = (depth == level).nonzero()[0]
            places = places[is_true(places)]
            true_parts += np.bincount(places - self._back[nodes[places]], minlength=len(nodes))
        return is_true(sizes.cumsum() - sizes)


def on_columns(formula: Formula, column: Callable[[int], Words], rows: Words) -> Words:
    """Those of `rows` that meet the formula. Rows and each qubit's column are bit masks."""
    least, size = formula.least, len(formula.parts)
    # "At least k are true" is "not at least size - k + 1 are false". Count the nearer end.
    counts_false = size - least + 1 < least
    needed = max(0, size - least + 1) if counts_false else least
    reached = [rows] + [np.zeros_like(rows)] * needed  # the rows with at least so many so far
    for part in formula.parts:
        met = on_columns(part, column, rows) if isinstance(part, Formula) else column(part)
        met = ~met if counts_false else met
        for count in range(needed, 0, -1):
            reached[count] = reached[count] | (reached[count - 1] & met)
    return rows ^ reached[-1] if counts_false != formula.negated else reached[-1]
