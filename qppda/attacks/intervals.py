"""Measured figures with their 95% intervals."""

from __future__ import annotations

import math
from collections.abc import Sequence
from statistics import fmean, stdev
from typing import NamedTuple

_DEVIATIONS = 1.96


class Measured(NamedTuple):
    """A figure and its confidence interval."""

    value: float
    low: float
    high: float

    def to_dict(self) -> dict[str, float]:
        return self._asdict()


def measured_text(figure: Measured | None, form: str) -> str:
    if figure is None:
        return "not observed"
    return f"{figure.value:{form}} ({figure.low:{form}} to {figure.high:{form}})"


def proportion(hits: int, trials: int, deviations: float = _DEVIATIONS) -> Measured | None:
    """Wilson's interval, which stays honest at no hits and at all. None with no trials."""
    if not trials:
        return None
    share, extra = hits / trials, deviations**2 / trials
    centre = (share + extra / 2) / (1 + extra)
    reach = math.sqrt(extra * share * (1 - share) + extra**2 / 4) / (1 + extra)
    return Measured(
        share, centre - reach if hits else 0.0, 1.0 if hits == trials else centre + reach
    )


def mean(values: Sequence[float], deviations: float = _DEVIATIONS) -> Measured | None:
    """For a mean that cannot be negative, by the normal approximation. None with no values."""
    if not values:
        return None
    centre = max(0.0, fmean(values))
    reach = deviations * stdev(values) / math.sqrt(len(values)) if len(values) > 1 else centre
    return Measured(centre, max(0.0, centre - reach), centre + reach)


def under(protocol: str) -> str:
    """The end of a report's title. Only the paper's protocol goes without saying."""
    return "" if protocol == "paper" else f", under {protocol}"
