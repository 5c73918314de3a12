"""The level-wise search for frequent itemsets, as far as the samples so far reach."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import combinations, count, groupby, islice

from bob_client.mining.findings import Items, Request, subsets
from bob_client.mining.judge import Judge
from bob_client.query import Conjunction

# An undecided itemset is extended at once only above this chance. The few below it that turn
# out frequent are extended in a later pass; extending them all would multiply the candidates.
WORTH_PURSUING = 0.3
_WORTH_LOOKING_PAST = 0.7  # of the least count, for the guessed count of an unknown candidate


@dataclass
class Lattice:
    """The itemsets that may be frequent."""

    chances: dict[Items, float] = field(default_factory=dict)  # of all that may be frequent
    infrequent: set[Items] = field(default_factory=set)  # of those counted
    promising: set[Items] = field(default_factory=set)  # the extra items of those extended
    allowance: int = 0  # the further candidates that the cap allows
    best_count: int = 0
    overflow: int | None = None  # the length at which the cap on candidates was passed


def survey(judge: Judge, request: Request) -> Lattice:
    """Required items are in every candidate, so only the *extra* items are searched."""
    base, extras = _base_and_extras(judge, request)
    singles = [(item,) for item in extras]
    lattice = Lattice(allowance=request.max_candidates)
    level: Sequence[Items] = [()] if base else singles
    while level and (request.max_length is None or len(base) + len(level[0]) <= request.max_length):
        promising = [extra for extra in level if _examine(judge, request, lattice, base, extra)]
        lattice.promising.update(promising)
        if promising == [()]:
            level = singles
        elif len(base) + len(level[0]) == request.max_length:
            break
        else:
            level = list(islice(_extensions(promising), lattice.allowance + 1))
            lattice.allowance -= len(level)
            if lattice.allowance < 0:
                lattice.overflow = len(base) + len(level[0])
                break
    return lattice


def look_ahead(
    judge: Judge, request: Request, lattice: Lattice, room: int
) -> tuple[list[Conjunction], bool]:
    """The candidates that are likely to follow the unknown ones, in whole levels that fit.

    Also says whether they reach the last likely level. The unknown ones take up `room` too.
    """
    room = min(room - len(judge.unknown), lattice.allowance)
    if room <= 0 or not lattice.promising - {()}:
        return [], False
    base, _ = _base_and_extras(judge, request)

    def query(extra: Items) -> Conjunction:
        return Conjunction(tuple(sorted(base.union(extra))))

    @cache
    def guess(extra: Items) -> float:
        """Takes the two items that matter least as independent, given the others."""
        if judge.store.knows(query(extra)):
            return judge.store.posterior(query(extra)).estimate.count
        if len(extra) < 2:
            return judge.store.info.rows
        first, second = sorted((subset for subset, _ in subsets(extra)), key=guess)[:2]
        shared = tuple(item for item in first if item in second)
        return guess(first) * guess(second) / max(guess(shared), guess(second), 1)

    def likely(extras: Iterable[Items]) -> set[Items]:
        return {e for e in extras if guess(e) >= _WORTH_LOOKING_PAST * request.min_count}

    waiting = {tuple(i for i in unknown.present if i not in base) for unknown in judge.unknown}
    hopeful = lattice.promising | likely(waiting)
    ahead: list[Conjunction] = []
    for length in count(1):
        level = sorted(extra for extra in hopeful if len(extra) == length)
        if not level or len(base) + length == request.max_length:
            break
        longer = (
            e for e in _extensions(level) if not (e in waiting or judge.store.knows(query(e)))
        )
        new = list(islice(longer, room - len(ahead) + 1))
        if len(ahead) + len(new) > room:
            return ahead, False
        hopeful |= likely(new)
        ahead += map(query, new)
    return ahead, True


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
        lattice.best_count = max(lattice.best_count, judge.store.posterior(query).estimate.count)
    chance = judge.frequent(query.present, request.min_count)
    if chance <= request.doubt:
        lattice.infrequent.add(query.present)
        return False
    lattice.chances[query.present] = chance
    return chance >= WORTH_PURSUING or not judge.store.can_sharpen(judge.query(query.present))


def _extensions(level: Sequence[Items]) -> Iterator[Items]:
    """In order, the sets one item longer whose subsets are all in the sorted `level`."""
    known = set(level)
    for _, family in groupby(level, lambda items: items[:-1]):
        for first, second in combinations(list(family), 2):
            items = (*first, second[-1])
            if all(items[:i] + items[i + 1 :] in known for i in range(len(items) - 2)):
                yield items
