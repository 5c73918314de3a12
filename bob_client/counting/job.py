"""Counting jobs: spend runs on queries, and turn the samples into results."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence

from bob_client.estimation.flips import flip_rate, sub_queries, unflip
from bob_client.estimation.likelihood import Posterior
from bob_client.estimation.posterior import Estimate
from bob_client.query import Catalogue, Conjunction, Query
from bob_client.results import Cost, CountReport, CountResult
from bob_client.sampling.sampler import Runner
from bob_client.settings import MAX_NOISE, MAX_RUNS_PER_JOB, choose_precision, whole_number
from qsim_core.errors import InputError, RefusedError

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

    def estimate(self) -> Estimate:
        return Estimate(self.posterior.estimate, *self.posterior.interval)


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
    rate = flip_rate(info)
    asked = [catalogue.resolve(query) for query in queries]
    found = [Evidence(conjunction, info.rows, info.address_qubits) for conjunction in asked]
    # Correcting for flips takes the count of every part of a query too.
    needed = dict.fromkeys(part for whole in asked if rate for part in sub_queries(whole))
    by_query = {evidence.conjunction: evidence for evidence in found}
    parts = [Evidence(q, info.rows, info.address_qubits) for q in needed if q not in by_query]
    by_query |= {evidence.conjunction: evidence for evidence in parts}
    wanted = found + parts
    if runs * len(wanted) > MAX_RUNS_PER_JOB:
        raise InputError(
            f"this job needs {runs * len(wanted):,} runs, and one job can hold "
            f"{MAX_RUNS_PER_JOB:,}; ask for fewer runs or fewer queries"
        )
    precision = choose_precision(precision, noise, info.max_precision)
    left = runner.line.refresh().runs_left
    if left is not None and runs * len(wanted) > left:
        raise RefusedError(
            f"this job needs {runs * len(wanted):,} runs, and the budget has {left:,} left; "
            "ask for fewer runs or queries, or ask Alice for a larger --budget"
        )
    advance = None if progress is None else lambda done: progress(done * len(found) / len(wanted))
    gather(runner, [each for each in wanted for _ in range(runs)], precision, noise, advance)

    def estimate(evidence: Evidence) -> Estimate:
        if not rate:
            return evidence.estimate()
        corrected = unflip(evidence.conjunction, lambda q: by_query[q].estimate(), info.rows, rate)
        return corrected.estimate(info.rows)

    results = tuple(
        _result(catalogue.spell(query), evidence, estimate(evidence), info.rows)
        for query, evidence in zip(queries, found, strict=True)
    )
    return CountReport(results, meter.read())


def _result(query: Query, evidence: Evidence, estimate: Estimate, rows: int) -> CountResult:
    count, low, high = estimate.count, estimate.low, estimate.high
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
