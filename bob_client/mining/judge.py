"""The miner's questions. Each gets a chance, and notes what it would take to settle it."""

from __future__ import annotations

import math
from collections.abc import Iterable
from fractions import Fraction

from bob_client.estimation.flips import flip_rate
from bob_client.estimation.posterior import Estimate
from bob_client.mining.findings import Items, subsets
from bob_client.query import Conjunction
from bob_client.sampling.unflipped import AnyStore

# With this standard error a count is told from its neighbours in nearly every pass.
_EXACT_ERROR = 0.18
# Every pass costs many round trips, so ask for a little more than is needed on average.
_MARGIN = 0.8
# A count is planned for as this many standard errors nearer to its threshold than it seems,
_CAUTION = 1.3
_LEAST_GAP = 0.8  # but as at least this many from it.
_FAR = 4.0
_REPORTED_ERROR = 0.013  # relative, for counts that are shown
_SUPPORT_ERROR = 0.002  # of all rows, for the same
_REPORTED_SLACK = 1.1
_COSTLY = 2.0  # A rule's exceptions are counted if an error has to shrink by more than this.
_ALIKE = 0.01  # Counts whose difference is below this share may be of the same rows.
_EQUALITY_DOUBT = 0.01  # of the doubt, which a decision that rests on an equality inherits


