"""Yes-or-no functions of register values, with a function of its own for each lane."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qsim_core.errors import RegisterError
from qsim_core.quantum import bits
from qsim_core.quantum.bits import Flags, Indices, Words
from qsim_core.quantum.cached import cached
from qsim_core.quantum.evaluation import FlatFormulas
from qsim_core.quantum.formula import Formula

MAX_OPTIONS = 3
_FEW_WORDS = 8  # Of wider values, only the words that a pattern cares about are read.

# Class c holds the values that match option j exactly if bit j of c is set. Bit c of a truth
# byte says whether a function is true on class c. The last entry serves pick -1.
_TRUTH_OF_PICK = np.array([0xAA, 0xCC, 0xF0, 0x00], np.uint8)


@dataclass(frozen=True, eq=False)
class Patterns:
    """The patterns that each lane may choose from.

    A value matches pattern p if, among the qubits in `care[p]`, it differs from `want[p]` in at
    most `slack[p]`, and if it meets `formulas[p]`, where there is one. Several registers are read
    side by side, each starting a new word. `options[j, lane]` is that lane's j-th pattern.
    """

    care: Words
    want: Words
    slack: NDArray[np.int64]
    options: Indices
    formulas: Sequence[Formula | None] = ()

    def __post_init__(self) -> None:
        if not (
            self.care.ndim == self.options.ndim == 2
            and self.care.shape == self.want.shape
            and self.slack.shape == self.care.shape[:1]
            and 1 <= len(self.options) <= MAX_OPTIONS
            and self.options.size
            and 0 <= self.options.min() <= self.options.max() < len(self.care)
            and self.slack.min() >= 0
            and len(self.formulas) in (0, len(self.care))
            and (not self.formulas or self._flat.highest_qubit < 64 * self.care.shape[1])
        ):
            raise RegisterError("the arrays of a set of patterns do not fit together")

    @staticmethod
    def of_conjunctions(
        conjunctions: Sequence[tuple[Iterable[int], Iterable[int]]], width: int, options: Indices
    ) -> Patterns:
        """From pairs (qubits that must be 1, qubits that must be 0)."""
        ones, zeros = (
            np.concatenate([bits.from_int(sum(1 << q for q in set(qs)), width) for qs in side])
            for side in zip(*conjunctions, strict=True)
        )
        if (ones & zeros).any():
            raise RegisterError("a conjunction asks for a qubit to be both 0 and 1")
        return Patterns(ones | zeros, ones, np.zeros(len(ones), np.int64), options)

    @cached
    def is_exact(self) -> bool:
        return not self.slack.any()

    @cached
    def _flat(self) -> FlatFormulas:
        return FlatFormulas(self.formulas)

    @cached
    def _by_word(self) -> tuple[Indices | None, Words, Words]:
        """As [word, pattern]: which words are read (None: all), and `care` and `want` there."""
        if self.care.shape[1] <= _FEW_WORDS:
            return None, self.care.T.copy(), self.want.T.copy()
        most = int(np.count_nonzero(self.care, axis=1).max())
        places = np.argsort(self.care == 0, axis=1, kind="stable")[:, :most]
        care, want = (np.take_along_axis(side, places, axis=1) for side in (self.care, self.want))
        return places.T.copy(), care.T.copy(), want.T.copy()

    def match(self, values: Words, which: Indices) -> Flags:
        """Whether each value matches the pattern numbered beside it."""
        places, care, want = self._by_word
        read = values.T if places is None else values[np.arange(len(values)), places.take(which, 1)]
        misses = np.bitwise_xor(read, want.take(which, axis=1), order="C")
        misses &= care.take(which, axis=1)
        matches: Flags = (
            np.bitwise_or.reduce(misses, axis=0) == 0
            if self.is_exact
            else np.bitwise_count(misses).sum(axis=0, dtype=np.int64) <= self.slack[which]
        )
        return matches & self._flat.hold(values, which) if self.formulas else matches


@dataclass(frozen=True, eq=False)
class Predicate:
    """For each lane of the batch, option `picks[lane]` (-1: never true), perhaps negated."""

    patterns: Patterns
    picks: NDArray[np.int8]
    negated: Flags

    def __post_init__(self) -> None:
        # Both forms index by pick, and would read a stray one in different ways.
        allowed = b"\xff\0\1\2"[: len(self.patterns.options) + 1]
        if not (
            self.picks.dtype == np.int8
            and self.negated.dtype == np.bool_
            and self.picks.shape == self.negated.shape == self.patterns.options.shape[1:]
            and not self.picks.tobytes().translate(None, allowed)
        ):
            raise RegisterError("a predicate needs one of its options and a sign for each lane")

    @staticmethod
    def matching(
        care: Words, want: Words, lanes: int, slack: int = 0, *, only: Flags | None = None
    ) -> Predicate:
        """One pattern for all lanes, or a row for each; never true in lanes outside `only`."""
        care, want = np.broadcast_arrays(care, want)
        options = (np.arange(lanes) if len(care) > 1 else np.zeros(lanes, np.intp))[None]
        patterns = Patterns(care, want, np.full(len(care), slack), options)
        picks = np.zeros(lanes, np.int8) if only is None else only.astype(np.int8) - np.int8(1)
        return Predicate(patterns, picks, np.zeros(lanes, np.bool_))

    @cached
    def truth(self) -> NDArray[np.uint8]:
        """Each lane's truth byte."""
        inversion = -self.negated.view(np.uint8)  # 0xFF where negated
        truth: NDArray[np.uint8] = _TRUTH_OF_PICK.take(self.picks) ^ inversion
        return truth

    def holds(self, values: Words, lane: Indices) -> Flags:
        """The function of `lane[i]` at `values[i]`."""
        picks = self.picks.take(lane)
        matches = self.patterns.match(values, self.patterns.options[picks, lane])
        result: Flags = (matches & (picks >= 0)) ^ self.negated.take(lane)
        return result
