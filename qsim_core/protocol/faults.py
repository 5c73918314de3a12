"""What an imperfect link does to the qubits that cross it. This imports no NumPy."""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Real

from qsim_core.errors import InputError


@dataclass(frozen=True)
class Faults:
    """The chances, for one qubit on one crossing, of an X, Y or Z error, and of a loss.

    It is false if the link is perfect.
    """

    error: float = 0.0
    loss: float = 0.0

    def __post_init__(self) -> None:
        for flag, rate in (("--link-error", self.error), ("--link-loss", self.loss)):
            if not isinstance(rate, Real) or not 0 <= float(rate) < 1:
                raise InputError(
                    f"{flag} is {rate!r}; give a chance for each qubit, at least 0 and below 1"
                )

    def __bool__(self) -> bool:
        return bool(self.error or self.loss)

    def __str__(self) -> str:
        return f"error {self.error:g}, loss {self.loss:g}" if self else "perfect"

    def error_chance(self, qubits: float) -> float:
        """That at least one of so many qubits meets an error."""
        return -math.expm1(qubits * math.log1p(-self.error))

    def loss_chance(self, qubits: float) -> float:
        """That at least one of so many qubits is lost."""
        return -math.expm1(qubits * math.log1p(-self.loss))

    def clean_chance(self, qubits: float) -> float:
        """That so many qubits meet neither an error nor a loss."""
        return math.exp(qubits * (math.log1p(-self.error) + math.log1p(-self.loss)))