class Judge:
    """Answers from the samples so far. Make a new one after each pass."""

    def __init__(self, store: AnyStore, doubt: float) -> None:
        self.store = store
        self.doubt = doubt
        self.unknown: dict[Conjunction, None] = {}  # need a first look
        self.helpful: dict[Conjunction, None] = {}  # unknown, and may spare runs
        self.wanted: dict[Conjunction, float] = {}  # need this standard error
        self.rough: dict[Conjunction, float] = {}  # need it only to be shown
        self._bounds: dict[Items, tuple[int, int]] = {}
        self._queries: dict[Items, Conjunction] = {}
        self._halves: dict[Conjunction, list[tuple[Conjunction, Conjunction]]] = {}
        self._implied: dict[tuple[Items, int], bool] = {}
        self._is_flipped = flip_rate(store.info) > 0  # Then no count is surely zero.

    def in_doubt(self, chance: float) -> bool:
        return self.doubt < chance < 1 - self.doubt

    def has(self, query: Conjunction) -> bool:
        if not self.store.knows(query):
            self.unknown[query] = None
            return False
        return True

    def query(self, items: Items) -> Conjunction:
        """What to count for an itemset: a subset with the same rows, so that they share runs."""
        if items not in self._queries:
            same = (subset for subset, extra in subsets(items) if self._is_implied(subset, extra))
            subset = next(same, None)
            self._queries[items] = Conjunction(items) if subset is None else self.query(subset)
        return self._queries[items]

    def estimate(self, items: Items) -> Estimate:
        """An antecedent may be known better as its rule's rows plus the exceptions."""
        query = self.query(items)
        options = [self.store.posterior(query).estimate]
        for halves in self._halves.get(query, ()):
            a, b = (self.store.posterior(half).estimate for half in halves)
            if a.high + b.high <= self.store.info.rows:
                options.append(Estimate(a.count + b.count, a.low + b.low, a.high + b.high))
        return min(options, key=lambda estimate: estimate.high - estimate.low)

    def frequent(self, items: Items, count: int) -> float:
        """The chance that a known itemset is in `count` rows or more."""
        if self.store.posterior(Conjunction(items)).at_least(count) <= self.doubt:
            return 0.0
        return self._at_least(self.query(items), count)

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
        return self._share_at_least(self.query(itemset), self.query(antecedent), share)

    def same_rows(self, items: Items, superset: Items, extra: int) -> float:
        """The chance that every row with `items` also has `extra`."""
        if self._range(superset)[1] < self._range(items)[0]:
            return 0.0
        return self._implies(items, extra)

    def report(self, items: Items) -> None:
        """This count will be shown, so it should be better than a first look."""
        query = self.query(items)
        error = min(_REPORTED_ERROR * self._count(query), _SUPPORT_ERROR * self.store.info.rows)
        error = max(error, 0.3)
        if self.store.error(query) > _REPORTED_SLACK * error:
            self.rough[query] = min(error, self.wanted.get(query, math.inf))

    def seek_equals(self, itemsets: Iterable[Items]) -> None:
        """Note the shortest queries that would show itemsets to have the rows of a subset."""
        if self._is_flipped:
            return
        hoped: set[tuple[Items, int]] = set()
        for items in sorted(
            {self.query(items).present for items in itemsets}, key=lambda i: (len(i), i)
        ):
            most = (1 + _ALIKE) * self._count(Conjunction(items))
            for subset, extra in subsets(items):
                exceptions = Conjunction(subset, (extra,))
                if any((smaller, extra) in hoped for smaller, _ in subsets(subset)):
                    hoped.add((subset, extra))
                elif self.store.knows(exceptions):
                    if self._count(exceptions) == 0 and Conjunction(items) in self.wanted:
                        self._want(exceptions, _EXACT_ERROR)
                elif (
                    self.store.knows(Conjunction(subset)) and self._count(self.query(subset)) < most
                ):
                    hoped.add((subset, extra))
                    self.helpful[exceptions] = None

    def _at_least(self, query: Conjunction, count: int) -> float:
        chance = self.store.posterior(query).at_least(count)
        if self.in_doubt(chance):
            gap = abs(self._count(query) - count + 0.5)
            self._want(query, self._error_for(chance, gap, self.store.error(query), 1.0))
        return chance

    def _share_at_least(self, part: Conjunction, whole: Conjunction, share: Fraction) -> float:
        """A close call is cheaper by its exceptions: the rows of `whole` that `part` lacks."""
        store, posterior = self.store, self.store.posterior(part)
        rest = tuple(item for item in part.present if item not in whole.present)
        if not rest:
            return 1.0
        exceptions = None if len(rest) > 1 or self._is_flipped else Conjunction(whole.present, rest)
        # Both sums are the rows by which the part exceeds its share.
        sums = [{part: 1.0, whole: -float(share)}]
        if exceptions is not None and store.knows(exceptions):
            sums.append({part: float(1 - share), exceptions: -float(share)})
        sharpest = min(sums, key=self._error)
        if exceptions is not None and exceptions in sharpest:
            self._halves.setdefault(whole, []).append((part, exceptions))
            chance = posterior.ratio_at_least(store.posterior(exceptions), share / (1 - share))
        else:
            chance = posterior.share_at_least(store.posterior(whole), share)
        if self.in_doubt(chance):
            gap = abs(sum(weight * self._count(query) for query, weight in sharpest.items()))
            error = self._error(sharpest)
            wanted = self._error_for(chance, gap, error, float(min(share, 1 - share)))
            errors = min((self._shared_out(wanted, weights) for weights in sums), key=self._cost)
            for query, each in errors.items():
                self._want(query, each)
            if exceptions is not None and len(sums) == 1 and error > _COSTLY * wanted:
                self.helpful[exceptions] = None
        return chance

    def _shared_out(
        self, error: float, weights: dict[Conjunction, float]
    ) -> dict[Conjunction, float]:
        """The errors of counts that give their weighted sum this error in the fewest runs."""
        loads = {q: abs(weight) * math.sqrt(self.store.spread(q)) for q, weight in weights.items()}
        total = sum(loads.values())
        return {q: error * math.sqrt(load / total) / abs(weights[q]) for q, load in loads.items()}

    def _cost(self, errors: dict[Conjunction, float]) -> float:
        """The information that is missing for these errors."""
        store = self.store
        return sum(
            store.spread(query) * max(max(error, _EXACT_ERROR) ** -2 - store.error(query) ** -2, 0)
            for query, error in errors.items()
        )

    def _is_implied(self, items: Items, extra: int) -> bool:
        """Whether samples that are at hand show that every row with `items` has `extra`."""
        if self._is_flipped or not items or not self.store.knows(Conjunction(items)):
            return False
        if (items, extra) not in self._implied:
            exceptions = Conjunction(items, (extra,))
            self._implied[items, extra] = (
                self.store.knows(exceptions)
                and self.store.posterior(exceptions).at_least(1) <= _EQUALITY_DOUBT * self.doubt
            ) or any(self._is_implied(subset, extra) for subset, _ in subsets(items))
        return self._implied[items, extra]

    def _implies(self, items: Items, extra: int) -> float:
        # Counting the exceptions is far cheaper than telling two large counts apart.
        if self._is_implied(items, extra):
            return 1.0
        exceptions = Conjunction(items, (extra,))
        return 1 - self._at_least(exceptions, 1) if self.has(exceptions) else 0.5

    def _range(self, items: Items) -> tuple[int, int]:
        if items not in self._bounds:
            self._bounds[items] = self.store.posterior(self.query(items)).bounds(self.doubt / 4)
        return self._bounds[items]

    def _count(self, query: Conjunction) -> int:
        return self.store.posterior(query).estimate.count

    def _error(self, weights: dict[Conjunction, float]) -> float:
        """Of a weighted sum of counts."""
        return math.hypot(*(weight * self.store.error(query) for query, weight in weights.items()))

    def _error_for(self, chance: float, gap: float, error: float, step: float) -> float:
        """The error that settles a figure `gap` from its threshold. Its values are `step` apart."""
        if gap > _FAR * error:  # Only the heavy tail keeps this in doubt; any few samples end it.
            return error
        distance = max(gap - _CAUTION * error + step / 2, _LEAST_GAP * error, step)
        # New runs with the error e add (distance / e)² / 2 to the log odds, on average.
        odds_to_gain = math.log(min(chance, 1 - chance) / self.doubt)
        deviations = math.sqrt(2 * odds_to_gain) + _MARGIN
        return 1 / math.hypot(1 / error, deviations / distance)

    def _want(self, query: Conjunction, error: float) -> None:
        self.wanted[query] = min(max(error, _EXACT_ERROR), self.wanted.get(query, math.inf))
