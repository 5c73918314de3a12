"""How Alice distorted her table before serving it. She publishes this much."""

from __future__ import annotations

from dataclasses import dataclass

from qsim_core.errors import InputError

_KINDS = ("flip", "replace", "swap")


@dataclass(frozen=True)
class Perturbation:
    """Random changes to the data: their kind (flip, replace or swap) and their rate."""

    kind: str
    rate: float

    def __post_init__(self) -> None:
        if self.kind not in _KINDS:
            raise InputError(
                f"there is no perturbation {self.kind[:40]!r}; give flip, replace or swap"
            )
        if self.kind == "flip" and not 0 < self.rate < 0.5:
            raise InputError(
                f"the flip rate is {self.rate:g}; give one above 0 and below 0.5, "
                "where nothing of the data is left"
            )
        if not 0 < self.rate <= 1:
            raise InputError(f"the {self.kind} rate is {self.rate:g}; give one above 0, up to 1")

    @staticmethod
    def parse(text: str) -> Perturbation:
        kind, _, rate = text.partition(":")
        try:
            return Perturbation(kind.strip().lower(), float(rate))
        except ValueError:
            raise InputError(f"--perturb is {text!r}; write KIND:RATE, as in flip:0.02") from None

    def __str__(self) -> str:
        return f"{self.kind}:{self.rate:g}"
