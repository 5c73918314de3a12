"""What a measurement returns. Intervals come later, when the number of claims is known."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import NormalDist, fmean, stdev
from typing import TypeAlias

from qppda.attacks.intervals import Measured, proportion

REFUSED = "refused"  # the only key of a measurement that could not run, with the reason
DEVIATIONS_AT_95 = NormalDist().inv_cdf(0.975)


@dataclass(frozen=True)
class Share:
    """How many of some trials were hits."""

    hits: int
    trials: int

    @property
    def value(self) -> float:
        return self.hits / self.trials if self.trials else math.nan

    def interval(self, deviations: float) -> Measured | None:
        return proportion(self.hits, self.trials, deviations)

    def complement(self) -> Share:
        return Share(self.trials - self.hits, self.trials)


@dataclass(frozen=True)
class Mean:
    """Of a quantity that cannot be negative. `error` is the standard error."""

    value: float
    error: float
    trials: int

    @staticmethod
    def of(values: Sequence[float]) -> Mean:
        return Mean(fmean(values), stdev(values) / math.sqrt(len(values)), len(values))

    @staticmethod
    def from_interval(measured: Measured | None, trials: int) -> Mean:
        """From one of the lab's 95% intervals, whose upper end is never clipped."""
        if measured is None:
            return Mean(0.0, 0.0, 0)
        return Mean(measured.value, (measured.high - measured.value) / DEVIATIONS_AT_95, trials)

    def interval(self, deviations: float) -> Measured | None:
        reach = deviations * self.error
        measured = Measured(self.value, max(0.0, self.value - reach), self.value + reach)
        return measured if self.trials > 1 else None

    def times(self, factor: float) -> Mean:
        return Mean(self.value * factor, self.error * factor, self.trials)

    def over(self, other: Mean) -> Mean:
        """The ratio to an independent mean, with its error to first order."""
        if not other.value:
            return Mean(0.0, 0.0, 0)
        ratio = self.value / other.value
        error = math.hypot(self.error, ratio * other.error) / other.value
        return Mean(ratio, error, min(self.trials, other.trials))


Observation: TypeAlias = Share | Mean
Result: TypeAlias = Mapping[str, Observation | Measured | float | str]
Results: TypeAlias = Mapping[str, Result]
"""By the name of the measurement."""
