"""Checks that secret choices are spread evenly, and that one says nothing of another."""

import math

import numpy as np
from scipy.special import chdtrc

RARE = 1e-7  # the chance that fair choices fail one check


def is_uniform(*choices):
    """Each choice is (values, how many are possible). All combinations must be equally likely."""
    sizes = [size for _, size in choices]
    cells = np.ravel_multi_index([np.ravel(values).astype(int) for values, _ in choices], sizes)
    seen = np.bincount(cells, minlength=math.prod(sizes))
    assert seen.mean() >= 10, "too few choices to tell"
    return chdtrc(len(seen) - 1, ((seen - seen.mean()) ** 2).sum() / seen.mean()) > RARE


def has_rate(flags, chance):
    """Within five standard errors, so exactly if the chance is 0 or 1."""
    return abs(np.mean(flags) - chance) <= 5 * math.sqrt(chance * (1 - chance) / np.size(flags))
