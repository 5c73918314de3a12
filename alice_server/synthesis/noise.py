"""The noise and its accounting, both from OpenDP. They depend on ε and δ alone."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from numbers import Real
from typing import Any

from qsim_core.errors import InputError

# Every vector that gets noise is scaled so that one row moves it by at most this, in L2 norm.
SENSITIVITY = 2**16

# Shares of the budget: the number of rows, then sizes and counts for items, pairs and triples.
_SHARES = (0.02, 0.015, 0.15, 0.015, 0.65, 0.01, 0.14)

# Below, the noise alone can ask for millions of rows. Above, nothing is promised anyway.
_LEAST_EPSILON, _MOST_EPSILON = 0.01, 1000


@dataclass(frozen=True)
class Gaussian:
    """Discrete Gaussian noise for one vector. `sigma` is its scale over `SENSITIVITY`."""

    add: Callable[[list[int]], list[int]]
    sigma: float


def calibrate(epsilon: float, delta: float) -> tuple[Gaussian, ...]:
    """Noise for each share of the budget. Using each once is (ε, δ)-differentially private."""
    if not isinstance(epsilon, Real) or not _LEAST_EPSILON <= epsilon <= _MOST_EPSILON:
        raise InputError(
            f"epsilon is {epsilon!r}; give a number from {_LEAST_EPSILON} to {_MOST_EPSILON}, "
            "such as 2"
        )
    if not isinstance(delta, Real) or not 0 < delta < 1:
        raise InputError(f"delta is {delta!r}; give a number above 0 and below 1, such as 1e-6")
    return _calibrate(_opendp(), float(epsilon), float(delta))


def _opendp() -> Any:
    try:
        import opendp.prelude as dp
    except ImportError:
        raise InputError("a private copy needs OpenDP; run pip install 'qppda[dp]'") from None
    dp.enable_features("contrib")
    return dp


@lru_cache(maxsize=8)
def _calibrate(dp: Any, epsilon: float, delta: float) -> tuple[Gaussian, ...]:
    space = dp.vector_domain(dp.atom_domain(T="i64")), dp.l2_distance(T=float)
    distance = float(SENSITIVITY)

    def gaussians(sigma: float) -> tuple[Gaussian, ...]:
        sigmas = [sigma / math.sqrt(share) for share in _SHARES]
        return tuple(Gaussian(dp.m.make_gaussian(*space, s * distance), s) for s in sigmas)

    def within_budget(noise: Any) -> bool:
        rhos = [gaussian.add.map(distance) for gaussian in noise]
        whole = dp.c.make_adaptive_composition(
            *space, dp.zero_concentrated_divergence(), distance, rhos
        )
        return bool(dp.c.make_zCDP_to_approxDP(whole).map(distance).epsilon(delta) <= epsilon)

    # The textbook bound ε = ρ + 2√(ρ ln 1/δ) is where the search starts; OpenDP's is tighter.
    log = -math.log(delta)
    high = 1.01 / (math.sqrt(2) * (math.sqrt(log + epsilon) - math.sqrt(log)))
    low = high / 2
    for _ in range(10):
        middle = (low + high) / 2
        low, high = (low, middle) if within_budget(gaussians(middle)) else (middle, high)
    noise = gaussians(high)
    if not within_budget(noise):
        raise InputError(f"OpenDP finds no noise for epsilon {epsilon:g}; give a larger delta")
    return noise
