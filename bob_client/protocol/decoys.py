"""The false queries that Bob's noise is made of."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from math import comb

from bob_client.query import Conjunction
from qsim_core.quantum.coins import Coins

_DRAWS = 16  # A formula that reads every item has no decoy on other ones.


class Decoys:
    """Draws decoys for one connection and remembers them.

    With fresh decoys for each run, the real query would be the one that all runs share.
    """

    def __init__(self, item_count: int, coins: Coins) -> None:
        self._all_items = range(item_count)
        self._plausible: Sequence[int] = self._all_items
        self._coins = coins
        self._drawn: dict[Conjunction, list[Conjunction]] = {}

    def draw_from(self, plausible_items: Iterable[int] | None) -> None:
        """Build new decoys from these items (a miner's frequent ones), or from all if None."""
        self._plausible = (
            self._all_items if plausible_items is None else sorted(set(plausible_items))
        )

    def of(self, conjunction: Conjunction, how_many: int) -> tuple[Conjunction, ...]:
        """Queries of the same shape, unlike it and each other as far as the items allow."""
        if not how_many:
            return ()
        drawn = self._drawn.setdefault(conjunction, [])
        while len(drawn) < how_many:
            drawn.append(self._another([conjunction, *drawn]))
        return tuple(drawn[:how_many])

    def _another(self, taken: list[Conjunction]) -> Conjunction:
        if taken[0].formula is not None:
            return self._renamed(taken)
        present, absent = len(taken[0].present), len(taken[0].absent)
        for pool in (self._plausible, self._all_items):
            if comb(len(pool), present + absent) * comb(present + absent, absent) > len(taken):
                while True:
                    items = self._distinct(pool, present + absent)
                    decoy = Conjunction(
                        tuple(sorted(items[:present])), tuple(sorted(items[present:]))
                    )
                    if decoy not in taken:
                        return decoy
        return taken[-1]

    def _renamed(self, taken: list[Conjunction]) -> Conjunction:
        """The query's formula on other items. An item that it repeats stays one item."""
        (present, absent, formula), items = taken[0], taken[0].items()
        assert formula is not None
        for _ in range(_DRAWS):
            new = dict(zip(items, self._distinct(self._all_items, len(items)), strict=True))
            sides = (tuple(sorted(new[item] for item in side)) for side in (present, absent))
            decoy = Conjunction(next(sides), next(sides), formula.renamed(new))
            if all(decoy != old and set(new.values()) != set(old.items()) for old in taken):
                break
        return decoy

    def _distinct(self, pool: Sequence[int], count: int) -> list[int]:
        """The start of a Fisher-Yates shuffle, without copying the pool."""
        moved: dict[int, int] = {}
        chosen = []
        for place, word in enumerate(self._coins.raw(count).tolist()):
            other = place + word % (len(pool) - place)
            chosen.append(pool[moved.get(other, other)])
            moved[other] = moved.get(place, place)
        return chosen
