"""The Python API: one connection to an Alice, near or far."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Self

from numpy.random import SeedSequence

from bob_client.counting import Progress, count_queries
from bob_client.info import Info
from bob_client.query import Catalogue, Query
from bob_client.results import CountReport, SingleCount
from bob_client.runner import Runner
from bob_client.settings import DEFAULT_NOISE, DEFAULT_RUNS, whole_number
from qsim_core.coins import Coins
from qsim_core.errors import InputError
from qsim_core.transport.address import DEFAULT_ADDRESS
from qsim_core.transport.link import Host, Link, MemoryLink

_BOB_STREAM = 0xB0B  # an Alice with the same seed must not draw the same coins


def connect(
    address_or_alice: str | Host = DEFAULT_ADDRESS, *, seed: int | None = None
) -> Connection:
    """Connect to a daemon at "HOST:PORT", or to an Alice in this process. Use it in a `with`.

    A seed makes Bob's choices repeat, and gives up their secrecy.
    """
    coins = Coins(
        None if seed is None else SeedSequence([whole_number("seed", seed, 0), _BOB_STREAM])
    )
    link = _open_link(address_or_alice)
    try:
        return Connection(Runner(link, coins))
    except BaseException:
        link.close()
        raise


def _open_link(address_or_alice: str | Host) -> Link:
    if isinstance(address_or_alice, str):
        from qsim_core.transport.client import GrpcLink  # in-memory users never load gRPC

        return GrpcLink(address_or_alice)
    if not hasattr(address_or_alice, "open_session"):
        raise InputError(
            f"cannot connect to a value of type {type(address_or_alice).__name__}; "
            'give "HOST:PORT" or an alice_server.Alice'
        )
    return MemoryLink(address_or_alice.open_session())


class Connection:
    """Made by `connect`. It runs one job at a time: give each thread its own."""

    def __init__(self, runner: Runner) -> None:
        self._runner = runner
        self._catalogue = Catalogue(runner.info.items)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._runner.close()

    def info(self) -> Info:
        """What Alice publishes: her table's shape, its item names and her limits."""
        return self._runner.info

    def count(
        self,
        items: str | Iterable[str],
        without: str | Iterable[str] = (),
        *,
        precision: int | None = None,
        runs: int = DEFAULT_RUNS,
        noise: int = DEFAULT_NOISE,
    ) -> SingleCount:
        """Estimate how many rows hold all of `items` and none of `without`.

        `precision` is the number of control qubits read out: 8, or less if Alice's limit needs
        it. Each of the `runs` gives two samples. `noise` adds 0, 1 or 2 confusing qubits.
        """
        report = self.count_many(
            [Query(items, without)], precision=precision, runs=runs, noise=noise
        )
        return SingleCount(**vars(report.results[0]), cost=report.cost)

    def count_many(
        self,
        queries: Iterable[Query | str | Iterable[str]],
        *,
        precision: int | None = None,
        runs: int = DEFAULT_RUNS,
        noise: int = DEFAULT_NOISE,
        progress: Progress | None = None,
    ) -> CountReport:
        """Like `count` for each query, but far quicker, since the runs share their messages.

        `progress` is called with the runs done since its last call, fractions included.
        """
        if isinstance(queries, str) or not isinstance(queries, Iterable):
            raise InputError("count_many takes a list of queries; use count for a single one")
        asked = [query if isinstance(query, Query) else Query(query) for query in queries]
        return count_queries(self._runner, self._catalogue, asked, precision, runs, noise, progress)
