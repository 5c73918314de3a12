"""What to count next and where to clip, decided from noisy counts alone."""

import math
from collections.abc import Sequence

import numpy as np

from alice_server.synthesis.counts import Floats, Integers, Level, Schema

_MOST_COMMON = 128
_MOST_PAIRS = 4000
_MOST_TRIPLES = 300
_CLIPPED = 5.0  # rows that may be clipped, over the L2 norm of the noise at a clip of 1


def common_items(items: Level) -> Integers:
    """The items that stand out from the noise, commonest first. Only they get correlations."""
    order = np.argsort(-items.counts)[:_MOST_COMMON]
    return order[items.counts[order] > 3 * items.sigma]


def choose_itemsets(schema: Schema, levels: Sequence[Level]) -> Integers:
    """Every item, then the likeliest pairs, then the likeliest triples, each rarest item first."""
    if not levels:
        return np.arange(len(schema.column))[:, None]
    common = common_items(levels[0])
    counts = levels[0].counts[common]
    if len(levels) == 1:
        groups = schema.groups[common]
        products = np.tril(np.outer(counts, counts) * (groups[:, None] != groups))
        return common[_largest(products, 0, _MOST_PAIRS)]
    place = np.zeros(len(schema.column), dtype=np.int64)
    place[common] = np.arange(len(common))
    pairs = np.zeros((len(common), len(common)))
    pairs[tuple(place[levels[1].itemsets].T)] = levels[1].counts.clip(0)
    # A triple is no commoner than its rarest pair. Pairs that were not counted stay at 0.
    bound = np.minimum(np.minimum(pairs[:, :, None], pairs[:, None, :]), pairs[None, :, :])
    return common[_largest(bound, 3 * levels[1].sigma, _MOST_TRIPLES)]


def _largest(scores: Floats, above: float, most: int) -> Integers:
    return np.argwhere(scores > above)[np.argsort(-scores[scores > above])[:most]]


def size_edges(itemsets: int) -> Integers:
    """Upper ends of the bins for a row's size: 1, 2, 3, 4, 6, 8, 11, ... up to `itemsets`."""
    steps = np.arange(math.ceil(2 * math.log2(itemsets)) + 1)
    return np.unique(np.minimum(np.rint(2 ** (steps / 2)), itemsets).astype(np.int64))


def choose_clip(
    edges: Integers, histogram: Floats, rows: int, bin_sigma: float, count_sigma: float
) -> int:
    """The size that few rows exceed. The more noise a larger clip would add, the more may."""
    allowed = max(_CLIPPED * count_sigma * edges[-1] ** 0.5, 3 * bin_sigma * len(edges) ** 0.5)
    from_here_up = histogram[::-1].cumsum()[::-1]
    return int(edges[from_here_up > min(allowed, rows / 2)].max(initial=1))
