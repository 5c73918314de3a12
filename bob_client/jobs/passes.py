"""Choosing a pass's precision and runs so that a job ends soon.

A pass takes T loops, and a loop takes a fixed time for its hand-overs plus a little for each lane.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from bob_client.info import Info

_HAND_OVERS_IN_LANES = 3000  # the lanes whose arithmetic takes as long as a loop's hand-overs
_LEAST_RUNS = 2  # Tails are heavy: one run leaves too much doubt to be worth a place in a pass.
_MOST_FIRST_RUNS = 12
_MOST_RUNS_EACH = 1000  # in one pass, to spare a budget of runs
_LEAST_PRECISION = 5


def first_look_runs(queries: int, precision: int, info: Info) -> int:
    """A narrow pass has room to spare, and a better first look prunes the next level."""
    if precision > info.address_qubits:
        return _LEAST_RUNS
    room = min(_HAND_OVERS_IN_LANES // 2, info.max_lanes) // max(queries, 1)
    return min(max(room, _LEAST_RUNS), _MOST_FIRST_RUNS)


def plan(missing: Sequence[float], top_precision: int, info: Info) -> tuple[int, list[int]]:
    """The next pass's precision, and its runs for each amount of missing information.

    If many queries lack only a little, a coarse pass serves them first and the rest get no runs.
    """
    needs = np.array(missing)
    precision, seconds = _quickest(needs, top_precision, info)
    chosen = np.ones(len(needs), np.bool_)
    for coarse in range(_LEAST_PRECISION, precision - 1):
        light = needs <= 4 * _LEAST_RUNS * 4**coarse
        if light.any() and not light.all():
            split = _time(_runs(needs[light], coarse), coarse, info)
            split += _quickest(needs[~light], top_precision, info)[1]
            if split < seconds:
                precision, seconds, chosen = coarse, split, light
    runs: list[int] = (_runs(needs, precision) * chosen).tolist()
    return precision, runs


def _quickest(needs: NDArray[np.float64], top_precision: int, info: Info) -> tuple[int, float]:
    times = {
        precision: _time(runs, precision, info)
        for precision in range(min(_LEAST_PRECISION, top_precision), top_precision + 1)
        if (runs := _runs(needs, precision)).max() <= _MOST_RUNS_EACH or precision == top_precision
    }
    return min(times.items(), key=lambda choice: choice[1])


def _runs(needs: NDArray[np.float64], precision: int) -> NDArray[np.int64]:
    return np.ceil(needs / (1 << 2 * precision)).astype(np.int64).clip(min=_LEAST_RUNS)


def _time(runs: NDArray[np.int64], precision: int, info: Info) -> float:
    lanes = int(runs.sum())
    return float((-(-lanes // info.max_lanes) * _HAND_OVERS_IN_LANES + lanes) << precision)
