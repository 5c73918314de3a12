"""Turns a list of queries into batches of runs that fit Alice's limits and Bob's memory."""

from __future__ import annotations

import logging
import math
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from bob_client.info import Info
from bob_client.network.session import Progress, Session
from bob_client.protocol.decoys import Decoys
from bob_client.protocol.link_watch import LINK_SHARE, LinkWatch, Mishaps
from bob_client.protocol.traps import draw_traps
from bob_client.protocol.watch import false_alarm_shares
from bob_client.query import Conjunction
from bob_client.sampling.batch import Batch, BatchResult, Finished
from bob_client.sampling.precision import most_lanes, odds_at, require_usable
from bob_client.settings import Hiding
from qsim_core.quantum.bits import word_count
from qsim_core.quantum.coins import Coins
from qsim_core.sim.limits import MAX_STATE_BYTES

if TYPE_CHECKING:
    from bob_client.sampling.workers import Workers


_MOST_LANES = 1 << 14
_MOST_STRATEGY_ENTRIES = 1 << 25
_MOST_FORMULA_TERMS = 1 << 17  # in all lanes; the sealed channel limits their text
_LEAST_SHARED_LANES = 64  # A smaller batch is nearly all round trips.


class _KeptRuns:
    """Progress in runs that survive: as expected while they are tried, and corrected after."""

    def __init__(self, progress: Progress, survival: float) -> None:
        self._progress, self._survival = progress, survival
        self._kept = self._hoped = self._told = 0.0

    def advance(self, tried: float) -> None:
        self._hoped += tried * self._survival
        if self._hoped > self._told:
            self._progress(self._hoped - self._told)
            self._told = self._hoped

    def settle(self, kept: int) -> None:
        self._hoped = self._kept = self._kept + kept
        self.advance(0)


