"""What a count returns. `to_dict` gives exactly what `--json` prints."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import Any

from bob_client.query import Query


@dataclass(frozen=True)
class Cost:
    """What a job took. `seconds` includes the estimation."""

    runs: int
    round_trips: int
    bytes: int
    qubits_sent: int
    seconds: float

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


@dataclass(frozen=True)
class CountResult:
    """One query's estimate and 95% interval, as a share of the rows and as a count."""

    items: tuple[str, ...]
    without: tuple[str, ...]
    support: float
    count: int
    low: float
    high: float
    count_low: int
    count_high: int
    samples: tuple[float, ...] = field(repr=False)  # each run's s1 and s2, as shares of the rows
    flags: tuple[bool, ...] = field(repr=False)  # the paper's g, for each sample
    where: str | None = field(default=None, kw_only=True)  # the formula, as it was given
    group: Mapping[str, str] = field(default_factory=dict, kw_only=True, hash=False)  # of `by`

    def to_dict(self) -> dict[str, Any]:
        values = ((entry.name, getattr(self, entry.name)) for entry in fields(CountResult))
        plain = {key: list(value) if isinstance(value, tuple) else value for key, value in values}
        return {**plain, "group": dict(self.group)}


@dataclass(frozen=True)
class SingleCount(CountResult):
    """The result of a job of one query, with that job's cost."""

    cost: Cost

    def to_dict(self) -> dict[str, Any]:
        return {**super().to_dict(), "cost": self.cost.to_dict()}


@dataclass(frozen=True)
class CountReport:
    """One result for each query, in the order asked, but for those that are `unfinished`."""

    results: tuple[CountResult, ...]
    cost: Cost
    unfinished: tuple[Query, ...] = ()

    @property
    def complete(self) -> bool:
        return not self.unfinished

    def to_dict(self) -> dict[str, Any]:
        return {
            "results": [result.to_dict() for result in self.results],
            "complete": self.complete,
            "unfinished": [
                {
                    "items": list(query.items),
                    "without": list(query.without),
                    "where": getattr(query, "where", None),
                }
                for query in self.unfinished
            ],
            "cost": self.cost.to_dict(),
        }
