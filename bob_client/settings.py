"""Defaults and ranges that the Python API and the commands share. Imports nothing heavy."""

from __future__ import annotations

import logging
from numbers import Integral, Real

from qsim_core.errors import InputError, RefusedError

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


def choose_precision(asked: int | None, noise: int, control_qubit_limit: int) -> int:
    """Fit the default under Alice's limit, with a note. Never change an explicit choice."""
    highest = control_qubit_limit - noise
    needed = 1 if asked is None else whole_number("precision", asked, 1)
    if needed > highest:
        advice = f"a precision of at most {highest}" if highest > 0 else "less noise"
        raise RefusedError(
            f"precision {needed} with noise {noise} needs {needed + noise} control qubits, "
            f"and Alice allows {control_qubit_limit}; use {advice}"
        )
    if asked is not None:
        return needed
    if highest < DEFAULT_PRECISION:
        _log.warning(
            "Alice allows %d control qubits, so with noise %d the precision is %d, not %d.",
            control_qubit_limit,
            noise,
            highest,
            DEFAULT_PRECISION,
        )
    return min(highest, DEFAULT_PRECISION)
