"""Choosing a pass's precision and runs so that a job ends soon.

A pass takes T loops, and a loop takes a fixed time for its hand-overs plus a little for each lane.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from bob_client.info import Info

_HAND_OVERS_IN_LANES = 10_000  # the lanes whose arithmetic takes as long as a loop's hand-overs
_ITEMS_THAT_DOUBLE_A_LANE = 2500
_LEAST_RUNS = 2  # Tails are heavy: one run leaves too much doubt to be worth a place in a pass.
_FIRST_LOOK_LANES = 1500
_MOST_FIRST_RUNS = 12
_MOST_RUNS_EACH = 2000  # in one pass, to spare a budget of runs
_LEAST_PRECISION = 5
# Needs are rough, so they are cut or padded by these factors at most, to fill one batch.
_LEAST_SCALE = 0.5
_MOST_SCALE = 1.5


def first_look_runs(queries: int, precision: int, info: Info) -> int:
    """A narrow pass has room to spare, and a better first look prunes the next level."""
    if precision > info.address_qubits:
        return _LEAST_RUNS
    room = min(_FIRST_LOOK_LANES, info.max_lanes) // max(queries, 1)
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
            split = _time(_runs(needs[light], coarse, info), coarse, info)
            split += _quickest(needs[~light], top_precision, info)[1]
            if split < seconds:
                precision, seconds, chosen = coarse, split, light
    runs = np.zeros(len(needs), np.int64)
    runs[chosen] = _runs(needs[chosen], precision, info)
    return precision, runs.tolist()


def _quickest(needs: NDArray[np.float64], top_precision: int, info: Info) -> tuple[int, float]:
    times = {
        precision: _time(runs, precision, info)
        for precision in range(min(_LEAST_PRECISION, top_precision), top_precision + 1)
        if (runs := _runs(needs, precision, info)).max() <= _MOST_RUNS_EACH
        or precision == top_precision
    }
    return min(times.items(), key=lambda choice: choice[1])


def _runs(needs: NDArray[np.float64], precision: int, info: Info) -> NDArray[np.int64]:
    def scaled(scale: float) -> NDArray[np.int64]:
        return np.ceil(scale * needs / (1 << 2 * precision)).astype(np.int64).clip(min=_LEAST_RUNS)

    most = _MOST_SCALE if info.budget is None and _lane_cost(info) < 2 else 1.0
    options = map(scaled, np.linspace(most, _LEAST_SCALE, 11))
    return next((runs for runs in options if runs.sum() <= info.max_lanes), scaled(1.0))


def _time(runs: NDArray[np.int64], precision: int, info: Info) -> float:
    lanes = int(runs.sum())
    batches = -(-lanes // info.max_lanes)
    return (batches * _HAND_OVERS_IN_LANES + lanes * _lane_cost(info)) * (1 << precision)


def _lane_cost(info: Info) -> float:
    """A test's words have a bit for each item, which tells on a very wide table."""
    return 1 + info.data_qubits / _ITEMS_THAT_DOUBLE_A_LANE
