"""The level-wise search for frequent itemsets, as far as the samples so far reach."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import combinations, groupby, islice

from bob_client.mining.findings import Items, Request
from bob_client.mining.judge import Judge
from bob_client.query import Conjunction

# An undecided itemset is extended at once only above this chance. The few below it that turn
# out frequent cost one more pass; extending them all would multiply the candidates.
_WORTH_EXTENDING = 0.01


@dataclass
class Lattice:
    """The itemsets that may be frequent."""

    chances: dict[Items, float] = field(default_factory=dict)  # of all that may be frequent
    infrequent: set[Items] = field(default_factory=set)  # of those counted
    best_count: int = 0
    overflow: int | None = None  # the length at which the cap on candidates was passed


def survey(judge: Judge, request: Request) -> Lattice:
    """Required items are in every candidate, so only the *extra* items are searched."""
    base, extras = _base_and_extras(judge, request)
    singles = [(item,) for item in extras]
    lattice, allowance = Lattice(), request.max_candidates
    level: Sequence[Items] = [()] if base else singles
    while level and (request.max_length is None or len(base) + len(level[0]) <= request.max_length):
        promising = [extra for extra in level if _examine(judge, request, lattice, base, extra)]
        if promising == [()]:
            level = singles
        elif len(base) + len(level[0]) == request.max_length:
            break
        else:
            level = list(islice(_extensions(promising), allowance + 1))
            allowance -= len(level)
            if allowance < 0:
                lattice.overflow = len(base) + len(level[0])
                break
    return lattice


def with_uncounted_supersets(judge: Judge, request: Request, lattice: Lattice) -> set[Items]:
    """The itemsets with a superset that the search has yet to count or rule out."""
    base, extras = _base_and_extras(judge, request)

    @cache
    def is_ruled_out(items: Items) -> bool:
        if items in lattice.chances:
            return False
        smaller = (subset for subset, item in subsets(items) if item not in base)
        return items in lattice.infrequent or any(map(is_ruled_out, smaller))

    def is_uncounted(items: Items) -> bool:
        return items not in lattice.chances and not is_ruled_out(items)

    extras = [item for item in extras if not is_ruled_out(tuple(sorted({*base, item})))]
    return {
        items
        for items in lattice.chances
        if len(items) != request.max_length
        and any(is_uncounted(tuple(sorted({*items, item}))) for item in extras)
    }


def _base_and_extras(judge: Judge, request: Request) -> tuple[frozenset[int], list[int]]:
    base = request.required | request.in_antecedent | request.in_consequent
    barred = base | request.excluded | (request.not_in_antecedent & request.not_in_consequent)
    return base, [item for item in range(len(judge.store.info.items)) if item not in barred]


def _examine(
    judge: Judge, request: Request, lattice: Lattice, base: frozenset[int], extra: Items
) -> bool:
    """Record a candidate, and say whether to extend it."""
    query = Conjunction(tuple(sorted(base.union(extra))) if base else extra)
    if not judge.has(query):
        return False
    if len(extra) <= 1:
        count = judge.store.posterior(query).estimate.count
        lattice.best_count = max(lattice.best_count, count)
    chance = judge.at_least(query, request.min_count)
    if chance <= request.doubt:
        lattice.infrequent.add(query.present)
        return False
    lattice.chances[query.present] = chance
    return chance >= _WORTH_EXTENDING or not judge.store.can_sharpen(query)


def _extensions(level: Sequence[Items]) -> Iterator[Items]:
    """In order, the sets one item longer whose subsets are all in the sorted `level`."""
    known = set(level)
    for _, family in groupby(level, lambda items: items[:-1]):
        for first, second in combinations(list(family), 2):
            items = (*first, second[-1])
            if all(items[:i] + items[i + 1 :] in known for i in range(len(items) - 2)):
                yield items


def subsets(items: Items) -> Iterator[tuple[Items, int]]:
    """Each set with one item less, and that item."""
    for index, item in enumerate(items):
        yield items[:index] + items[index + 1 :], item
