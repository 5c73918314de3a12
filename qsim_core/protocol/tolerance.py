"""Whether a client fails more often than the link explains. docs/tolerance.md has the proof.

Alice bets that he does, at odds that are fair if he is honest. Her winnings are the evidence.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple, Protocol

import numpy as np

from qsim_core.protocol.honest_failures import Chances

FALSE_ACCUSATION = 1e-6  # the chance of ever accusing an honest client, all checks together

# Each bet is that he fails 1 + excess times too often. Ledgers store one number for each, so
# a change here needs a migration.
_EXCESSES = 2.0 ** np.array([*range(-7, 9), 10, 13, 16, 20])


class Check(StrEnum):
    """What is judged on its own, so that passing one kind earns no allowance for another."""

    TESTS = "tests"
    CLEARED = "cleared"
    LOSSES = "losses"


_LIMIT = math.log(len(Check) * len(_EXCESSES) / FALSE_ACCUSATION)


class Observation(NamedTuple):
    """Checks of one kind that are judged together: one in each of some lanes."""

    checks: int
    failures: int
    expected: float
    log_factors: Chances  # by which each bet grows

    @staticmethod
    def of(chances: Chances, failures: int) -> Observation:
        """`chances` bounds, for each check, the chance that an honest client fails it."""
        distinct, counts = np.unique(chances, return_counts=True)
        stakes = counts @ np.log1p(np.outer(distinct, _EXCESSES))
        factors = failures * np.log1p(_EXCESSES) - stakes
        return Observation(len(chances), failures, float(chances.sum()), factors)


@dataclass(frozen=True)
class Evidence:
    """All that is remembered of a client's checks of one kind."""

    checks: int = 0
    failures: int = 0
    expected: float = 0.0  # the failures that the link explains, at most
    log_winnings: tuple[float, ...] = ()  # of each bet

    def after(self, seen: Observation) -> Evidence:
        """Each observation also starts new bets, so a clean past does not hide a burst."""
        if not seen.checks:
            return self
        start, end = self.checks + 2, self.checks + seen.checks + 2
        # 1 / log2(start) - 1 / log2(end), which sums to 1 over all time.
        new = math.log1p(seen.checks / start) / (math.log(start) * math.log2(end))
        winnings = np.logaddexp(self.log_winnings or -np.inf, math.log(new)) + seen.log_factors
        return Evidence(
            self.checks + seen.checks,
            self.failures + seen.failures,
            self.expected + seen.expected,
            tuple(winnings.tolist()),
        )

    @property
    def is_conclusive(self) -> bool:
        return bool(np.logaddexp.reduce(self.log_winnings or (-np.inf,)) >= _LIMIT)


class Record(Protocol):
    """Where the evidence about one client is kept."""

    def add(self, check: Check, seen: Observation, /) -> Evidence:
        """Returns all the evidence of that kind so far."""


class MemoryRecord:
    """A `Record` that lasts as long as this object."""

    def __init__(self) -> None:
        self.evidence = dict.fromkeys(Check, Evidence())

    def add(self, check: Check, seen: Observation, /) -> Evidence:
        self.evidence[check] = self.evidence[check].after(seen)
        return self.evidence[check]


def most_failures(chance: float, checks: int, past: Evidence | None = None) -> int:
    """How many of so many checks, judged together, a client may fail and not be accused."""
    if not chance:
        return 0
    stakes = checks * np.log1p(chance * _EXCESSES)
    clean = (past or Evidence()).after(Observation(checks, 0, checks * chance, -stakes))
    low, high = 0, checks
    while low < high:
        middle = (low + high + 1) // 2
        if np.logaddexp.reduce(clean.log_winnings + middle * np.log1p(_EXCESSES)) < _LIMIT:
            low = middle
        else:
            high = middle - 1
    return low
