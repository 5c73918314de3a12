"""Filters and orders the miner's findings, and explains a list that ends up empty."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

from bob_client.info import Info, caveats
from bob_client.mining.findings import Findings, FoundItemset, FoundRule, Request
from bob_client.mining.metrics import describe_itemset, describe_rule
from bob_client.mining.results import METRICS, MiningResult
from bob_client.results import Cost
from bob_client.settings import whole_number
from qsim_core.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Selection:
    """Which findings to show, and in what order."""

    closed: bool
    maximal: bool
    drop_redundant: bool
    sort: str
    top: int | None
    min_confidence: float | None  # as the user gave it

    def __post_init__(self) -> None:
        if self.sort not in METRICS:
            raise InputError(f"cannot sort by {self.sort!r}; choose from {', '.join(METRICS)}")
        if self.top is not None:
            whole_number("--top", self.top, 1)

    def apply(
        self, findings: Findings, request: Request, info: Info, cost: Cost, *, complete: bool
    ) -> MiningResult:
        kept = [
            found._replace(borderline=self._is_in_doubt(found))
            for found in findings.itemsets
            if (found.closed or not self.closed) and (found.maximal or not self.maximal)
        ]
        found_rules = findings.rules
        if self.closed or self.maximal:
            in_doubt = {frozenset(found.items): found.borderline for found in kept}
            found_rules = [
                rule._replace(borderline=rule.borderline or in_doubt[items])
                for rule in found_rules
                if (items := frozenset(rule.antecedent + rule.consequent)) in in_doubt
            ]
        if self.drop_redundant:
            found_rules = without_redundant(found_rules, complete=complete)
        itemsets = [describe_itemset(found, info) for found in kept]
        itemsets.sort(key=lambda itemset: (-itemset.count, len(itemset.items), itemset.items))
        rules = [describe_rule(found, info) for found in found_rules]
        rules.sort(key=lambda r: (-getattr(r, self.sort), -r.count, r.antecedent, r.consequent))
        itemsets_undecided = rules_undecided = 0
        if not complete:
            itemsets.sort(key=lambda itemset: itemset.borderline)
            rules.sort(key=lambda rule: rule.borderline)
            itemsets_undecided = sum(itemset.borderline for itemset in itemsets)
            rules_undecided = sum(rule.borderline for rule in rules)
        notes = list(self._why_empty(findings, request, len(kept), len(rules))) if complete else []
        if not complete and findings.uncounted:
            notes.append(
                "Candidates not yet counted, so neither settled nor undecided: "
                f"{findings.uncounted:,}. Longer ones may follow from them."
            )
        notes += caveats(info)
        return MiningResult(
            itemsets=tuple(itemsets[: self.top]),
            rules=tuple(rules[: self.top]),
            itemsets_found=len(itemsets) - itemsets_undecided,
            rules_found=len(rules) - rules_undecided,
            itemsets_undecided=itemsets_undecided,
            rules_undecided=rules_undecided,
            rows=info.rows,
            min_count=request.min_count,
            min_confidence=self.min_confidence,
            complete=complete,
            notes=tuple(notes),
            cost=cost,
            synthetic=info.synthetic,
        )

    def _is_in_doubt(self, found: FoundItemset) -> bool:
        return (
            found.borderline
            or (self.maximal and found.has_borderline_superset)
            or ((self.closed or self.maximal) and found.has_uncounted_superset)
        )

    def _why_empty(
        self, found: Findings, request: Request, itemsets: int, rules: int
    ) -> Iterator[str]:
        lower = "lower --min-support or --min-count"
        shape = "--maximal" if self.maximal else "--closed"
        if not found.frequent:
            yield (
                f"No itemset reaches {request.min_count:,} rows; the best of those tried has about "
                f"{found.best_count:,}. To see some, {lower}."
            )
        elif not found.itemsets:
            yield (
                f"No itemset that reaches {request.min_count:,} rows fits the length and item "
                f"options; relax them, or {lower}."
            )
        elif not itemsets:
            yield f"{shape} removed all {len(found.itemsets):,} itemsets; leave it out."
        elif rules or request.min_confidence is None:
            return
        elif found.rules:
            yield f"{shape} removed all {len(found.rules):,} rules; leave it out."
        elif found.best_confidence is None:
            yield (
                f"No rule: no itemset of two or more items reaches {request.min_count:,} rows and "
                f"fits the length and item options; {lower}, or relax those options."
            )
        else:
            yield (
                f"No rule reaches confidence {self.min_confidence:g}; the best has about "
                f"{found.best_confidence:.3g}. To see some, lower --min-confidence."
            )


def without_redundant(rules: list[FoundRule], *, complete: bool = True) -> list[FoundRule]:
    """Drop a rule if one with part of its antecedent and the same consequent is as confident.

    A borderline rule may not exist at all, so it never displaces a settled one. The counts of an
    incomplete job are rough, so there a rule is undecided while the intervals let another match it.
    """
    by_sides = {(rule.antecedent, rule.consequent): rule for rule in rules}

    def more_general(rule: FoundRule) -> Iterator[FoundRule]:
        for size in range(1, len(rule.antecedent)):
            for part in combinations(rule.antecedent, size):
                if (general := by_sides.get((part, rule.consequent))) is not None:
                    yield general

    def is_redundant(rule: FoundRule) -> bool:
        return any(
            (rule.borderline or not general.borderline)
            and general.joint.count * rule.antecedent_estimate.count
            >= rule.joint.count * general.antecedent_estimate.count
            for general in more_general(rule)
        )

    def may_be_redundant(rule: FoundRule) -> bool:
        return any(
            general.joint.high * rule.antecedent_estimate.high
            >= rule.joint.low * general.antecedent_estimate.low
            for general in more_general(rule)
        )

    kept = [rule for rule in rules if not is_redundant(rule)]
    if complete:
        return kept
    return [rule._replace(borderline=rule.borderline or may_be_redundant(rule)) for rule in kept]
