"""Everything that Alice caps, in one place."""

from __future__ import annotations

from dataclasses import dataclass

from qsim_core.errors import InputError

HIGHEST_PRECISION = 20
MOST_LANES = 1 << 16


@dataclass(frozen=True, kw_only=True)
class Limits:
    max_precision: int = 14
    """Control qubits in a run, confusing ones included."""

    max_lanes: int = 4096
    """Runs that one client may have under way at once."""

    def __post_init__(self) -> None:
        for flag, value, highest in (
            ("--max-precision", self.max_precision, HIGHEST_PRECISION),
            ("--max-lanes", self.max_lanes, MOST_LANES),
        ):
            if not 1 <= value <= highest:
                raise InputError(f"{flag} is {value}; give a number from 1 to {highest:,}")