class Sampler:
    """Holds what the jobs of one connection share: its session, workers, coins and decoys."""

    def __init__(
        self, session: Session, coins: Coins, traps: float = 0.0, workers: Workers | None = None
    ) -> None:
        self._workers = workers
        self.session = session
        self.coins = coins
        self.decoys = Decoys(len(self.info.items), coins)
        self._trap_rate = traps
        self._has_warned_of_traps = False
        self._false_alarms = false_alarm_shares()
        self.lost_runs = 0
        self._link_watch = LinkWatch()

    @property
    def info(self) -> Info:
        return self.session.info

    def sample(
        self,
        conjunctions: Sequence[Conjunction],
        precision: int,
        hiding: Hiding,
        progress: Progress | None = None,
        shifted: NDArray[np.bool_] | None = None,
    ) -> Iterator[Finished]:
        """One run for each entry. `shifted` says of each whether to shift its read-out.

        A run that loses a qubit is made again, with fresh secrets.
        """
        survival = odds_at(self.info, precision + hiding.qubits).survival
        kept = None if progress is None or survival == 1 else _KeptRuns(progress, survival)
        advance = progress if kept is None else kept.advance
        while conjunctions:
            lost: list[tuple[Conjunction, bool]] = []
            with closing(self._try(conjunctions, precision, hiding, advance, shifted)) as results:
                for result in results:
                    self.note_mishaps(result.mishaps)
                    lost += result.lost
                    if result.finished:
                        yield result.finished
            if kept is not None:
                kept.settle(len(conjunctions) - len(lost))
            conjunctions = [query for query, _ in lost]
            shifted = None if shifted is None else np.array([shift for _, shift in lost], np.bool_)

    def note_mishaps(self, mishaps: Mishaps) -> None:
        """Count a batch's lost runs. Raises if the link does not explain them, or its traps."""
        if self.info.faults or mishaps.lost:
            self.lost_runs += mishaps.lost
            self._link_watch.note(mishaps)

    def _try(
        self,
        conjunctions: Sequence[Conjunction],
        precision: int,
        hiding: Hiding,
        progress: Progress | None,
        shifted: NDArray[np.bool_] | None,
    ) -> Generator[BatchResult, None, None]:
        """Each run once."""
        qubits = precision + hiding.qubits
        require_usable(self.info, precision, hiding)
        survival = odds_at(self.info, qubits).survival
        functions = [(query, *self.decoys.of(query, hiding.noise)) for query in conjunctions]
        width, start = min(self._width(len(functions)), most_lanes(self.info, qubits)), 0

        def batches() -> Iterator[Batch]:
            """Up to the end of the budget, counting batches that Alice has not yet charged."""
            nonlocal start
            left = None
            while start < len(functions) and left != 0:
                if (now := self.session.refresh().runs_left) is not None:
                    left = now if left is None else min(left, now)
                # With none left, let Alice refuse.
                most = self._lanes_that_fit(functions, start, qubits, min(width, left or width))
                runs, traps = self._runs_and_traps(len(functions) - start, most, left, survival)
                batch = Batch(
                    runs,
                    traps,
                    functions[start : start + max(1, runs)],
                    None if shifted is None else shifted[start : start + runs],
                    precision,
                    hiding,
                    self.next_false_alarm(),
                    self.coins.spawn(),
                )
                start += runs
                left = None if left is None else max(0, left - runs - traps)
                yield batch

        while start < len(functions):
            if self._workers is None or len(functions) - start <= width:
                yield from (batch.run(self.session, progress) for batch in batches())
            else:
                at_once = max(1, self.info.max_lanes // width)
                yield from self._workers.run(batches(), at_once, self.session, progress)

    def next_false_alarm(self) -> float:
        """A batch's share of the chance of wrongly accusing Alice of too many tests."""
        return next(self._false_alarms) * (1 - LINK_SHARE if self.info.faults else 1)

    def close(self) -> None:
        try:
            if self._workers is not None:
                self._workers.close()
        finally:
            self.session.close()

    def _width(self, runs: int) -> int:
        """The most lanes in a batch. Seeded samples depend on it, so workers then leave it."""
        most = min(self.info.max_lanes, _MOST_LANES)
        if self._workers is None or self.coins.is_seeded:
            return most
        share = math.ceil(runs / (1 - self._trap_rate) / self._workers.size)
        allowed = max(1, self.info.max_lanes // self._workers.size)
        return min(most, allowed, max(share, _LEAST_SHARED_LANES))

    def _runs_and_traps(
        self, waiting: int, most: int, left: int | None, survival: float
    ) -> tuple[int, int]:
        """Of the next batch. Traps get only the budget that the real runs and repeats leave."""
        runs, traps = draw_traps(self._trap_rate, waiting, most, self.coins)
        if left is None or traps <= (spare := max(0, left - math.ceil(waiting / survival))):
            return runs, traps
        if not self._has_warned_of_traps:
            self._has_warned_of_traps = True
            logging.getLogger("bob_client").warning(
                "The budget leaves room for fewer trap runs than --traps asks for."
            )
        return min(waiting, most - spare), spare

    def _lanes_that_fit(
        self, functions: Sequence[Sequence[Conjunction]], start: int, qubits: int, most: int
    ) -> int:
        """Each distinct function costs a bit for each row, and each lane a few data words."""
        info = self.info
        most = min(
            most,
            max(1, _MOST_STRATEGY_ENTRIES >> qubits),
            max(1, MAX_STATE_BYTES // (16 * 8 * (word_count(info.data_qubits) + 8))),
        )
        most_masks = MAX_STATE_BYTES // (8 * word_count(1 << info.address_qubits))
        distinct: set[Conjunction] = set()
        terms = 0
        for count, lane in enumerate(functions[start : start + most]):
            distinct.update(lane)
            if formula := lane[0].formula:
                terms += sum(1 for _ in formula.qubits())
            if len(distinct) > most_masks or terms > _MOST_FORMULA_TERMS:
                return count
        return most
