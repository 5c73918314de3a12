"""One batch of counting runs, complete in itself, so that any session can run it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from bob_client.estimation.samples import FinishedRun
from bob_client.network.channels import channel_needs
from bob_client.network.session import Progress, Session
from bob_client.protocol.counting import SHIFT, CountingRun, patterns_of
from bob_client.protocol.link_watch import Mishaps
from bob_client.protocol.masks import masked
from bob_client.protocol.noise import draw_strategy, with_traps
from bob_client.protocol.traps import TrappedRun
from bob_client.query import Conjunction
from bob_client.sampling.precision import odds_at
from bob_client.settings import Hiding
from qsim_core.protocol.variants import Shape
from qsim_core.quantum.coins import Coins
from qsim_core.quantum.lab import Lab

Finished: TypeAlias = list[tuple[Conjunction, FinishedRun]]  # a batch's real runs


class BatchResult(NamedTuple):
    """The real runs that survived, the query and shift of the others, and the tally."""

    finished: Finished
    lost: list[tuple[Conjunction, bool]]
    mishaps: Mishaps


@dataclass(frozen=True)
class Batch:
    """`functions` holds each run's query and decoys; a batch of traps alone borrows one entry."""

    runs: int
    traps: int
    functions: Sequence[Sequence[Conjunction]]
    shifted: NDArray[np.bool_] | None
    precision: int
    hiding: Hiding
    false_alarm: float
    coins: Coins

    def run(self, session: Session, progress: Progress | None) -> BatchResult:
        """`progress` is told of the real runs only."""
        lanes, qubits = self.runs + self.traps, self.precision + self.hiding.qubits
        latest: CountingRun  # A batch that is cut short is made again.

        def make_run(lab: Lab, shape: Shape) -> CountingRun:
            nonlocal latest
            latest = self._make_run(lab, shape, session.info.link_error > 0)
            return latest

        outcomes, flags = session.run_batch(
            lanes,
            qubits,
            masked(make_run, self.coins) if self.hiding.mask else make_run,
            progress=None if progress is None else lambda done: progress(done * self.runs / lanes),
            coins=self.coins.spawn(),
            false_alarm=self.false_alarm,
            needs=channel_needs((lane[0] for lane in self.functions), self.hiding),
        )
        if self.hiding.mask:
            flags = flags[:, :0]  # They are all 0, whatever the row.
        shifts = 0.0 if self.shifted is None else SHIFT * self.shifted[:, None]
        readings = zip(self.functions, (outcomes + shifts).tolist(), flags.tolist(), strict=False)
        odds = odds_at(session.info, qubits)
        runs = (
            (lane[0], FinishedRun(self.precision, pair, own_flags, odds.clean))
            for lane, pair, own_flags in readings
        )
        survivors = latest.survivors()
        finished = list(compress(runs, survivors.tolist()))
        lost = [
            (self.functions[place][0], self.shifted is not None and bool(self.shifted[place]))
            for place in np.flatnonzero(~survivors).tolist()
        ]
        return BatchResult(finished, lost, latest.mishaps(odds))

    def _make_run(self, lab: Lab, shape: Shape, has_errors: bool) -> CountingRun:
        coins, lanes = self.coins, self.runs + self.traps
        strategy = draw_strategy(self.precision, self.hiding.noise, lanes, coins)
        if not self.traps:
            patterns = patterns_of(self.functions, shape)
            return CountingRun(lab, shape, patterns, strategy, self.shifted)
        # Each trap borrows the functions of some real run.
        traps = coins.permutation(lanes) >= self.runs
        model = coins.below(len(self.functions), lanes)
        model[~traps] = np.arange(self.runs)
        patterns = patterns_of([self.functions[place] for place in model.tolist()], shape)
        shifts = self.shifted[model] & ~traps if self.shifted is not None and self.runs else None
        strategy = with_traps(strategy, traps, self.hiding.noise, coins)
        return TrappedRun(lab, shape, patterns, strategy, shifts, has_errors)
