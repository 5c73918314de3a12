"""How well a copy keeps the real table's counts and frequent itemsets. This is not private."""

import math
from dataclasses import dataclass

import numpy as np

from alice_server.data.dataset import Dataset

_SUPPORTS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 0.9)
_MOST_CANDIDATES = 150_000
_MOST_BITS = 4_000_000_000  # intersected in one search


@dataclass(frozen=True)
class Agreement:
    """The frequent itemsets of each table at one support, and those of both."""

    support: float
    real: int
    copy: int
    shared: int
    f1: float


@dataclass(frozen=True)
class Fidelity:
    """Errors are in the items' counts, in rows. `itemsets` is None if there are too many."""

    real_rows: int
    mean_count_error: float
    largest_count_error: int
    itemsets: Agreement | None


def compare(real: Dataset, copy: Dataset) -> Fidelity:
    """Itemsets are compared at 1% support, or the next at which the search stays short."""
    errors = [abs(len(a) - len(b)) for a, b in zip(real.members, copy.members, strict=True)]
    agreement = None
    for support in _SUPPORTS:
        if (true := _frequent(real, support)) is None or (kept := _frequent(copy, support)) is None:
            continue
        shared, both = len(true & kept), len(true) + len(kept)
        agreement = Agreement(
            support, len(true), len(kept), shared, 2 * shared / both if both else 1
        )
        break
    return Fidelity(real.rows, sum(errors) / len(errors), max(errors), agreement)


def _frequent(dataset: Dataset, support: float) -> set[tuple[int, ...]] | None:
    """Eclat, on the rows as bits. None if it would take too long."""
    least = max(1, math.ceil(round(support * dataset.rows, 6)))
    work = min(_MOST_CANDIDATES, _MOST_BITS // max(1, dataset.rows))
    common = [(item, rows) for item, rows in enumerate(dataset.members) if len(rows) >= least]
    if math.comb(len(common), 2) > work:
        return None
    singles = []
    for item, rows in common:
        held = np.zeros(dataset.rows, dtype=np.bool_)
        held[rows] = True
        singles.append((item, int.from_bytes(np.packbits(held).tobytes())))
    found = set()
    stack: list[tuple[tuple[int, ...], list[tuple[int, int]]]] = [((), singles)]
    while stack:
        prefix, options = stack[-1]
        if not options:
            stack.pop()
            continue
        item, bits = options.pop()
        found.add(itemset := (*prefix, item))
        if (work := work - len(options) - 1) < 0:
            return None
        joined = ((other, bits & others) for other, others in options)
        stack.append((itemset, [pair for pair in joined if pair[1].bit_count() >= least]))
    return found
