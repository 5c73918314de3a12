"""A claim is a range of values. Its verdict follows from where the measured interval lies."""

from __future__ import annotations

import math
from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple

from qppda.attacks.intervals import Measured
from qppda.reproduce.observations import Observation

CONFIDENCE = 0.95  # that all the intervals are right at once
VERDICTS = HOLDS, FAILS, INCONCLUSIVE = "holds", "fails", "inconclusive"


class Claim(NamedTuple):
    """No sample can confirm a tight bound, so `margin` says how near is near enough to hold."""

    key: str
    statement: str
    paper: str
    observed: Observation
    least: float = -math.inf
    most: float = math.inf
    margin: float = 0.0
    source: str = ""  # where the paper makes it


class Arithmetic(NamedTuple):
    """A figure that follows from others, and so gets no verdict."""

    key: str
    statement: str
    value: float


class Judged(NamedTuple):
    """A claim, with what was measured and the verdict."""

    section: str
    claim: Claim
    measured: Measured | None
    verdict: str


def verdict(claim: Claim, measured: Measured | None) -> str:
    if measured is None:
        return INCONCLUSIVE
    if measured.high < claim.least or measured.low > claim.most:
        return FAILS
    if claim.least - claim.margin <= measured.low and measured.high <= claim.most + claim.margin:
        return HOLDS
    return INCONCLUSIVE


def judge(claims: Sequence[tuple[str, Claim]], among: int = 0) -> list[Judged]:
    """Bonferroni: the chance of a wrong interval is shared out among the claims.

    `among` counts those left out too, so that a part of the report agrees with the whole.
    """
    deviations = NormalDist().inv_cdf(1 - (1 - CONFIDENCE) / (2 * max(among, len(claims))))
    intervals = (claim.observed.interval(deviations) for _, claim in claims)
    return [
        Judged(section, claim, measured, verdict(claim, measured))
        for (section, claim), measured in zip(claims, intervals, strict=True)
    ]
