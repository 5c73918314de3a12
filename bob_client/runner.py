"""Turns a list of queries into batches of runs that fit Alice's limits and Bob's memory."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bob_client.info import Info
from bob_client.line import Line
from bob_client.protocol.counting import CountingRun, patterns_of
from bob_client.protocol.decoys import Decoys
from bob_client.protocol.noise import draw_strategy
from bob_client.query import Conjunction
from qsim_core.coins import Coins
from qsim_core.errors import RefusedError
from qsim_core.lab import Lab
from qsim_core.sim.bits import word_count
from qsim_core.sim.form import MAX_STATE_BYTES
from qsim_core.turns import Shape

_MOST_LANES = 1 << 14
_MOST_STRATEGY_ENTRIES = 1 << 25


class Batch(NamedTuple):
    """The finished runs of the queries from `start` on, as [run, copy]."""

    start: int
    outcomes: NDArray[np.int64]
    flags: NDArray[np.bool_]


class Runner:
    def __init__(self, line: Line, coins: Coins) -> None:
        self.line = line
        self.traffic = line.traffic
        self.coins = coins
        self.decoys = Decoys(len(self.info.items), coins)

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
            chosen = functions[start : start + self._lanes_that_fit(functions, start, qubits)]
            shifts = None if shifted is None else shifted[start : start + len(chosen)]
            make_run = partial(self._counting_run, chosen, shifts, precision, noise)
            yield Batch(start, *self.line.play(len(chosen), qubits, make_run, progress))
            start += len(chosen)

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
