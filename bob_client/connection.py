"""The Python API: one connection to an Alice, near or far."""

from __future__ import annotations

import logging
import os
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, Self, overload

from numpy.random import SeedSequence

from bob_client.attacks.attack import Attack
from bob_client.attacks.job import AttackResult, attack_alice
from bob_client.counting.job import count_queries
from bob_client.formulas.resolver import Resolver
from bob_client.info import Info, caveats, mask_caveat
from bob_client.mining.findings import Request
from bob_client.mining.job import check_constraints, least_count, run_mining
from bob_client.mining.request import Names, Share, exact_share, item_constraints, with_small_terms
from bob_client.mining.results import MiningResult
from bob_client.mining.selection import Selection
from bob_client.network.session import Progress, Session
from bob_client.progress import progress_bar
from bob_client.query import Catalogue, Query
from bob_client.results import CountReport, SingleCount
from bob_client.sampling.meter import JobMeter
from bob_client.sampling.sampler import Sampler
from bob_client.sampling.store import SampleStore, Status
from bob_client.search.job import SearchResult, grover_precision, search
from bob_client.settings import (
    DEFAULT_DOUBT,
    DEFAULT_EFFORT,
    DEFAULT_MAX_CANDIDATES,
    DEFAULT_MAX_RULES,
    DEFAULT_MIN_CONFIDENCE,
    DEFAULT_RETRIES,
    DEFAULT_RUNS,
    DEFAULT_SEARCH_DOUBT,
    Hiding,
    checked_doubt,
    checked_traps,
    whole_number,
)
from bob_client.trees.job import grow_tree
from bob_client.trees.model import Tree
from bob_client.trees.settings import TreeLimits
from qsim_core.errors import InputError
from qsim_core.protocol.variants import VARIANTS
from qsim_core.quantum.coins import Coins
from qsim_core.sealed.link import ChannelLink
from qsim_core.transport.address import DEFAULT_ADDRESS, Address
from qsim_core.transport.link import Host, open_link

_BOB_STREAM = 0xB0B  # an Alice with the same seed must not draw the same coins


