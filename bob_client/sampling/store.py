"""All samples of a job, and the passes by which it gets more.

*Information* is the sum of T² over a query's runs. The variance of a count c among M addresses
is about 1.5 c (M - c) / information, so many coarse runs can stand in for a few fine ones.
"""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bob_client.estimation.posterior import Posterior
from bob_client.estimation.samples import Samples
from bob_client.network.session import Progress
from bob_client.query import Conjunction
from bob_client.sampling import passes
from bob_client.sampling.batch import Finished
from bob_client.sampling.precision import check_link, job_precision, odds_at
from bob_client.sampling.resume import ResumeFile
from bob_client.sampling.sampler import Sampler
from bob_client.settings import (
    DEFAULT_EFFORT,
    DEFAULT_TOP_PRECISION,
    Hiding,
    whole_number,
)
from qsim_core.errors import InputError

_LEAST_GROWTH = 1.5
_FEW_RUNS = 5
# If a share s of the copies is spoilt, no number of runs narrows a count to less than about s / 4
# of a step. Chance alone spreads it less than that after this many runs, divided by s².
_RUNS_WORTH_MAKING = 8
_LEAST_WORTH = 0.01  # of a run's information, for planning


class Status(NamedTuple):
    """For a progress display: the pass under way, its queries and runs, and the job's runs."""

    stage: str
    candidates: int
    runs_done: float
    runs_planned: int
    total_runs: int


