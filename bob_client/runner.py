"""Turns a list of queries into batches of runs that fit Alice's limits and Bob's memory."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from bob_client.info import Info
from bob_client.line import Line
from bob_client.protocol.counting import CountingRun, patterns_of
from bob_client.protocol.decoys import Decoys
from bob_client.protocol.noise import draw_strategy, with_traps
from bob_client.protocol.run import BobRun
from bob_client.protocol.traps import TrappedRun, draw_traps
from bob_client.protocol.watch import Allowance, Watch, false_alarm_shares
from bob_client.query import Conjunction
from qsim_core.coins import Coins
from qsim_core.errors import RefusedError
from qsim_core.lab import Lab
from qsim_core.sim.bits import word_count
from qsim_core.sim.form import MAX_STATE_BYTES
from qsim_core.turns import Shape

Result = TypeVar("Result")

_MOST_LANES = 1 << 14
_MOST_STRATEGY_ENTRIES = 1 << 25


class Batch(NamedTuple):
    """The finished runs of the queries from `start` on, as [run, copy]."""

    start: int
    outcomes: NDArray[np.int64]
    flags: NDArray[np.bool_]


class Runner:
    def __init__(self, line: Line, coins: Coins, traps: float = 0.0) -> None:
        self.line = line
        self.traffic = line.traffic
        self.coins = coins
        self.decoys = Decoys(len(self.info.items), coins)
        self._trap_rate = traps
        self._has_warned_of_traps = False
        self._false_alarms = false_alarm_shares()

    @property
    def info(self) -> Info:
        return self.line.info

    def sample(
        self,
        conjunctions: Sequence[Conjunction],
        precision: int,
        noise: int,
        progress: Callable[[float], None] | None = None,
        shifted: NDArray[np.bool_] | None = None,
    ) -> Iterator[Batch]:
        """One run for each entry. `shifted` says of each whether to shift its read-out."""
        qubits = precision + noise
        if qubits > self.info.max_precision:
            raise RefusedError(
                f"precision {precision} with noise {noise} takes {qubits} control qubits, and "
                f"Alice allows {self.info.max_precision}; lower --precision or --noise"
            )
        functions = [(query, *self.decoys.of(query, noise)) for query in conjunctions]
        start = 0
        while start < len(functions):
            runs, traps = self._next_batch(functions, start, qubits)
            chosen = functions[start : start + runs]
            shifts = None if shifted is None else shifted[start : start + len(chosen)]
            make_run = partial(self._counting_run, chosen, shifts, precision, noise)
            if self._trap_rate:
                models = chosen or [functions[start]]
                make_run = partial(self._trapped_run, models, runs, shifts, precision, noise)
            advance = None if progress is None else _scaled(progress, runs / (runs + traps))
            readings = self.play(runs + traps, qubits, make_run, advance)
            if runs:
                yield Batch(start, *readings)
            start += runs

    def play(
        self,
        lanes: int,
        control_qubits: int,
        make_run: Callable[[Lab, Shape], BobRun[Result]],
        progress: Callable[[float], None] | None = None,
    ) -> Result:
        """Run one batch, with limits on Alice's tests."""

        def watched(lab: Lab, shape: Shape) -> BobRun[Result]:
            run, declared = make_run(lab, shape), self.info.test_probability
            allowance = Allowance.of(declared, lanes, shape.loops + 1, next(self._false_alarms))
            run.on_repeat = Watch(allowance).note
            return run

        return self.line.play(lanes, control_qubits, watched, progress)

    def close(self) -> None:
        self.line.close()

    def _counting_run(
        self,
        functions: Sequence[Sequence[Conjunction]],
        shifted: NDArray[np.bool_] | None,
        precision: int,
        noise: int,
        lab: Lab,
        shape: Shape,
    ) -> CountingRun:
        strategy = draw_strategy(precision, noise, len(functions), self.coins)
        return CountingRun(lab, shape, patterns_of(functions, shape), strategy, shifted)

    def _trapped_run(
        self,
        functions: Sequence[Sequence[Conjunction]],
        runs: int,
        shifted: NDArray[np.bool_] | None,
        precision: int,
        noise: int,
        lab: Lab,
        shape: Shape,
    ) -> CountingRun:
        """The lanes beyond `runs` are traps. Each borrows the functions of some real run."""
        lanes = lab.lanes.total
        traps = self.coins.permutation(lanes) >= runs
        model = self.coins.below(len(functions), lanes)
        model[~traps] = np.arange(runs)
        patterns = patterns_of([functions[place] for place in model.tolist()], shape)
        strategy = draw_strategy(precision, noise, lanes, self.coins)
        shifts = shifted[model] & ~traps if shifted is not None and runs else None
        return TrappedRun(
            lab, shape, patterns, with_traps(strategy, traps, noise, self.coins), shifts
        )

    def _next_batch(
        self, functions: Sequence[Sequence[Conjunction]], start: int, qubits: int
    ) -> tuple[int, int]:
        """Its real runs and its traps. Traps get only the budget that the real runs leave."""
        most, waiting = self._lanes_that_fit(functions, start, qubits), len(functions) - start
        runs, traps = draw_traps(self._trap_rate, waiting, most, self.coins)
        left = self.info.runs_left
        if left is None or traps <= (spare := max(0, left - waiting)):
            return runs, traps
        if not self._has_warned_of_traps:
            self._has_warned_of_traps = True
            logging.getLogger("bob_client").warning(
                "The budget leaves room for fewer trap runs than --traps asks for."
            )
        return min(waiting, most - spare), spare

    def _lanes_that_fit(
        self, functions: Sequence[Sequence[Conjunction]], start: int, qubits: int
    ) -> int:
        """Each distinct function costs a bit for each row, and each lane a few data words."""
        info = self.line.refresh()
        most = min(
            info.max_lanes,
            info.runs_left or info.max_lanes,  # With none left, let Alice refuse.
            _MOST_LANES,
            max(1, _MOST_STRATEGY_ENTRIES >> qubits),
            max(1, MAX_STATE_BYTES // (16 * 8 * (word_count(info.data_qubits) + 8))),
        )
        most_masks = MAX_STATE_BYTES // (8 * word_count(1 << info.address_qubits))
        distinct: set[Conjunction] = set()
        for count, lane in enumerate(functions[start : start + most]):
            distinct.update(lane)
            if len(distinct) > most_masks:
                return count
        return most


def _scaled(progress: Callable[[float], None], factor: float) -> Callable[[float], None]:
    return lambda done: progress(done * factor)
