"""One batch of counting runs, complete in itself, so that any connection can play it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from bob_client.network.session import Line
from bob_client.protocol.counting import CountingRun, patterns_of
from bob_client.protocol.noise import draw_strategy, with_traps
from bob_client.protocol.run import BobRun
from bob_client.protocol.traps import TrappedRun
from bob_client.protocol.watch import Allowance, Watch
from bob_client.query import Conjunction
from qsim_core.protocol.turns import Shape
from qsim_core.quantum.coins import Coins
from qsim_core.quantum.lab import Lab

Result = TypeVar("Result")


class Batch(NamedTuple):
    """The finished runs of the queries from `start` on, as [run, copy]."""

    start: int
    outcomes: NDArray[np.int64]
    flags: NDArray[np.bool_]


@dataclass(frozen=True)
class Order:
    """`functions` holds each run's query and decoys; a batch of traps alone borrows one entry."""

    start: int
    runs: int
    traps: int
    functions: Sequence[Sequence[Conjunction]]
    shifted: NDArray[np.bool_] | None
    precision: int
    noise: int
    false_alarm: float
    coins: Coins

    def play(self, line: Line, progress: Callable[[float], None] | None) -> Batch:
        """`progress` is told of the real runs only."""
        lanes = self.runs + self.traps
        make_run = watched(self._make_run, line, self.false_alarm)
        advance = None if progress is None else lambda done: progress(done * self.runs / lanes)
        qubits = self.precision + self.noise
        return Batch(self.start, *line.play(lanes, qubits, make_run, advance, self.coins.spawn()))

    def _make_run(self, lab: Lab, shape: Shape) -> CountingRun:
        coins, lanes = self.coins, self.runs + self.traps
        strategy = draw_strategy(self.precision, self.noise, lanes, coins)
        if not self.traps:
            patterns = patterns_of(self.functions, shape)
            return CountingRun(lab, shape, patterns, strategy, self.shifted)
        # Each trap borrows the functions of some real run.
        traps = coins.permutation(lanes) >= self.runs
        model = coins.below(len(self.functions), lanes)
        model[~traps] = np.arange(self.runs)
        patterns = patterns_of([self.functions[place] for place in model.tolist()], shape)
        shifts = self.shifted[model] & ~traps if self.shifted is not None and self.runs else None
        strategy = with_traps(strategy, traps, self.noise, coins)
        return TrappedRun(lab, shape, patterns, strategy, shifts)


def watched(
    make_run: Callable[[Lab, Shape], BobRun[Result]], line: Line, false_alarm: float
) -> Callable[[Lab, Shape], BobRun[Result]]:
    """Add limits on Alice's tests. The tries of one batch share its `false_alarm`."""

    def make_watched_run(lab: Lab, shape: Shape) -> BobRun[Result]:
        nonlocal false_alarm
        false_alarm /= 2
        run, declared = make_run(lab, shape), line.info.test_probability
        allowance = Allowance.of(declared, lab.lanes.total, shape.loops + 1, false_alarm)
        run.on_repeat = Watch(allowance).note
        return run

    return make_watched_run
