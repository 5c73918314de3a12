"""What a count returns. `to_dict` gives exactly what `--json` prints."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any

from bob_client.display import (
    Displayed,
    Listing,
    Summary,
    counted,
    data_frame_class,
    percent,
    question,
)
from bob_client.query import Query
from qsim_core.data.synthetic import Synthetic, json_entry

if TYPE_CHECKING:
    from pandas import DataFrame

COUNT_HEADER = ("count", "95% interval", "support")
_FIGURES = ("count", "count_low", "count_high", "support", "low", "high")


@dataclass(frozen=True, repr=False)
class Cost(Displayed):
    """What a job took. `seconds` includes the estimation, and `runs` the `lost_runs`."""

    runs: int
    round_trips: int
    bytes: int
    qubits_sent: int
    seconds: float
    lost_runs: int = field(default=0, kw_only=True)
    """Those that lost a qubit on the link, and were discarded."""

    def to_dict(self) -> dict[str, Any]:
        return {key: value for key, value in asdict(self).items() if value or key != "lost_runs"}

    def _summary(self) -> Summary:
        return Summary(cost_text(self))


@dataclass(frozen=True, repr=False)
class CountResult(Displayed):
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
    synthetic: Synthetic | None = field(default=None, kw_only=True)

    def to_dict(self) -> dict[str, Any]:
        values = ((entry.name, getattr(self, entry.name)) for entry in fields(CountResult))
        plain = {key: list(value) if isinstance(value, tuple) else value for key, value in values}
        del plain["synthetic"]
        return {**plain, "group": dict(self.group), **json_entry(self.synthetic)}

    def _summary(self) -> Summary:
        group = [f"{column}={value}" for column, value in self.group.items()]
        asked = question([*self.items, *group], self.without, self.where)
        _, interval, support = _count_cells(self)
        return Summary(f"{asked}: {counted(self.count, 'row')} ({interval}), support {support}")


@dataclass(frozen=True, repr=False)
class SingleCount(CountResult):
    """The result of a job of one query, with that job's cost."""

    cost: Cost

    def to_dict(self) -> dict[str, Any]:
        return {**super().to_dict(), "cost": self.cost.to_dict()}

    def to_pandas(self) -> DataFrame:
        """One row, with the columns of `CountReport.to_pandas`."""
        return CountReport((self,), self.cost).to_pandas()

    def _summary(self) -> Summary:
        return replace(super()._summary(), cost=cost_text(self.cost))


@dataclass(frozen=True, repr=False)
class CountReport(Displayed):
    """One result for each query, in the order asked, but for those that are `unfinished`."""

    results: tuple[CountResult, ...]
    cost: Cost
    unfinished: tuple[Query, ...] = ()
    synthetic: Synthetic | None = field(default=None, kw_only=True)

    @property
    def complete(self) -> bool:
        return not self.unfinished

    def to_dict(self) -> dict[str, Any]:
        return {
            "results": [result.to_dict() for result in self.results],
            "complete": self.complete,
            "unfinished": [
                {"items": list(query.items), "without": list(query.without), "where": query.where}
                for query in self.unfinished
            ],
            "cost": self.cost.to_dict(),
            **json_entry(self.synthetic),
        }

    def to_pandas(self) -> DataFrame:
        """One row for each finished count: the query, a column for each of `by`, the figures.

        A column of `by` whose name is taken, such as "count", becomes "group count".
        """
        asked, groups = ("items", "without", "where"), self._group_columns()
        taken, names = {*asked, *groups, *_FIGURES}, []
        for name in groups:
            if name in (*asked, *_FIGURES):
                while name in taken:
                    name = f"group {name}"
            names.append(name)
        rows = [
            [
                *(getattr(result, name) for name in asked),
                *map(result.group.get, groups),
                *(getattr(result, name) for name in _FIGURES),
            ]
            for result in self.results
        ]
        return data_frame_class()(rows, columns=[*asked, *names, *_FIGURES])

    def _group_columns(self) -> Sequence[str]:
        return list(dict.fromkeys(column for result in self.results for column in result.group))

    def _summary(self) -> Summary:
        groups = self._group_columns()
        rows = (
            [
                question(result.items, result.without, result.where),
                *(result.group.get(column, "") for column in groups),
                *_count_cells(result),
            ]
            for result in self.results
        )
        header = ["query", *groups, *COUNT_HEADER]
        return Summary(
            counted(len(self.results), "count")
            + ("" if self.complete else f", {len(self.unfinished):,} unfinished"),
            [Listing(header, rows, len(self.results), names=1 + len(groups))],
            cost=cost_text(self.cost),
            complete=self.complete,
        )


def cost_text(cost: Cost) -> str:
    size = f"{cost.bytes / 1e6:,.1f} MB" if cost.bytes >= 1e6 else f"{cost.bytes / 1e3:.0f} kB"
    lost = f" ({cost.lost_runs:,} lost)" if cost.lost_runs else ""
    return (
        f"{counted(cost.runs, 'run')}{lost}, {cost.round_trips:,} round trips, {size}, "
        f"{cost.qubits_sent:,} qubits sent, {cost.seconds:.2f} s"
    )


def count_cells(count: int, low: int, high: int, support: float) -> list[str]:
    """The cells under `COUNT_HEADER`."""
    return [f"{count:,}", f"{low:,} to {high:,}", percent(support)]


def _count_cells(result: CountResult) -> list[str]:
    return count_cells(result.count, result.count_low, result.count_high, result.support)
