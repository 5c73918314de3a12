"""The counting job: spend a fixed number of runs on each query, and report the estimates."""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from itertools import islice

from bob_client.estimation.flips import (
    MOST_FORMULA_ITEMS,
    can_correct,
    flip_rate,
    sub_queries,
    unflip,
)
from bob_client.estimation.posterior import Estimate
from bob_client.estimation.samples import Samples
from bob_client.formulas.resolver import Resolver
from bob_client.info import Info
from bob_client.network.session import Progress
from bob_client.query import Catalogue, Conjunction, Query
from bob_client.results import CountReport, CountResult
from bob_client.sampling.meter import JobMeter
from bob_client.sampling.precision import job_precision, odds_at
from bob_client.sampling.sampler import Sampler
from bob_client.sampling.stopping import keeping
from bob_client.sampling.store import SampleStore
from bob_client.settings import MAX_RUNS_PER_JOB, Hiding, whole_number
from qsim_core.errors import InputError, RefusedError


def count_queries(
    sampler: Sampler,
    catalogue: Catalogue,
    queries: Sequence[Query],
    precision: int | None,
    runs: int,
    hiding: Hiding,
    progress: Progress | None,
    open_store: Callable[[int], SampleStore],  # for a precision
) -> CountReport:
    """Check the whole job first, so that a mistake costs no runs."""
    meter, info = JobMeter(sampler), sampler.info
    runs = whole_number("runs", runs, 1)
    rate = flip_rate(info)
    asked = Resolver(info, catalogue).resolve_all(queries)
    if rate and not all(map(can_correct, asked)):
        logging.getLogger("bob_client").warning(
            "A formula over more than %d items is not corrected for flips: "
            "its count describes the distorted table.",
            MOST_FORMULA_ITEMS,
        )
    # Correcting for flips takes the count of every part of a query too.
    parts = dict.fromkeys(part for whole in asked if rate for part in sub_queries(whole))
    distinct = set(asked)
    wanted = asked + [part for part in parts if part not in distinct]
    if runs * len(wanted) > MAX_RUNS_PER_JOB:
        raise InputError(
            f"this job needs {runs * len(wanted):,} runs, and one job can hold "
            f"{MAX_RUNS_PER_JOB:,}; ask for fewer runs or fewer queries"
        )
    precision = job_precision(precision, hiding, info)
    store = open_store(precision)
    missing = [
        query
        for query, own in zip(wanted, _share_out(store, wanted, runs, precision), strict=True)
        for _ in range(runs - len(own.runs))
    ]
    left = sampler.session.refresh().runs_left
    if left is not None and len(missing) > left:
        raise RefusedError(
            f"this job needs {len(missing):,} runs, and the budget has {left:,} left; "
            "ask for fewer runs or queries, or ask Alice for a larger --budget"
        )
    tries = len(missing) / odds_at(info, precision + hiding.qubits).survival
    if left is not None and tries > left:
        logging.getLogger("bob_client").warning(
            "With repeats of lost runs this job needs about %d, and the budget has %d left, "
            "so it may stop early.",
            *(round(tries), left),
        )

    def report() -> CountReport:
        shares = _share_out(store, wanted, runs, precision)
        done = {q: own for q, own in zip(wanted, shares, strict=True) if len(own.runs) == runs}
        results, unfinished = [], []
        for named, query, own in zip(map(catalogue.spell, queries), asked, shares, strict=False):
            if len(own.runs) < runs or (rate and not done.keys() >= set(sub_queries(query))):
                unfinished.append(named)
                continue
            estimate = own.estimate()
            if rate and can_correct(query):
                corrected = unflip(query, lambda part: done[part].estimate(), info.rows, rate)
                estimate = corrected.estimate(info.rows)
            results.append(_result(named, own, estimate, info))
        return CountReport(
            tuple(results), meter.read(), tuple(unfinished), synthetic=info.synthetic
        )

    advance = None if progress is None else lambda done: progress(done * len(asked) / len(wanted))
    with keeping(report, store.save, as_cause=True):
        if advance is not None and (resumed := runs * len(wanted) - len(missing)):
            advance(resumed)
        store.collect(missing, precision, advance)
        return report()


def _share_out(
    store: SampleStore, wanted: Sequence[Conjunction], runs: int, precision: int
) -> list[Samples]:
    """A query that is asked twice gets two independent answers, each from runs of its own."""
    stored = {
        query: (run for run in store.samples(query).runs if run.precision == precision)
        for query in wanted
        if store.knows(query)
    }
    return [Samples(store.info.rows, islice(stored.get(query, ()), runs)) for query in wanted]


def _result(query: Query, samples: Samples, estimate: Estimate, info: Info) -> CountResult:
    rows = info.rows
    count, low, high = estimate.count, estimate.low, estimate.high
    return CountResult(
        items=query.items,
        without=query.without,
        where=query.where,
        group=query.group,
        support=count / rows,
        count=count,
        low=low / rows,
        high=high / rows,
        count_low=low,
        count_high=high,
        samples=samples.shares(),
        flags=tuple(flag for run in samples.runs for flag in run.flags),
        synthetic=info.synthetic,
    )
