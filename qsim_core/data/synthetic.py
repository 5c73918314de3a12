"""What a differentially private copy cost its owner. Alice publishes this much."""

import math
from dataclasses import dataclass

from qsim_core.errors import InputError

DEFAULT_DELTA = 1e-6


@dataclass(frozen=True)
class Synthetic:
    """The ε and δ with which a synthetic table was made."""

    epsilon: float
    delta: float

    def __post_init__(self) -> None:
        if not 0 < self.epsilon < math.inf:
            raise InputError(f"epsilon is {self.epsilon:g}; give a finite number above 0")
        if not 0 < self.delta < 1:
            raise InputError(f"delta is {self.delta:g}; give a chance above 0 and below 1")

    def __str__(self) -> str:
        return f"epsilon {self.epsilon:.12g}, delta {self.delta:.12g}"

    @property
    def caveat(self) -> str:
        return (
            f"Alice's table is a synthetic copy ({self}). "
            "Answers and intervals describe the copy, not her real rows."
        )


def json_entry(synthetic: Synthetic | None) -> dict[str, dict[str, float]]:
    """The key that a result's JSON gains if the table is synthetic."""
    return {} if synthetic is None else {"synthetic": dict(vars(synthetic))}
