"""Defaults and ranges that the Python API and the commands share. Imports nothing heavy."""

from __future__ import annotations

import logging
from numbers import Integral, Real
from typing import NamedTuple

from qsim_core.errors import InputError, RefusedError
from qsim_core.protocol.variants import Variant

DEFAULT_PRECISION = 8
DEFAULT_RUNS = 4
DEFAULT_NOISE = 1
MAX_NOISE = 2
MAX_TRAPS = 0.9
DEFAULT_RETRIES = 6
MAX_RUNS_PER_JOB = 1_000_000  # every sample is kept and returned

DEFAULT_TOP_PRECISION = 11
DEFAULT_SEARCH_DOUBT = 1e-6
DEFAULT_EFFORT = 1000
DEFAULT_DOUBT = 0.0001
DEFAULT_MIN_CONFIDENCE = 0.5
DEFAULT_MAX_CANDIDATES = 20_000
DEFAULT_MAX_RULES = 100_000

_log = logging.getLogger("bob_client")


def whole_number(name: str, value: object, least: int, most: int | None = None) -> int:
    """Check one argument of the Python API."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        number = int(value)
        if number >= least and (most is None or number <= most):
            return number
    allowed = f"of at least {least}" if most is None else f"from {least} to {most:,}"
    raise InputError(f"{name} cannot be {value!r}; give a whole number {allowed}")


def checked_doubt(value: object) -> float:
    """Posteriors drop tails far below the lower end, so they cannot vouch for less."""
    if isinstance(value, Real) and 1e-9 <= float(value) < 0.5:
        return float(value)
    raise InputError(f"--doubt cannot be {value!r}; give a chance from 1e-9 to below 0.5")


def checked_traps(value: object) -> float:
    if isinstance(value, Real) and 0 <= float(value) <= MAX_TRAPS:
        return float(value)
    raise InputError(f"--traps cannot be {value!r}; give a share of the runs from 0 to {MAX_TRAPS}")


class Hiding(NamedTuple):
    """How Bob hides his query from Alice's tests: confusing qubits, masks, both or neither."""

    noise: int = 0
    mask: bool = False

    @staticmethod
    def chosen(noise: int | None, mask: bool, variant: Variant) -> Hiding:
        """From a user's arguments. Masks take the place of the default noise."""
        if not isinstance(mask, bool):
            raise InputError(f"mask cannot be {mask!r}; give True or False")
        if mask and not variant.hands_over_address:
            raise RefusedError(
                f"masks need Bob to skip G in every other loop, and in the {variant.name} protocol "
                "Alice applies it herself; leave out --mask, or ask her for --protocol paper"
            )
        noise = (0 if mask else DEFAULT_NOISE) if noise is None else noise
        return Hiding(whole_number("noise", noise, 0, MAX_NOISE), mask)

    @property
    def qubits(self) -> int:
        """The control qubits that it adds to the precision. Each doubles the loops."""
        return self.noise + self.mask

    def __str__(self) -> str:
        return f"noise {self.noise}{' and masks' * self.mask}"


def choose_precision(
    asked: int | None, hiding: Hiding, control_qubit_limit: int, usual: int = DEFAULT_PRECISION
) -> int:
    """Fit the `usual` one under Alice's limit. Never change an explicit choice."""
    highest = control_qubit_limit - hiding.qubits
    needed = 1 if asked is None else whole_number("precision", asked, 1)
    if needed > highest:
        less = "less noise" if hiding.noise else "no --mask"
        advice = f"a precision of at most {highest}" if highest > 0 else less
        raise RefusedError(
            f"precision {needed} with {hiding} needs {needed + hiding.qubits} control qubits, "
            f"and Alice allows {control_qubit_limit}; use {advice}"
        )
    if asked is not None:
        return needed
    if highest < usual == DEFAULT_PRECISION:  # A long job makes up for it with more runs.
        _log.warning(
            "Alice allows %d control qubits, so with %s the precision is %d, not %d.",
            control_qubit_limit,
            str(hiding),
            highest,
            usual,
        )
    return min(highest, usual)
