"""Choosing a pass's precision and runs so that a job ends soon.

A pass takes T loops, and a loop takes a fixed time for its hand-overs plus a little for each lane.
So a batch's *spare* lanes are cheap, unless Alice charges them to a budget, or faults on the link
make every lane slow to simulate.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bob_client.info import Info

_HAND_OVERS_IN_LANES = 6500  # the lanes whose arithmetic takes as long as a loop's hand-overs
_ITEMS_THAT_DOUBLE_A_LANE = 2500
_LEAST_RUNS = 2  # Tails are heavy: one run leaves too much doubt to be worth a place in a pass.
_FIRST_LOOK_LANES = 1500  # without spare lanes
_MOST_FIRST_RUNS = 12  # without spare lanes; else twice as many
_RUNS_ALONGSIDE = 4  # for a new query in a pass that is planned for others
_MOST_RUNS_EACH = 2000  # in one pass, to spare a budget of runs
_LEAST_PRECISION = 5
_WORTH_SPLITTING = 0.75  # of a single pass's time
# Needs are rough, so they are cut or padded by these factors at most, to fill one batch.
_LEAST_SCALE = 0.35
_MOST_SCALE = 3.0


class Pass(NamedTuple):
    """The runs for each query that is new, and those for each amount of missing information."""

    precision: int
    first_runs: list[int]
    further_runs: list[int]


def has_spare_lanes(info: Info) -> bool:
    return info.budget is None and not info.faults


def room_to_look_ahead(info: Info) -> int:
    """How many queries a pass may hold, if some of them may prove needless."""
    return _cheap_lanes(info) // _LEAST_RUNS if has_spare_lanes(info) else 0


def fit_alongside(queries: int, info: Info) -> bool:
    """Whether so many new queries leave most of a fine pass to the others."""
    return queries * _RUNS_ALONGSIDE <= _cheap_lanes(info) // 2


def first_look(queries: int, missing: Sequence[float], precision: int, info: Info) -> Pass:
    """Spare lanes go to what is `missing`, and to a better look, which prunes the next level."""
    if has_spare_lanes(info):
        most, room = 2 * _MOST_FIRST_RUNS, _cheap_lanes(info)
        spare = min(-queries * _LEAST_RUNS % info.max_lanes, room)
    else:
        most, room, spare = _MOST_FIRST_RUNS, min(_FIRST_LOOK_LANES, info.max_lanes), 0
    further = _capped(_runs_for(np.array(missing), precision), spare)
    each = min(max((room - int(further.sum())) // max(queries, 1), _LEAST_RUNS), most)
    if precision > info.address_qubits:
        each = _LEAST_RUNS
    return Pass(precision, [each] * queries, further.tolist())


def in_full_batches(queries: int, info: Info) -> int:
    """How many first looks to take now. A last batch that is mostly empty waits for company."""
    full, rest = divmod(queries, max(info.max_lanes // _LEAST_RUNS, 1))
    return queries - rest if full and rest * _LEAST_RUNS < info.max_lanes // 2 else queries


def plan(queries: int, missing: Sequence[float], precisions: range, info: Info) -> Pass:
    """The quickest pass that supplies what is `missing`, and takes new `queries` along.

    If many queries lack only a little, a coarse pass serves them first and the rest get no runs.
    """
    needs, taken = np.array(missing), queries * _RUNS_ALONGSIDE
    precision, seconds = _quickest(needs, taken, precisions, info)
    chosen = np.ones(len(needs), np.bool_)
    for coarse in range(max(precisions.start, _LEAST_PRECISION), precision - 1):
        light = needs <= 4 * _LEAST_RUNS * 4**coarse
        if light.any() and not light.all():
            lanes = taken + int(_runs(needs[light], taken, coarse, info).sum())
            split = _time(lanes, coarse, info) + _quickest(needs[~light], 0, precisions, info)[1]
            if split < _WORTH_SPLITTING * seconds:
                precision, seconds, chosen = coarse, split, light
    runs = np.zeros(len(needs), np.int64)
    runs[chosen] = _runs(needs[chosen], taken, precision, info)
    return Pass(precision, [_RUNS_ALONGSIDE] * queries, runs.tolist())


def _quickest(
    needs: NDArray[np.float64], taken: int, precisions: range, info: Info
) -> tuple[int, float]:
    top = precisions[-1]
    times = {
        precision: _time(taken + int(_runs(needs, taken, precision, info).sum()), precision, info)
        for precision in range(min(max(precisions.start, _LEAST_PRECISION), top), top + 1)
        if needs.max() <= _MOST_RUNS_EACH << 2 * precision or precision == top
    }
    return min(times.items(), key=lambda choice: choice[1])


def _runs(needs: NDArray[np.float64], taken: int, precision: int, info: Info) -> NDArray[np.int64]:
    most = _MOST_SCALE if has_spare_lanes(info) and _lane_cost(info) < 2 else 1.0
    options = (_runs_for(s * needs, precision) for s in np.geomspace(most, _LEAST_SCALE, 25))
    fitting = (runs for runs in options if taken + runs.sum() <= info.max_lanes)
    return next(fitting, _runs_for(needs, precision))


def _runs_for(needs: NDArray[np.float64], precision: int) -> NDArray[np.int64]:
    return np.ceil(needs / (1 << 2 * precision)).astype(np.int64).clip(min=_LEAST_RUNS)


def _capped(runs: NDArray[np.int64], lanes: int) -> NDArray[np.int64]:
    """Cut the largest entries down to one level, so that all fit in `lanes`."""
    ordered = np.sort(runs)
    levels = (lanes - ordered.cumsum() + ordered) // np.arange(len(runs), 0, -1)
    return runs.clip(max=int(levels.max(initial=0)))


def _time(lanes: int, precision: int, info: Info) -> float:
    batches = -(-lanes // info.max_lanes)
    return (batches * _HAND_OVERS_IN_LANES + lanes * _lane_cost(info)) * (1 << precision)


def _cheap_lanes(info: Info) -> int:
    """As many as fit in a batch and at most double its time."""
    return min(info.max_lanes, int(_HAND_OVERS_IN_LANES / _lane_cost(info)))


def _lane_cost(info: Info) -> float:
    """A test's words have a bit for each item, which tells on a very wide table."""
    return 1 + info.data_qubits / _ITEMS_THAT_DOUBLE_A_LANE
