"""The limits on a tree. Imports nothing heavy."""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Real

from bob_client.settings import whole_number
from qsim_core.errors import InputError

_LEAST_DOUBT = 1e-5  # Weighing a doubt d takes 2 / d draws of every count.


@dataclass(frozen=True)
class TreeLimits:
    """When to stop splitting, as `bob tree` is told."""

    max_depth: int | None
    min_leaf: int
    min_entropy: float
    max_candidates: int
    doubt: float

    def __post_init__(self) -> None:
        if self.max_depth is not None:
            whole_number("max_depth", self.max_depth, 0)
        whole_number("min_leaf", self.min_leaf, 1)
        whole_number("max_candidates", self.max_candidates, 1)
        if not (_is_number(self.min_entropy) and 0 <= self.min_entropy < math.inf):
            raise InputError(f"min_entropy cannot be {self.min_entropy!r}; give bits, from 0 up")
        if not (_is_number(self.doubt) and _LEAST_DOUBT <= self.doubt < 0.5):
            raise InputError(f"--doubt cannot be {self.doubt!r}; give one from 1e-5 to below 0.5")


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)
