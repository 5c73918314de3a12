"""What mining returns. `to_dict` gives exactly what `--json` prints."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

from bob_client.results import Cost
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


@dataclass(frozen=True, kw_only=True)
class Counted:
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


@dataclass(frozen=True, kw_only=True)
class Itemset(Counted):
    """Items that often occur together."""

    items: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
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


@dataclass(frozen=True, kw_only=True)
class MiningResult:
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

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {
            "itemsets": [itemset.to_dict() for itemset in self.itemsets],
            "rules": [rule.to_dict() for rule in self.rules],
            "notes": list(self.notes),
            "cost": self.cost.to_dict(),
        }

    def to_pandas(self, table: Literal["rules", "itemsets"] | None = None) -> DataFrame:
        """The rules (the itemsets, if no rules were sought) in mlxtend's columns.

        Each row's `borderline` mark is in the `Rule` or `Itemset` at the same position.
        What an incomplete job left undecided is left out.
        """
        try:
            from pandas import DataFrame
        except ImportError:
            raise InputError("to_pandas needs pandas; run: pip install 'qppda[pandas]'") from None
        if table not in (None, "rules", "itemsets"):
            raise InputError(f"there is no table {table!r}; ask for 'rules' or 'itemsets'")
        listed = without_undecided(self)
        if table == "itemsets" or (table is None and self.min_confidence is None):
            pairs = [(itemset.support, frozenset(itemset.items)) for itemset in listed.itemsets]
            return DataFrame(pairs, columns=["support", "itemsets"])
        metrics = ["antecedent_support", "consequent_support", *METRICS]
        frame = DataFrame(
            [[getattr(rule, metric) for metric in metrics] for rule in listed.rules],
            columns=[metric.replace("_support", " support") for metric in metrics],
            dtype=float,
        )
        # The share of rows without missing values, of which Alice's table has none.
        frame.insert(metrics.index("leverage"), "representativity", 1.0)
        sides = [(frozenset(rule.antecedent), frozenset(rule.consequent)) for rule in listed.rules]
        return DataFrame(sides, columns=["antecedents", "consequents"]).join(frame)


def without_undecided(result: MiningResult) -> MiningResult:
    """The undecided stay counted. A complete result has none, and keeps its borderline entries."""
    if result.complete:
        return result
    return replace(
        result,
        itemsets=tuple(itemset for itemset in result.itemsets if not itemset.borderline),
        rules=tuple(rule for rule in result.rules if not rule.borderline),
    )
