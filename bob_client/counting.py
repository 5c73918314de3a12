"""Counting jobs: spend runs on queries, and turn the samples into results."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence

from bob_client.estimate import Posterior
from bob_client.query import Catalogue, Conjunction, Query
from bob_client.results import Cost, CountReport, CountResult
from bob_client.runner import Runner
from bob_client.settings import MAX_NOISE, MAX_RUNS_PER_JOB, choose_precision, whole_number
from qsim_core.errors import InputError

Progress = Callable[[float], None]


class CostMeter:
    """Measures one job on a connection that may have served others."""

    def __init__(self, runner: Runner) -> None:
        self._runner = runner
        self._before = self._totals()
        self._started = time.perf_counter()

    def read(self) -> Cost:
        runs, round_trips, size, qubits = (
            now - before for now, before in zip(self._totals(), self._before, strict=True)
        )
        return Cost(runs, round_trips, size, qubits, time.perf_counter() - self._started)

    def _totals(self) -> tuple[int, ...]:
        traffic = self._runner.traffic
        totals = traffic.runs, traffic.round_trips, traffic.bytes, traffic.qubits_sent
        return tuple(map(int, totals))


class Evidence:
    """All that the runs so far have shown about one conjunction."""

    def __init__(self, conjunction: Conjunction, rows: int, address_qubits: int) -> None:
        self.conjunction = conjunction
        self.posterior = Posterior(rows, address_qubits)
        self.flags: list[bool] = []


def gather(
    runner: Runner,
    wanted: Sequence[Evidence],
    precision: int,
    noise: int,
    progress: Progress | None = None,
) -> None:
    """Do one run for each entry. Finished batches are kept even if a later one fails."""
    conjunctions = [evidence.conjunction for evidence in wanted]
    for batch in runner.sample(conjunctions, precision, noise, progress):
        finished = zip(batch.outcomes.tolist(), batch.flags.tolist(), strict=True)
        for place, (outcomes, flags) in enumerate(finished, batch.start):
            wanted[place].posterior.add(precision, outcomes)
            wanted[place].flags.extend(flags)


def count_queries(
    runner: Runner,
    catalogue: Catalogue,
    queries: Sequence[Query],
    precision: int | None,
    runs: int,
    noise: int,
    progress: Progress | None,
) -> CountReport:
    """Check the whole job first, so that a mistake costs no runs."""
    meter = CostMeter(runner)
    info = runner.info
    runs = whole_number("runs", runs, 1)
    noise = whole_number("noise", noise, 0, MAX_NOISE)
    if runs * len(queries) > MAX_RUNS_PER_JOB:
        raise InputError(
            f"this job needs {runs * len(queries):,} runs, and one job can hold "
            f"{MAX_RUNS_PER_JOB:,}; ask for fewer runs or fewer queries"
        )
    found = [Evidence(catalogue.resolve(q), info.rows, info.address_qubits) for q in queries]
    precision = choose_precision(precision, noise, info.max_precision)
    gather(
        runner, [evidence for evidence in found for _ in range(runs)], precision, noise, progress
    )
    results = tuple(
        _result(catalogue.spell(query), evidence, info.rows)
        for query, evidence in zip(queries, found, strict=True)
    )
    return CountReport(results, meter.read())


def _result(query: Query, evidence: Evidence, rows: int) -> CountResult:
    count = evidence.posterior.estimate
    low, high = evidence.posterior.interval
    return CountResult(
        items=query.items,
        without=query.without,
        support=count / rows,
        count=count,
        low=low / rows,
        high=high / rows,
        count_low=low,
        count_high=high,
        samples=evidence.posterior.samples,
        flags=tuple(evidence.flags),
    )
