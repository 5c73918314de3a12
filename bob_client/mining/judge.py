"""The miner's questions. Each gets a chance, and notes what it would take to settle it."""

from __future__ import annotations

import math
from fractions import Fraction
from statistics import NormalDist

from bob_client.mining.findings import Items
from bob_client.query import Conjunction
from bob_client.sampling.unflipped import AnyStore

# With this standard error a count is told from its neighbours in nearly every pass.
_EXACT_ERROR = 0.15
# Every pass costs many round trips, so ask for a little more than is needed on average.
_MARGIN = 1.0
# A count that seems to sit on the threshold is probably this many standard errors from it.
_LEAST_GAP = 0.6
_FAR = 4.0
_REPORTED_ERROR = 0.015  # relative, for counts that are shown


class Judge:
    """Answers from the samples so far. Make a new one after each pass."""

    def __init__(self, store: AnyStore, doubt: float) -> None:
        self.store = store
        self.doubt = doubt
        self.unknown: dict[Conjunction, None] = {}  # need a first look
        self.wanted: dict[Conjunction, float] = {}  # need this standard error
        self._deviations = _MARGIN - NormalDist().inv_cdf(doubt)
        self._bounds: dict[Items, tuple[int, int]] = {}

    def in_doubt(self, chance: float) -> bool:
        return self.doubt < chance < 1 - self.doubt

    def has(self, query: Conjunction) -> bool:
        if not self.store.knows(query):
            self.unknown[query] = None
            return False
        return True

    def at_least(self, query: Conjunction, count: int) -> float:
        """The chance that a known query matches `count` rows or more."""
        posterior = self.store.posterior(query)
        chance = posterior.at_least(count)
        if self.in_doubt(chance):
            gap = abs(posterior.estimate.count - count + 0.5)
            self._want(query, self._error_for(gap, self.store.error(query)))
        return chance

    def confident(self, antecedent: Items, itemset: Items, share: Fraction) -> float:
        """The chance that `share` or more of the antecedent's rows hold the whole itemset."""
        (part_low, part_high), (low, high) = self._range(itemset), self._range(antecedent)
        if part_low * share.denominator >= high * share.numerator:
            return 1.0
        if part_high * share.denominator < low * share.numerator:
            return 0.0
        if share == 1:
            rest = [item for item in itemset if item not in antecedent]
            return math.prod(self._implies(antecedent, item) for item in rest)
        store, part, whole = self.store, Conjunction(itemset), Conjunction(antecedent)
        chance = store.posterior(part).share_at_least(store.posterior(whole), share)
        if self.in_doubt(chance):
            counts = [store.posterior(query).estimate.count for query in (part, whole)]
            error = math.hypot(store.error(part), share * store.error(whole))
            each = self._error_for(abs(counts[0] - float(share) * counts[1]), error) / math.sqrt(2)
            self._want(part, each)
            self._want(whole, each / share)
        return chance

    def same_rows(self, items: Items, superset: Items, extra: int) -> float:
        """The chance that every row with `items` also has `extra`."""
        if self._range(superset)[1] < self._range(items)[0]:
            return 0.0
        return self._implies(items, extra)

    def report(self, items: Items) -> None:
        """This count will be shown, so it should be better than a first look."""
        query = Conjunction(items)
        error = max(_REPORTED_ERROR * self.store.posterior(query).estimate.count, 0.3)
        if self.store.error(query) > 1.5 * error:
            self._want(query, error)

    def _implies(self, items: Items, extra: int) -> float:
        # Counting the exceptions is far cheaper than telling two large counts apart.
        exceptions = Conjunction(items, (extra,))
        return 1 - self.at_least(exceptions, 1) if self.has(exceptions) else 0.5

    def _range(self, items: Items) -> tuple[int, int]:
        if items not in self._bounds:
            self._bounds[items] = self.store.posterior(Conjunction(items)).bounds(self.doubt / 4)
        return self._bounds[items]

    def _error_for(self, gap: float, error: float) -> float:
        if gap > _FAR * error:  # Only the heavy tail keeps this in doubt; any few samples end it.
            return error
        return max(gap - error, _LEAST_GAP * error) / self._deviations

    def _want(self, query: Conjunction, error: float) -> None:
        self.wanted[query] = min(max(error, _EXACT_ERROR), self.wanted.get(query, math.inf))
