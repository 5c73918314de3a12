"""The only code of the mechanism that reads real rows, once `data.declared` has made them items.

Whatever is computed from them leaves through `_release`. To check: adding a row moves each vector
given to `_release` by at most SENSITIVITY in L2 norm, and no `Gaussian` is used twice.
"""

from collections.abc import Iterator, Sequence
from math import isqrt

import numpy as np
from numpy.typing import NDArray

from alice_server.data.dataset import Dataset
from alice_server.synthesis.choices import choose_clip, choose_itemsets, size_edges
from alice_server.synthesis.counts import Floats, Integers, Level, NoisyCounts, Rows, Schema
from alice_server.synthesis.noise import SENSITIVITY, Gaussian


def measure(dataset: Dataset, schema: Schema, noise: Sequence[Gaussian]) -> NoisyCounts:
    """Noisy counts of rows, items, pairs and triples. Each choice rests on earlier noisy counts."""
    # A row adds SENSITIVITY to the one entry.
    total = _release(np.array([dataset.rows * SENSITIVITY]), noise[0]) / SENSITIVITY
    rows = max(1, round(total[0]))
    levels: list[Level] = []
    for for_sizes, for_counts in zip(noise[1::2], noise[2::2], strict=True):
        itemsets = choose_itemsets(schema, levels)
        if not len(itemsets):
            break

        # A row's size is the number of these itemsets that it holds. No other row affects it.
        sizes = np.zeros(dataset.rows, dtype=np.int64)
        for holders in _holders(dataset, itemsets):
            sizes[holders] += 1

        # A row adds SENSITIVITY to one bin.
        edges = size_edges(len(itemsets))
        bins = np.bincount(edges.searchsorted(sizes), minlength=len(edges))
        histogram = _release(bins * SENSITIVITY, for_sizes) / SENSITIVITY
        clip = choose_clip(edges, histogram, rows, for_sizes.sigma, for_counts.sigma)

        # A row of size m adds its weight w to m entries, and m w² ≤ SENSITIVITY².
        weights = np.array([_weight(size, clip) for size in range(len(itemsets) + 1)])[sizes]
        sums = np.array([weights[holders].sum() for holders in _holders(dataset, itemsets)])
        unit = _weight(clip, clip)
        counts = _release(sums, for_counts) / unit
        levels.append(Level(itemsets, counts, clip, for_counts.sigma * SENSITIVITY / unit))
    return NoisyCounts(rows, noise[0].sigma, tuple(levels))


def _weight(size: int, clip: int) -> int:
    """In whole numbers and rounded down, so that no rounding can exceed the bound."""
    return isqrt(SENSITIVITY**2 // max(size, clip))


def _holders(dataset: Dataset, itemsets: Integers) -> Iterator[Rows]:
    """For each itemset, the rows that hold all of its items."""
    holds: dict[int, NDArray[np.bool_]] = {}
    for item in np.unique(itemsets[:, 1:]).tolist():
        holds[item] = np.zeros(dataset.rows, dtype=np.bool_)
        holds[item][dataset.members[item]] = True
    for first, *others in itemsets.tolist():
        rows = dataset.members[first]
        for item in others:
            rows = rows[holds[item][rows]]
        yield rows


def _release(exact: Integers, gaussian: Gaussian) -> Floats:
    return np.array(gaussian.add(exact.tolist()), dtype=np.float64)
