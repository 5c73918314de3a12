"""The rules of an itemset that may reach the confidence threshold."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from bob_client.mining.findings import Items, Request
from bob_client.mining.judge import Judge
from bob_client.query import Conjunction


class Trial(NamedTuple):
    """A possible rule, and the chance that it reaches the confidence threshold."""

    antecedent: Items
    consequent: Items
    itemset: Items
    chance: float


def try_rules(judge: Judge, request: Request, itemset: Items) -> Iterator[Trial]:
    """Moving an item to the consequent never raises confidence, so a failure ends its branch."""
    assert request.min_confidence is not None
    fixed = tuple(
        i for i in itemset if i in request.in_consequent or i in request.not_in_antecedent
    )
    stuck = request.in_antecedent | request.not_in_consequent
    if stuck.intersection(fixed):
        return
    movable = [item for item in itemset if item not in stuck and item not in fixed]
    pending: list[tuple[Items, int]] = [(fixed, 0)]
    while pending:
        consequent, first_movable = pending.pop()
        antecedent = tuple(item for item in itemset if item not in consequent)
        if not antecedent:
            continue
        if consequent:
            if not judge.has(Conjunction(antecedent)):
                chance = 0.5  # Ask for the rest of the branch in the same pass.
            else:
                chance = judge.confident(antecedent, itemset, request.min_confidence)
            yield Trial(antecedent, tuple(sorted(consequent)), itemset, chance)
            if chance <= request.doubt:
                continue
        for index in range(first_movable, len(movable)):
            pending.append(((*consequent, movable[index]), index + 1))
