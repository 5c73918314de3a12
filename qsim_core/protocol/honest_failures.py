"""Upper bounds on the chance that a link's errors make an honest Bob fail one of Alice's checks.

Each holds for every query, given that no qubit was lost. docs/tolerance.md has the proofs.
"""

from __future__ import annotations

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from qsim_core.protocol.faults import Faults
from qsim_core.protocol.turns import Step
from qsim_core.protocol.variants import Shape

Chances: TypeAlias = NDArray[np.float64]


def failure_chances(
    faults: Faults, shape: Shape, step: Step, loop: int, differing: NDArray[np.integer]
) -> Chances:
    """For tests whose two words differ in so many of the qubits that Bob gets.

    Those are data qubits, and in the hardened protocol also the control qubit.
    """
    flip = 2 * faults.error / 3  # the chance of X or Y, and also that of Y or Z
    is_paper = shape.variant.hands_over_address
    # Chances of passing are kept as logarithms, so that tiny rates keep their digits.
    intact = 4 * (shape.data + 1) * math.log1p(-flip)
    in_phase = np.log1p(-_odd(flip / 2 / (1 - flip), 4.0 * (differing + is_paper)))
    if not is_paper:
        return -np.expm1(intact + in_phase)
    intact += 2 * (shape.address - 1) * math.log1p(-_odd(flip, 2))
    if step is Step.FLAG:
        alike = shape.control * math.log1p(-_odd(flip, 4)) + 2 * math.log1p(-faults.error)
        return -np.expm1(intact + np.log1p(np.expm1(alike + in_phase) / 2))
    same_control = math.log1p(-_odd(flip, 2)) if loop else 0.0
    return -np.expm1(intact + in_phase + same_control)


def mean_failure_chance(
    faults: Faults, shape: Shape, step: Step = Step.ORACLE, loop: int = 1
) -> float:
    """`failure_chances`, averaged over the random words of the paper's tests.

    The hardened protocol's words are rows. For it, this takes two that differ in one item.
    """
    if not shape.variant.hands_over_address:
        return float(failure_chances(faults, shape, step, loop, np.array([1, 2])).mean())
    differing = np.arange(1, shape.data + 1)
    ways = np.cumsum(np.log((shape.data + 1 - differing) / differing))
    chances = failure_chances(faults, shape, step, loop, differing)
    return float(np.average(chances, weights=np.exp(ways - ways.max())))


def leftover_chance(faults: Faults, shape: Shape) -> float:
    """That the hardened protocol finds either copy's data changed after a round. It is exact."""
    return -math.expm1(2 * shape.data * math.log1p(-_odd(2 * faults.error / 3, 2)))


def any_error_chance(faults: Faults, shape: Shape, step: Step) -> float:
    """That two copies meet an error on their way to Bob and back. It bounds any check of them."""
    return faults.error_chance(4 * sum(shape.handed) + 2 * (step is Step.FLAG))


def _odd(chance: float, trials: float | Chances) -> Chances:
    """That an odd number of an even number of independent trials succeed."""
    with np.errstate(divide="ignore", invalid="ignore"):
        odd = -np.expm1(trials * np.log1p(-2 * min(chance, 1 - chance))) / 2
    return np.where(np.equal(trials, 0), 0.0, odd)
