"""Independent estimates may contradict each other. This adjusts them so that they do not."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from bob_client.estimation.posterior import Estimate
from bob_client.mining.findings import Items


def reconcile(
    measured: Mapping[Items, Estimate],
    floors: Mapping[Items, int],
    nested: Sequence[tuple[Items, Items]],
    equal: Mapping[Items, Items],
) -> dict[Items, Estimate]:
    """Make the first of each `nested` pair count at least as many rows as the second.

    `floors` are counts known to be reached; `equal` maps a set to a superset with the same rows.
    The vaguer estimate gives way, and its interval grows to hold the new value.
    """
    by_length = sorted(nested, key=lambda pair: len(pair[1]))
    lows = {items: max(own.low, floors.get(items, 0)) for items, own in measured.items()}
    for subset, superset in reversed(by_length):
        lows[subset] = max(lows[subset], lows[superset])
    chosen = dict(measured)
    for items in sorted(equal, key=len, reverse=True):
        chosen[items] = chosen[equal[items]]
    counts = {items: max(own.count, lows[items]) for items, own in chosen.items()}
    for subset, superset in by_length:
        counts[superset] = min(counts[superset], counts[subset])
    for items in sorted(equal, key=len, reverse=True):
        counts[items] = counts[equal[items]]
    for subset, superset in reversed(by_length):
        counts[subset] = max(counts[subset], counts[superset])
    return {
        items: Estimate(counts[items], min(own.low, counts[items]), max(own.high, counts[items]))
        for items, own in chosen.items()
    }
