"""The noise and its accounting, both from OpenDP. They depend on ε and δ alone."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from importlib.util import find_spec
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
    if find_spec("opendp") is None:
        raise InputError("a private copy needs OpenDP; run pip install 'qppda[dp]'")
    return _calibrate(float(epsilon), float(delta))


@lru_cache(maxsize=8)
def _calibrate(epsilon: float, delta: float) -> tuple[Gaussian, ...]:
    # Not opendp.prelude, which takes seconds to load scikit-learn wherever that is installed.
    from opendp import combinators, domains, measurements, measures, metrics, mod

    mod.enable_features("contrib")
    space = domains.vector_domain(domains.atom_domain(T="i64")), metrics.l2_distance(T=float)
    distance = float(SENSITIVITY)

    def gaussians(sigma: float) -> tuple[Gaussian, ...]:
        sigmas = [sigma / math.sqrt(share) for share in _SHARES]
        return tuple(Gaussian(measurements.make_gaussian(*space, s * distance), s) for s in sigmas)

    def within_budget(noise: Any) -> bool:
        rhos = [gaussian.add.map(distance) for gaussian in noise]
        whole = combinators.make_adaptive_composition(
            *space, measures.zero_concentrated_divergence(), distance, rhos
        )
        converted: Any = combinators.make_zCDP_to_approxDP(whole)
        return bool(converted.map(distance).epsilon(delta) <= epsilon)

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
