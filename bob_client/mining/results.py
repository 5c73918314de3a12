"""What mining returns. `to_dict` gives exactly what `--json` prints."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

from bob_client.display import Displayed, Listing, Summary, braced, counted, data_frame_class
from bob_client.results import COUNT_HEADER, Cost, cost_text, count_cells
from qsim_core.data.synthetic import Synthetic, json_entry
from qsim_core.errors import InputError

if TYPE_CHECKING:
    from pandas import DataFrame

METRICS = (
    "support",
    "confidence",
    "lift",
    "leverage",
    "conviction",
    "zhangs_metric",
    "jaccard",
    "certainty",
    "kulczynski",
)
_RULE_HEADER = ("rule", *COUNT_HEADER, "confidence", "lift")


@dataclass(frozen=True, kw_only=True, repr=False)
class Counted(Displayed):
    """A support and a count, with 95% intervals. `borderline`: a threshold stayed in doubt."""

    support: float
    low: float
    high: float
    count: int
    count_low: int
    count_high: int
    borderline: bool

    def to_dict(self) -> dict[str, Any]:
        """JSON has no infinity, so an infinite conviction is None."""
        return {
            key: list(value) if isinstance(value, tuple) else None if value == math.inf else value
            for key, value in vars(self).items()
        }

    def _cells(self) -> list[str]:
        return count_cells(self.count, self.count_low, self.count_high, self.support)

    def _marked(self, text: str) -> str:
        return f"{text} [borderline]" if self.borderline else text


@dataclass(frozen=True, kw_only=True, repr=False)
class Itemset(Counted):
    """Items that often occur together."""

    items: tuple[str, ...]

    def _row(self) -> list[str]:
        return [self._marked(braced(self.items)), *self._cells()]

    def _summary(self) -> Summary:
        name, _, interval, support = self._row()
        return Summary(f"{name}: {counted(self.count, 'row')} ({interval}), support {support}")


@dataclass(frozen=True, kw_only=True, repr=False)
class Rule(Counted):
    """Rows with the antecedent tend to hold the consequent. The count is of rows with both."""

    antecedent: tuple[str, ...]
    consequent: tuple[str, ...]
    antecedent_support: float
    consequent_support: float
    confidence: float
    confidence_low: float
    confidence_high: float
    lift: float
    lift_low: float
    lift_high: float
    leverage: float
    conviction: float
    zhangs_metric: float
    jaccard: float
    certainty: float
    kulczynski: float

    def _row(self) -> list[str]:
        return [
            self._marked(f"{braced(self.antecedent)} => {braced(self.consequent)}"),
            *self._cells(),
            f"{self.confidence:.2f} ({self.confidence_low:.2f} to {self.confidence_high:.2f})",
            f"{self.lift:.2f} ({self.lift_low:.2f} to {self.lift_high:.2f})",
        ]

    def _summary(self) -> Summary:
        row = self._row()
        return Summary(
            f"{row[0]}: {counted(self.count, 'row')}, "
            f"confidence {self.confidence:.2f}, lift {self.lift:.2f}",
            [Listing(_RULE_HEADER[1:], [row[1:]], 1, names=0)],
        )


@dataclass(frozen=True, kw_only=True, repr=False)
class MiningResult(Displayed):
    """`min_confidence` is None if no rules were sought. `notes` say what a list lacks, and why.

    If it is not `complete`, the entries marked `borderline` are undecided. They come last, and
    `*_found` leave them out.
    """

    itemsets: tuple[Itemset, ...]
    rules: tuple[Rule, ...]
    itemsets_found: int  # before `top` cut the lists
    rules_found: int
    itemsets_undecided: int = 0
    rules_undecided: int = 0
    rows: int
    min_count: int
    min_confidence: float | None
    complete: bool
    notes: tuple[str, ...]
    cost: Cost
    synthetic: Synthetic | None = None

    def to_dict(self) -> dict[str, Any]:
        plain = {key: value for key, value in vars(self).items() if key != "synthetic"}
        return plain | {
            "itemsets": [itemset.to_dict() for itemset in self.itemsets],
            "rules": [rule.to_dict() for rule in self.rules],
            "notes": list(self.notes),
            "cost": self.cost.to_dict(),
            **json_entry(self.synthetic),
        }

    def to_pandas(self, table: Literal["rules", "itemsets"] | None = None) -> DataFrame:
        """The rules (the itemsets, if no rules were sought) in mlxtend's columns.

        Each row's `borderline` mark is in the `Rule` or `Itemset` at the same position.
        What an incomplete job left undecided is left out.
        """
        new_frame = data_frame_class()
        if table not in (None, "rules", "itemsets"):
            raise InputError(f"there is no table {table!r}; ask for 'rules' or 'itemsets'")
        listed = without_undecided(self)
        if table == "itemsets" or (table is None and self.min_confidence is None):
            pairs = [(itemset.support, frozenset(itemset.items)) for itemset in listed.itemsets]
            return new_frame(pairs, columns=["support", "itemsets"])
        metrics = ["antecedent_support", "consequent_support", *METRICS]
        frame = new_frame(
            [[getattr(rule, metric) for metric in metrics] for rule in listed.rules],
            columns=[metric.replace("_support", " support") for metric in metrics],
            dtype=float,
        )
        # The share of rows without missing values, of which Alice's table has none.
        frame.insert(metrics.index("leverage"), "representativity", 1.0)
        sides = [(frozenset(rule.antecedent), frozenset(rule.consequent)) for rule in listed.rules]
        return new_frame(sides, columns=["antecedents", "consequents"]).join(frame)

    def _summary(self) -> Summary:
        listed = without_undecided(self)
        title = (
            f"{_found(len(listed.itemsets), self.itemsets_found, 'itemset')} "
            f"in at least {self.min_count:,} of {self.rows:,} rows"
        )
        if self.min_confidence is not None:
            rules = _found(len(listed.rules), self.rules_found, "rule")
            title += f", {rules} with confidence at least {self.min_confidence:g}"
        if undecided := self.itemsets_undecided + self.rules_undecided:
            title += f"; {undecided:,} undecided"
        itemsets = map(Itemset._row, listed.itemsets)
        listings = [
            Listing(_RULE_HEADER, map(Rule._row, listed.rules), len(listed.rules)),
            Listing(("itemset", *COUNT_HEADER), itemsets, len(listed.itemsets)),
        ]
        return Summary(
            title, listings, warnings=self.notes, cost=cost_text(self.cost), complete=self.complete
        )


def _found(shown: int, found: int, noun: str) -> str:
    return (f"top {shown:,} of " if shown < found else "") + counted(found, noun)


def without_undecided(result: MiningResult) -> MiningResult:
    """The undecided stay counted. A complete result has none, and keeps its borderline entries."""
    if result.complete:
        return result
    return replace(
        result,
        itemsets=tuple(itemset for itemset in result.itemsets if not itemset.borderline),
        rules=tuple(rule for rule in result.rules if not rule.borderline),
    )
