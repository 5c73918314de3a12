"""The rules of an itemset that may reach the confidence threshold."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from bob_client.mining.findings import Items, Task
from bob_client.mining.judge import Judge
from bob_client.query import Conjunction


class Trial(NamedTuple):
    antecedent: Items
    consequent: Items
    itemset: Items
    chance: float


def try_rules(judge: Judge, task: Task, itemset: Items) -> Iterator[Trial]:
    """Moving an item to the consequent never raises confidence, so a failure ends its branch."""
    assert task.min_confidence is not None
    fixed = tuple(i for i in itemset if i in task.in_consequent or i in task.not_in_antecedent)
    stuck = task.in_antecedent | task.not_in_consequent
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
                chance = judge.confident(antecedent, itemset, task.min_confidence)
            yield Trial(antecedent, tuple(sorted(consequent)), itemset, chance)
            if chance <= task.doubt:
                continue
        for index in range(first_movable, len(movable)):
            pending.append(((*consequent, movable[index]), index + 1))
