"""The names of a continuous column's bins: `<22`, `[22, 35)`, `>=35`.

Saved trees hold these names and nothing else of the bins, so an edge is written exactly.
"""

import math
import re
from collections.abc import Iterable
from itertools import pairwise

_NUMBER = r"(-?[0-9]+(?:\.[0-9]+)?(?:e[-+]?[0-9]+)?)"
_NAME = re.compile(rf"<{_NUMBER}|\[{_NUMBER}, {_NUMBER}\)|>={_NUMBER}")


def bin_names(edges: Iterable[float]) -> tuple[str, ...]:
    """One more name than there are edges, which must be finite and rising."""
    cuts = [float(edge) + 0.0 for edge in edges]  # the sum turns -0.0 into 0.0
    if not cuts or not all(map(math.isfinite, cuts)) or cuts != sorted(set(cuts)):
        raise ValueError("bins need at least one edge, and edges must be finite and rising")
    texts = [repr(cut).removesuffix(".0") for cut in cuts]
    return (f"<{texts[0]}", *(f"[{a}, {b})" for a, b in pairwise(texts)), f">={texts[-1]}")


def find_bin(number: float, names: Iterable[str]) -> str | None:
    """The first of `names` that names a bin holding `number`."""
    for name in names:
        if match := _NAME.fullmatch(name):
            under, low, high, least = match.groups()
            start, end = low or least, under or high
            if (start is None or number >= float(start)) and (end is None or number < float(end)):
                return name
    return None
