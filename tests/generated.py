"""Seeded data shaped like the public sets, with answers worked out apart from the product."""

import random
from collections import Counter
from itertools import combinations


def table(rows, columns, seed=1):
    """Dense rows of items such as "c0=a", one for each column. Most rows have the value a."""
    pick = random.Random(seed).choice
    return [[f"c{column}={pick('aaaabc')}" for column in range(columns)] for _ in range(rows)]


def baskets(rows, items, seed=1):
    """Sparse rows of 1 to 6 items such as "item 7". Low numbers are the common ones."""
    draw = random.Random(seed)
    names, weights = [f"item {i}" for i in range(items)], [1 / (i + 1) for i in range(items)]
    return [sorted(set(draw.choices(names, weights, k=draw.randint(1, 6)))) for _ in range(rows)]


def frequent(rows, least):
    """Every itemset that at least `least` rows hold, with its count, by brute force."""
    counts = Counter(
        frozenset(itemset)
        for row in rows
        for length in range(1, len(row) + 1)
        for itemset in combinations(row, length)
    )
    return {itemset: count for itemset, count in counts.items() if count >= least}
