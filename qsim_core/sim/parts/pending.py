"""A class form's amplitudes, as an earlier version and the steps taken since.

A step keeps the norm whatever its arguments are. So a party who only passes the state on has
nothing to compute and nothing to check.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qsim_core.quantum.bits import Amplitudes, Flags

Truth = NDArray[np.uint8]  # for each lane, a byte with one bit for each class

# At a byte a lane for each, this many take as much room as the amplitudes of an honest run.
MAX_STEPS = 128

TRUE = ((np.arange(256) >> np.arange(8)[:, None]) & 1).astype(np.bool_)  # [class, truth byte]
_SIGNS = np.where(TRUE, -1.0, 1.0)


class Reflection(NamedTuple):
    """One step: negate some classes, and then reflect about the uniform state."""

    flips: Truth | None
    chosen: Flags | None  # the lanes to reflect; None for all
    roots: Amplitudes  # the uniform state, as [class, lane]

    def applied_to(self, amplitudes: Amplitudes) -> Amplitudes:
        if self.flips is not None:
            amplitudes = negated(amplitudes, self.flips)
        overlaps = np.einsum("bkl,kl->bl", amplitudes, self.roots)
        overlaps *= -2.0 if self.chosen is None else -2.0 * self.chosen
        result: Amplitudes = overlaps[:, None] * self.roots
        result += amplitudes
        return result


class Pending:
    """The amplitudes [bond, class, lane] that `steps` make of `start`. Neither ever changes."""

    def __init__(self, start: Amplitudes) -> None:
        self.start = start
        self.steps: tuple[Reflection, ...] = ()
        self._latest, self._done = start, 0  # the amplitudes after that many steps

    def then(self, step: Reflection) -> Pending:
        """One step later. A full list is worked out, and a new one begun."""
        if len(self.steps) == MAX_STEPS:
            return Pending(self.worked_out()).then(step)
        later = Pending(self.start)
        later.steps, later._latest, later._done = (*self.steps, step), self._latest, self._done
        return later

    def continues(self, earlier: Pending) -> bool:
        """Whether this is `earlier`, with or without more steps."""
        count = len(earlier.steps)
        return (
            self.start is earlier.start
            and len(self.steps) >= count
            and (not count or self.steps[count - 1] is earlier.steps[-1])
        )

    def worked_out(self) -> Amplitudes:
        """No step is applied twice, so to ask early costs nothing and changes no result."""
        for step in self.steps[self._done :]:
            self._latest, self._done = step.applied_to(self._latest), self._done + 1
        return self._latest

    def arrays(self) -> list[NDArray[Any]]:
        return [self.start, self._latest]


def negated(amplitudes: Amplitudes, truth: Truth) -> Amplitudes:
    """With the sign changed in each class on which `truth` holds."""
    result: Amplitudes = amplitudes * _SIGNS[: amplitudes.shape[1]].take(truth, axis=1)
    return result
