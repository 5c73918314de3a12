"""Everything that Alice caps, in one place."""

from __future__ import annotations

from dataclasses import dataclass

from qsim_core.errors import InputError

HIGHEST_PRECISION = 20
MOST_LANES = 1 << 16
_MOST_RUNS = 10**15


@dataclass(frozen=True, kw_only=True)
class Limits:
    """What Alice allows each client."""

    max_precision: int = 14
    """Control qubits in a run, confusing ones included."""

    max_lanes: int = 4096
    """Runs that one client may have under way at once."""

    budget: int | None = None
    """Runs that one client may start in all."""

    max_abandoned: int = 5
    """Batches that a client must break off within an hour to be suspended."""

    def __post_init__(self) -> None:
        for flag, value, highest in (
            ("--max-precision", self.max_precision, HIGHEST_PRECISION),
            ("--max-lanes", self.max_lanes, MOST_LANES),
            ("--max-abandoned", self.max_abandoned, _MOST_RUNS),
        ):
            if not 1 <= value <= highest:
                raise InputError(f"{flag} is {value}; give a number from 1 to {highest:,}")
        if self.budget is not None and not 0 <= self.budget <= _MOST_RUNS:
            raise InputError(f"--budget is {self.budget}; give a number from 0 to {_MOST_RUNS:,}")
