"""The counting job: spend a fixed number of runs on each query, and report the estimates."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from bob_client.estimation.flips import flip_rate, sub_queries, unflip
from bob_client.estimation.posterior import Estimate
from bob_client.estimation.samples import Samples
from bob_client.network.session import Progress
from bob_client.network.traffic import CostMeter
from bob_client.query import Catalogue, Conjunction, Query
from bob_client.results import CountReport, CountResult
from bob_client.sampling.sampler import Sampler
from bob_client.sampling.store import SampleStore
from bob_client.settings import MAX_NOISE, MAX_RUNS_PER_JOB, choose_precision, whole_number
from qsim_core.errors import InputError, RefusedError


def count_queries(
    sampler: Sampler,
    catalogue: Catalogue,
    queries: Sequence[Query],
    precision: int | None,
    runs: int,
    noise: int,
    progress: Progress | None,
) -> CountReport:
    """Check the whole job first, so that a mistake costs no runs."""
    meter, info = CostMeter(sampler.session.traffic), sampler.info
    runs = whole_number("runs", runs, 1)
    noise = whole_number("noise", noise, 0, MAX_NOISE)
    rate = flip_rate(info)
    asked = [catalogue.resolve(query) for query in queries]
    # Correcting for flips takes the count of every part of a query too.
    parts = dict.fromkeys(part for whole in asked if rate for part in sub_queries(whole))
    distinct = set(asked)
    wanted = asked + [part for part in parts if part not in distinct]
    if runs * len(wanted) > MAX_RUNS_PER_JOB:
        raise InputError(
            f"this job needs {runs * len(wanted):,} runs, and one job can hold "
            f"{MAX_RUNS_PER_JOB:,}; ask for fewer runs or fewer queries"
        )
    precision = choose_precision(precision, noise, info.max_precision)
    left = sampler.session.refresh().runs_left
    if left is not None and runs * len(wanted) > left:
        raise RefusedError(
            f"this job needs {runs * len(wanted):,} runs, and the budget has {left:,} left; "
            "ask for fewer runs or queries, or ask Alice for a larger --budget"
        )
    store = SampleStore(sampler, noise=noise, precision=precision)
    advance = None if progress is None else lambda done: progress(done * len(asked) / len(wanted))
    store.collect([query for query in wanted for _ in range(runs)], precision, advance)
    shares = _share_out(store, wanted, runs)
    by_query = dict(zip(wanted, shares, strict=True))

    def estimate(query: Conjunction, samples: Samples) -> Estimate:
        if not rate:
            return samples.estimate()
        corrected = unflip(query, lambda part: by_query[part].estimate(), info.rows, rate)
        return corrected.estimate(info.rows)

    results = tuple(
        _result(catalogue.spell(named), samples, estimate(query, samples), info.rows)
        for named, query, samples in zip(queries, asked, shares, strict=False)
    )
    return CountReport(results, meter.read())


def _share_out(store: SampleStore, wanted: Sequence[Conjunction], runs: int) -> list[Samples]:
    """A query that is asked twice gets two independent answers, each from runs of its own."""
    taken: Counter[Conjunction] = Counter()
    shares = []
    for query in wanted:
        own = store.samples(query).runs[taken[query] : taken[query] + runs]
        shares.append(Samples(store.info.rows, own))
        taken[query] += runs
    return shares


def _result(query: Query, samples: Samples, estimate: Estimate, rows: int) -> CountResult:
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
        samples=samples.shares(),
        flags=tuple(flag for run in samples.runs for flag in run.flags),
    )