def connect(
    address_or_alice: str | Host = DEFAULT_ADDRESS,
    *,
    tls: str | os.PathLike[str] | None = None,
    channel: str | Host | None = None,
    retries: int = DEFAULT_RETRIES,
    seed: int | None = None,
    traps: float = 0.0,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Connection:
    """Connect to a daemon at "HOST:PORT", or to an Alice in this process. Use it in a `with`.

    `tls` is this client's folder from `qppda certs`. A lost link is tried `retries` times more.
    `channel` names the sealed channel that Bob trusts, if Alice uses one.
    A seed makes Bob's choices repeat, and gives up their secrecy. `traps` is the share of
    counting runs that are traps for a dishonest Alice; she charges for them like any other.
    Large jobs are shared among `workers` local processes, or the workers of the Dask `scheduler`.
    Each connects to Alice by itself, and sees the queries.
    """
    traps = checked_traps(traps)
    coins = Coins(
        None if seed is None else SeedSequence([whole_number("seed", seed, 0), _BOB_STREAM])
    )
    if isinstance(channel, str):
        Address.parse(channel)
    retries = whole_number("retries", retries, 0)
    is_shared = scheduler is not None or (
        workers is not None and whole_number("workers", workers, 1) > 1
    )
    if is_shared and not (isinstance(address_or_alice, str) and isinstance(channel, str | None)):
        raise InputError(
            'workers cannot reach a party in this process; give "HOST:PORT", or use no workers'
        )
    session = _open_session(address_or_alice, tls, channel, retries, coins.spawn())
    if not is_shared:
        return Connection(Sampler(session, coins, traps))
    from bob_client.sampling.workers import Workers
    from qsim_core.executors.executor import open_executor

    folder = None if tls is None else os.path.abspath(tls)
    open_session = partial(_open_session, address_or_alice, folder, channel, retries, Coins())
    try:
        pool = Workers(partial(open_executor, workers, scheduler, retries), open_session)
    except BaseException:
        session.close()
        raise
    return Connection(Sampler(session, coins, traps, pool))


def _open_session(
    address_or_alice: str | Host,
    tls: str | os.PathLike[str] | None,
    channel: str | Host | None,
    retries: int,
    coins: Coins,
) -> Session:
    open_channel = None if channel is None else partial(ChannelLink, channel, tls)
    reach = partial(open_link, address_or_alice, "an alice_server.Alice", tls=tls)
    return Session(reach, coins, retries, open_channel)


class Connection:
    """Made by `connect`. It runs one job at a time: give each thread its own.

    Wherever a job takes `progress`, True shows a bar in a terminal or a notebook.
    """

    def __init__(self, sampler: Sampler) -> None:
        self._sampler = sampler
        self._catalogue = Catalogue(sampler.info.items)
        self._store: SampleStore | None = None  # the latest job's
        self._has_noted_masks = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._sampler.close()

    def info(self) -> Info:
        """What Alice publishes: her table's shape, its item names and her limits."""
        return self._sampler.session.refresh()

    @overload
    def count(
        self,
        items: str | Iterable[str] = ...,
        without: str | Iterable[str] = ...,
        *,
        where: str | None = ...,
        by: None = ...,
        precision: int | None = ...,
        runs: int = ...,
        noise: int | None = ...,
        mask: bool = ...,
        resume: str | os.PathLike[str] | None = ...,
        progress: Progress | bool | None = ...,
    ) -> SingleCount: ...

    @overload
    def count(
        self,
        items: str | Iterable[str] = ...,
        without: str | Iterable[str] = ...,
        *,
        where: str | None = ...,
        by: str | Iterable[str],
        precision: int | None = ...,
        runs: int = ...,
        noise: int | None = ...,
        mask: bool = ...,
        resume: str | os.PathLike[str] | None = ...,
        progress: Progress | bool | None = ...,
    ) -> CountReport: ...

    def count(
        self,
        items: str | Iterable[str] = (),
        without: str | Iterable[str] = (),
        *,
        where: str | None = None,
        by: str | Iterable[str] | None = None,
        precision: int | None = None,
        runs: int = DEFAULT_RUNS,
        noise: int | None = None,
        mask: bool = False,
        resume: str | os.PathLike[str] | None = None,
        progress: Progress | bool | None = None,
    ) -> SingleCount | CountReport:
        """Estimate how many rows hold all of `items` and none of `without`, and meet `where`.

        With `by`, one column or two, it returns a report with a count for each group.
        `precision` is the number of control qubits read out: 8, or less if Alice's limit needs
        it. Each of the `runs` gives two samples. `noise` adds 0, 1 or 2 confusing qubits: by
        default 1, or 0 with `mask`, which hides the query from an Alice who follows the protocol.
        """
        query = Query(items, without, where=where)
        report = self.count_many(
            [query],
            by=by,
            precision=precision,
            runs=runs,
            noise=noise,
            mask=mask,
            resume=resume,
            progress=progress,
        )
        if by is not None:
            return report
        return SingleCount(**vars(report.results[0]), cost=report.cost)

    def count_many(
        self,
        queries: Iterable[Query | str | Iterable[str]],
        *,
        by: str | Iterable[str] | None = None,
        precision: int | None = None,
        runs: int = DEFAULT_RUNS,
        noise: int | None = None,
        mask: bool = False,
        resume: str | os.PathLike[str] | None = None,
        progress: Progress | bool | None = None,
    ) -> CountReport:
        """Like `count` for each query, but far quicker, since the runs share their messages.

        `progress` is called with the runs done since its last call, fractions included.
        A job that stops early raises as `mine` does; the error is also of its cause's class.
        """
        if isinstance(queries, str) or not isinstance(queries, Iterable):
            raise InputError("count_many takes a list of queries; use count for a single one")
        asked = [query if isinstance(query, Query) else Query(query) for query in queries]
        if by is not None:
            columns = list(by) if isinstance(by, Iterable) and not isinstance(by, str) else [by]
            if not all(isinstance(column, str) for column in columns):
                raise InputError(f"by takes the name of a column, or a list of two, not {by!r}")
            asked = Resolver(self._sampler.info, self._catalogue).grouped(asked, columns)
        self._note_caveats()
        hiding = self._hiding(noise, mask)
        total = whole_number("runs", runs, 1) * len(asked)
        with progress_bar("Counting", total, progress) as advance:
            return count_queries(
                self._sampler,
                self._catalogue,
                asked,
                precision,
                runs,
                hiding,
                advance,
                lambda chosen: self._open_store(hiding=hiding, precision=chosen, resume=resume),
            )

    def mine(
        self,
        min_support: Share | None = None,
        min_confidence: Share = DEFAULT_MIN_CONFIDENCE,
        *,
        min_count: int | None = None,
        itemsets_only: bool = False,
        min_length: int = 1,
        max_length: int | None = None,
        require: Names = (),
        exclude: Names = (),
        antecedent: Names = (),
        consequent: Names = (),
        not_antecedent: Names = (),
        not_consequent: Names = (),
        closed: bool = False,
        maximal: bool = False,
        drop_redundant: bool = False,
        sort: str = "confidence",
        top: int | None = None,
        max_candidates: int = DEFAULT_MAX_CANDIDATES,
        max_rules: int = DEFAULT_MAX_RULES,
        doubt: float = DEFAULT_DOUBT,
        precision: int | None = None,
        effort: int = DEFAULT_EFFORT,
        noise: int | None = None,
        mask: bool = False,
        resume: str | os.PathLike[str] | None = None,
        progress: Callable[[Status], None] | bool | None = None,
    ) -> MiningResult:
        """Find frequent itemsets and association rules. The arguments are `bob mine`'s options.

        A share is exact: 0.05, "5%" and "1/20" are the same. A job that stops early raises
        `IncompleteError`, or KeyboardInterrupt, with `.partial` and `.save(path)`.
        """
        meter, info = JobMeter(self._sampler), self._sampler.info
        confidence = exact_share("--min-confidence", min_confidence)
        named = {
            "require": require,
            "exclude": exclude,
            "antecedent": antecedent,
            "consequent": consequent,
            "not-antecedent": not_antecedent,
            "not-consequent": not_consequent,
        }
        items = item_constraints(self._catalogue, named)
        request = Request(
            min_count=least_count(min_support, min_count, info),
            min_confidence=None if itemsets_only else with_small_terms(confidence, info.rows),
            doubt=checked_doubt(doubt),
            min_length=whole_number("--min-length", min_length, 1),
            max_length=None if max_length is None else whole_number("--max-length", max_length, 1),
            required=items["require"],
            excluded=items["exclude"],
            in_antecedent=items["antecedent"],
            in_consequent=items["consequent"],
            not_in_antecedent=items["not-antecedent"],
            not_in_consequent=items["not-consequent"],
            find_closed=closed or drop_redundant,
            max_candidates=whole_number("--max-candidates", max_candidates, 1),
            max_rules=whole_number("--max-rules", max_rules, 1),
        )
        check_constraints(request, items)
        selection = Selection(
            closed=closed,
            maximal=maximal,
            drop_redundant=drop_redundant,
            sort=sort,
            top=top,
            min_confidence=None if itemsets_only else float(confidence),
        )
        with progress_bar("Mining", 1, progress) as advance:
            store = self._open_store(
                hiding=self._hiding(noise, mask),
                precision=precision,
                effort=effort,
                resume=resume,
                progress=advance,
            )
            return run_mining(store, request, selection, meter)

    def tree(
        self,
        target: str,
        *,
        max_depth: int | None = None,
        min_leaf: int = 1,
        min_entropy: float = 0.0,
        max_candidates: int = DEFAULT_MAX_CANDIDATES,
        doubt: float = DEFAULT_DOUBT,
        precision: int | None = None,
        effort: int = DEFAULT_EFFORT,
        noise: int | None = None,
        mask: bool = False,
        resume: str | os.PathLike[str] | None = None,
        progress: Callable[[Status], None] | bool | None = None,
    ) -> Tree:
        """Grow an ID3 tree for a column, or for an item of basket data.

        The arguments are `bob tree`'s options. A job that stops early raises as `mine` does.
        """
        limits = TreeLimits(max_depth, min_leaf, min_entropy, max_candidates, doubt)
        with progress_bar("Growing", 1, progress) as advance:
            open_store = partial(
                self._open_store,
                hiding=self._hiding(noise, mask),
                precision=precision,
                effort=effort,
                resume=resume,
                progress=advance,
            )
            self._note_caveats()
            return grow_tree(self._sampler, target, limits, open_store)

    def search(
        self,
        items: str | Iterable[str] = (),
        without: str | Iterable[str] = (),
        *,
        where: str | None = None,
        method: str = "grover",
        mask: bool = False,
        doubt: float = DEFAULT_SEARCH_DOUBT,
        progress: Progress | bool | None = None,
    ) -> SearchResult:
        """Find out whether any row holds all of `items` and none of `without`, and meets `where`.

        `method` is "grover" or "walk". `doubt` is the accepted chance of missing a match.
        `progress` is called with the share of the job done since its last call.
        """
        query = self._catalogue.spell(Query(items, without, where=where))
        (resolved,) = Resolver(self._sampler.info, self._catalogue).resolve_all([query])
        self._note_caveats()
        info = self._sampler.info
        if mask is True and method == "grover" and VARIANTS[info.protocol].hands_over_address:
            self._note_masks(grover_precision(info, Hiding(mask=True)))
        with progress_bar("Searching", 1, progress) as advance:
            return search(self._sampler, query, resolved, method, mask, doubt, advance)

    def attack(
        self, attack: str | type[Attack], *, runs: int = 1, precision: int | None = None
    ) -> AttackResult:
        """Cheat, by a named attack or one of your own. If caught, this client is banned."""
        return attack_alice(self._sampler, attack, runs, precision)

    def save_samples(self, path: str | os.PathLike[str]) -> bool:
        """Write the latest job's samples to a new file, for `resume`.

        Returns False, and writes nothing, if it has none that are not in a resume file already.
        """
        if self._store is None or not self._store.has_unsaved:
            return False
        self._store.save(path)
        return True

    def _hiding(self, noise: int | None, mask: bool) -> Hiding:
        return Hiding.chosen(noise, mask, VARIANTS[self._sampler.info.protocol])

    def _open_store(self, *, hiding: Hiding, **options: Any) -> SampleStore:
        self._store = SampleStore(self._sampler, hiding=hiding, **options)
        if hiding.mask:
            self._note_masks(self._store.top_precision + hiding.noise)
        return self._store

    def _note_masks(self, qubits: int) -> None:
        """The job's longest run has 2^qubits pairs of loops."""
        if not self._has_noted_masks and (caveat := mask_caveat(self._sampler.info, 1 << qubits)):
            self._has_noted_masks = True
            logging.getLogger("bob_client").warning("%s", caveat)

    def _note_caveats(self) -> None:
        for caveat in caveats(self._sampler.info):
            logging.getLogger("bob_client").warning("%s", caveat)
