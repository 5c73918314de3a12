"""What the miner is asked, and what it finds. Items are positions in Alice's list."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from bob_client.estimation.posterior import Estimate

Items: TypeAlias = tuple[int, ...]  # sorted


def subsets(items: Items) -> Iterator[tuple[Items, int]]:
    """Each set with one item less, and that item."""
    for index, item in enumerate(items):
        yield items[:index] + items[index + 1 :], item


@dataclass(frozen=True, kw_only=True)
class Request:
    """The checked thresholds and constraints of one mining job."""

    min_count: int
    min_confidence: Fraction | None  # None: itemsets only
    doubt: float
    min_length: int = 1
    max_length: int | None = None
    required: frozenset[int] = frozenset()
    excluded: frozenset[int] = frozenset()
    in_antecedent: frozenset[int] = frozenset()
    in_consequent: frozenset[int] = frozenset()
    not_in_antecedent: frozenset[int] = frozenset()
    not_in_consequent: frozenset[int] = frozenset()
    find_closed: bool = False  # also settle which itemsets have equal counts
    max_candidates: int
    max_rules: int


class FoundItemset(NamedTuple):
    """An itemset that is frequent, or may be."""

    items: Items
    estimate: Estimate
    borderline: bool
    closed: bool  # meaningful only if the request asked
    maximal: bool
    has_borderline_superset: bool = False  # so it may not be maximal
    has_uncounted_superset: bool = False  # so it may be neither closed nor maximal


class FoundRule(NamedTuple):
    """A rule that meets both thresholds, or may."""

    antecedent: Items
    consequent: Items
    joint: Estimate
    antecedent_estimate: Estimate
    consequent_estimate: Estimate
    borderline: bool


class Findings(NamedTuple):
    """No estimate exceeds that of a subset. `best_*` help to explain an empty result."""

    itemsets: list[FoundItemset]
    rules: list[FoundRule]
    frequent: int  # itemsets of any length
    best_count: int  # the highest among the smallest itemsets tried
    best_confidence: float | None  # None if no rule fitted the constraints
    uncounted: int = 0  # candidates that a stopped job had formed, but not yet counted