class SampleStore:
    """A job that decides only from this resumes by itself: known samples are never asked again.

    `precision` is the finest that a pass may use. `effort` caps one query's information, in runs
    at that precision.
    """

    def __init__(
        self,
        sampler: Sampler,
        *,
        hiding: Hiding,
        precision: int | None = None,
        effort: int = DEFAULT_EFFORT,
        resume: str | os.PathLike[str] | None = None,
        progress: Callable[[Status], None] | None = None,
    ) -> None:
        self._sampler = sampler
        self.info = sampler.info
        self._hiding = hiding
        self.top_precision = job_precision(precision, hiding, self.info, DEFAULT_TOP_PRECISION)
        check_link(self.info, self.top_precision, hiding)
        effort = whole_number("effort", effort, 1)
        if spoilt := 1 - odds_at(self.info, self.top_precision + hiding.qubits).clean:
            effort = min(effort, math.ceil(_RUNS_WORTH_MAKING / spoilt**2))
        self._most_information = effort << 2 * self.top_precision
        self._progress = progress
        self._samples: dict[Conjunction, Samples] = {}
        self._history: list[Finished] = []
        self._total_runs = 0
        self.has_unsaved = False  # runs that are in no resume file
        self._file = None if resume is None else ResumeFile(resume, self.info)
        for batch in self._file.open() if self._file else ():
            self._absorb(batch)

    def knows(self, query: Conjunction) -> bool:
        return query in self._samples

    def samples(self, query: Conjunction) -> Samples:
        """For a query that it `knows`."""
        return self._samples[query]

    def posterior(self, query: Conjunction) -> Posterior:
        return self._samples[query].posterior()

    def error(self, query: Conjunction) -> float:
        """The standard error that the query's information should give."""
        return math.sqrt(self.spread(query) / self._samples[query].information)

    def spread(self, query: Conjunction) -> float:
        """The variance of the count, times its information."""
        addresses = 1 << self.info.address_qubits
        count = min(max(self.posterior(query).estimate.count, 0.5), addresses - 0.5)
        samples = self._samples[query]
        worth = max(1 - samples.lost_information / samples.information, _LEAST_WORTH)
        return 1.5 * count * (addresses - count) / worth

    def can_sharpen(self, query: Conjunction) -> bool:
        return self._samples[query].information < self._most_information

    def collect(
        self,
        queries: Sequence[Conjunction],
        precision: int,
        progress: Progress | None = None,
        shifted: NDArray[np.bool_] | None = None,
    ) -> None:
        """One run for each entry. Finished batches are kept even if a later one fails."""
        for batch in self._sampler.sample(queries, precision, self._hiding, progress, shifted):
            self._absorb(batch)
            self.has_unsaved = True
            if self._file is not None:
                self._file.append(batch)
                self.has_unsaved = False

    def screen(
        self,
        queries: Iterable[Conjunction],
        precision: int,
        stage: str,
        errors: Mapping[Conjunction, float] | None = None,
    ) -> None:
        """A first, cheap look at each query that is still unknown. Spare lanes serve `errors`."""
        new, missing = self._unknown(queries), self._missing(errors or {})
        precision = min(precision, self.top_precision)
        planned = passes.first_look(len(new), list(missing.values()), precision, self.info)
        self._run_pass(new, missing, planned, stage)

    def look_again(self, queries: Iterable[Conjunction], precision: int, stage: str) -> bool:
        """More cheap runs for those known queries that have had few. False if there are none."""
        precision = min(precision, self.top_precision)
        few = min(_FEW_RUNS << 2 * precision, self._most_information)
        rough = [query for query in queries if self._samples[query].information < few]
        if rough:
            planned = passes.first_look(len(rough), (), precision, self.info)
            self._run_pass(rough, (), planned, stage)
        return bool(rough)

    def sharpen(
        self,
        errors: Mapping[Conjunction, float],
        stage: str,
        alongside: Iterable[Conjunction] = (),
        screening: int = 0,
    ) -> bool:
        """One pass towards the standard error given for each known query.

        The unknown queries `alongside` get a first look in it, at `screening` precision or finer.
        Returns False, having done nothing, if the effort is spent for all of `errors`.
        """
        new, missing = self._unknown(alongside), self._missing(errors)
        if not missing:
            return False
        least = min(screening, self.top_precision) if new else 0
        precisions = range(least, self.top_precision + 1)
        planned = passes.plan(len(new), list(missing.values()), precisions, self.info)
        self._run_pass(new, missing, planned, stage)
        return True

    def prefer_decoys(self, items: Iterable[int] | None) -> None:
        """Draw decoys from the items that real queries now use; None for all."""
        self._sampler.decoys.draw_from(items)

    def save(self, path: str | os.PathLike[str]) -> None:
        if os.path.lexists(path):
            raise InputError(f"{os.fspath(path)} exists; save the samples under a new name")
        file = ResumeFile(path, self.info)
        try:
            file.open()
            for batch in self._history:
                file.append(batch)
        except InputError:
            with suppress(OSError):
                os.unlink(path)
            raise

    def _unknown(self, queries: Iterable[Conjunction]) -> list[Conjunction]:
        return list(dict.fromkeys(query for query in queries if not self.knows(query)))

    def _missing(self, errors: Mapping[Conjunction, float]) -> dict[Conjunction, float]:
        """The information that each query lacks for its error, as far as its effort allows."""
        missing = {}
        for query, error in errors.items():
            if self.can_sharpen(query):
                have = self._samples[query].information
                wanted = max(self.spread(query) / error**2, _LEAST_GROWTH * have)
                missing[query] = min(wanted, self._most_information) - have
        return missing

    def _runs_left(self, query: Conjunction, precision: int) -> int:
        """Until the query's effort is spent."""
        left = self._most_information - self._samples[query].information
        return math.ceil(left / (1 << 2 * precision))

    def _is_to_shift(self, query: Conjunction, precision: int) -> bool:
        """Not near no rows or all rows: there the plain read-out is certain, and so the best."""
        if not self.knows(query):
            return False
        share = self.posterior(query).estimate.count / (1 << self.info.address_qubits)
        return math.asin(math.sqrt(min(share, 1 - share))) * (1 << precision) > math.pi / 2

    def _run_pass(
        self,
        new: Iterable[Conjunction],
        known: Iterable[Conjunction],
        planned: passes.Pass,
        stage: str,
    ) -> None:
        precision = planned.precision
        runs = dict(zip(new, planned.first_runs, strict=True))
        for query, times in zip(known, planned.further_runs, strict=True):
            if times:
                runs[query] = min(times, self._runs_left(query, precision))
        queries = [query for query, times in runs.items() for _ in range(times)]
        done = 0.0

        def advance(more: float) -> None:
            nonlocal done
            done += more
            if self._progress is not None:
                total = before + int(done)
                self._progress(Status(stage, len(runs), done, len(queries), total))

        before = self._total_runs
        shifted = np.repeat([self._is_to_shift(q, precision) for q in runs], list(runs.values()))
        self.collect(queries, precision, advance, shifted)

    def _absorb(self, batch: Finished) -> None:
        self._history.append(batch)
        self._total_runs += len(batch)
        for query, run in batch:
            if query not in self._samples:
                self._samples[query] = Samples(self.info.rows)
            self._samples[query].add(run)
