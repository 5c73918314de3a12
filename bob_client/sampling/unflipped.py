"""What a job's samples say of the original table, when Alice serves a flipped one."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import TypeAlias

from bob_client.estimation.flips import Unflipped, flip_rate, sub_queries, unflip, weight
from bob_client.estimation.posterior import Posterior
from bob_client.query import Conjunction
from bob_client.sampling.store import SampleStore

# Counting error below this share of the flips' own adds under 10% to the total.
_SMALL_BESIDE_FLIPS = 0.45


class UnflippedStore:
    """Has the methods of `SampleStore`, with each query standing for all of its sub-queries."""

    def __init__(self, flipped: SampleStore) -> None:
        self.info = flipped.info
        self.prefer_decoys = flipped.prefer_decoys
        self.spread = flipped.spread
        self._flipped = flipped
        self._rate = flip_rate(flipped.info)
        self._known: dict[Conjunction, tuple[Unflipped, Posterior]] = {}

    def knows(self, query: Conjunction) -> bool:
        return query in self._known or all(map(self._flipped.knows, sub_queries(query)))

    def posterior(self, query: Conjunction) -> Posterior:
        return self._correct(query)[1]

    def error(self, query: Conjunction) -> float:
        return self._correct(query)[0].counting_error

    def can_sharpen(self, query: Conjunction) -> bool:
        return self.error(query) > self._floor(query) and self._flipped.can_sharpen(query)

    def screen(
        self,
        queries: Iterable[Conjunction],
        precision: int,
        stage: str,
        errors: Mapping[Conjunction, float] | None = None,
    ) -> None:
        wanted = self._errors_of_parts(errors or {})
        self._known.clear()
        self._flipped.screen(_parts(queries), precision, stage, wanted)

    def look_again(self, queries: Iterable[Conjunction], precision: int, stage: str) -> bool:
        rough = [query for query in queries if self.can_sharpen(query)]
        self._known.clear()
        return self._flipped.look_again(rough, precision, stage)

    def sharpen(
        self,
        errors: Mapping[Conjunction, float],
        stage: str,
        alongside: Iterable[Conjunction] = (),
        screening: int = 0,
    ) -> bool:
        wanted = self._errors_of_parts(errors)
        self._known.clear()
        return self._flipped.sharpen(wanted, stage, _parts(alongside), screening)

    def _errors_of_parts(self, errors: Mapping[Conjunction, float]) -> dict[Conjunction, float]:
        wanted: dict[Conjunction, float] = {}
        for query, error in errors.items():
            if self.can_sharpen(query):
                # Half the error for the query, and less for each part, which weighs little.
                half = max(error, self._floor(query)) / 2
                for part in sub_queries(query):
                    share = half if part == query else half / 3
                    allowed = share / abs(weight(query, part, self._rate))
                    if part == query or allowed < self._flipped.error(part):
                        wanted[part] = min(allowed, wanted.get(part, math.inf))
        return wanted

    def _floor(self, query: Conjunction) -> float:
        return _SMALL_BESIDE_FLIPS * self._correct(query)[0].flip_error

    def _correct(self, query: Conjunction) -> tuple[Unflipped, Posterior]:
        if query not in self._known:
            rows = self.info.rows
            found = unflip(
                query, lambda part: self._flipped.posterior(part).estimate, rows, self._rate
            )
            self._known[query] = found, found.posterior(rows)
        return self._known[query]


def _parts(queries: Iterable[Conjunction]) -> Iterator[Conjunction]:
    return (part for query in queries for part in sub_queries(query))


AnyStore: TypeAlias = SampleStore | UnflippedStore


def of_original_table(store: SampleStore) -> AnyStore:
    return UnflippedStore(store) if flip_rate(store.info) else store
