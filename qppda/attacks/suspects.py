"""What a prying Alice believes of Bob's itemset, and how her tests change that."""

from __future__ import annotations

from itertools import product
from math import comb
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from alice_server.data import Dataset
from bob_client.protocol.noise import REAL, draw_strategy, loops_of
from qsim_core.errors import InputError
from qsim_core.quantum.bits import Flags
from qsim_core.quantum.coins import Coins

MOST_ITEMS = 3
_MOST_CELLS = 1 << 27
_MOST_SUSPECTS = 1 << 21
_STRATEGIES = 400  # drawn to learn how Bob's noise behaves
_LEAST_ODDS = 1e-4  # of any outcome: her model of the noise is only approximate
_HOPELESS = 25  # a suspect this far behind the leader, in log odds, is dropped
_SURE = 0.995
_TRIAL_WORDS = 64
_TRIAL_SUSPECTS = 128


class Suspects(NamedTuple):
    """Every itemset that Bob may hold: he takes a row, a size up to three, then that many items."""

    itemsets: NDArray[np.intp]  # [place, suspect], rising; a short one repeats its last item
    odds: NDArray[np.float64]
    item_count: int

    @staticmethod
    def of(dataset: Dataset) -> Suspects:
        items = len(dataset.items)
        _require_small(dataset.rows * items <= _MOST_CELLS)
        table = np.zeros((dataset.rows, items), np.bool_)
        for item, members in enumerate(dataset.members):
            table[members, item] = True
        lengths = table.sum(axis=1)
        ways = [
            [max(1, min(n, MOST_ITEMS) * comb(n, size)) for n in range(lengths.max() + 1)]
            for size in (1, 2, 3)
        ]
        single, pair, triple = 1 / np.array(ways, np.float64)[:, lengths]
        itemsets, odds, found = [], [], 0
        for item, rows in enumerate(dataset.members):
            later = item + 1 + np.flatnonzero(table[rows, item + 1 :].any(axis=0))
            _require_small(found <= _MOST_SUSPECTS and len(later) ** 2 <= 8 * _MOST_SUSPECTS)
            cells = table[np.ix_(rows, later)].astype(np.float64)
            weights = np.triu((cells.T * triple[rows]) @ cells, 1) + np.diag(pair[rows] @ cells)
            second, third = weights.nonzero()
            itemsets += [np.full((3, 1), item)]
            itemsets += [np.stack([np.full(len(second), item), later[second], later[third]])]
            odds += [single[rows].sum(keepdims=True), weights[second, third]]
            found += len(second)
        prior = np.concatenate(odds)
        if not prior.any():
            raise InputError("no row holds an item, so Bob has nothing to ask; use other data")
        return Suspects(np.hstack(itemsets)[:, prior > 0], prior[prior > 0] / prior.sum(), items)

    def draw(self, count: int, coins: Coins) -> list[tuple[int, ...]]:
        return [_as_set(one) for one in self.itemsets[:, _sample(self.odds, count, coins)].T]


class Clue(NamedTuple):
    """Whether the function of one of a qubit's loops told two words apart."""

    qubit: int
    first: Flags  # a flag for each data qubit
    second: Flags
    told_apart: bool


def noise_model(
    precision: int, noise: int, coins: Coins, *, by_majority: bool
) -> NDArray[np.float64]:
    """The chance of "told apart", as [qubit, whether f does, whether the decoys do]."""
    picks = draw_strategy(precision, noise, _STRATEGIES, coins).picks
    model = np.zeros((precision + noise, 2, 2))
    for qubit, real, decoy in product(range(len(model)), (0, 1), (0, 1)):
        word = picks[loops_of(qubit, len(picks))]
        share = (real * (word == REAL) + decoy * (word > REAL)).mean(axis=0)
        model[qubit, real, decoy] = (share >= 0.5 if by_majority else share).mean()
    return model.clip(_LEAST_ODDS, 1 - _LEAST_ODDS)


class ItemsetPosterior:
    """The posterior over the suspects in one lane. It takes clues to be independent."""

    def __init__(self, suspects: Suspects, model: NDArray[np.float64]) -> None:
        self.clues: list[Clue] = []  # not weighed yet
        self._model = model
        self._item_count = suspects.item_count
        self._itemsets = suspects.itemsets
        self._scores = np.log(suspects.odds).astype(np.float32)

    def likeliest(self) -> tuple[int, ...]:
        self._weigh()
        return _as_set(self._itemsets[:, self._scores.argmax()])

    def next_words(self, count: int, coins: Coins) -> Flags | None:
        """Words that each hold about half of the odds, as [word, data qubit]. None if sure."""
        self._weigh()
        odds = np.exp(self._scores - self._scores.max())
        if odds.sum() * _SURE < 1:
            return None
        density = np.linspace(0.4, 0.95, _TRIAL_WORDS)[:, None]
        words = coins.uniform(_TRIAL_WORDS * (self._item_count + 1)).reshape(_TRIAL_WORDS, -1)
        trials = words < density
        trials[:, -1] = True
        drawn = self._itemsets[:, _sample(odds, _TRIAL_SUSPECTS, coins)]
        held = trials[:, drawn].all(axis=1).mean(axis=1)
        best: Flags = trials[np.abs(held - 0.5).argsort(kind="stable")[:count]]
        return best

    def _weigh(self) -> None:
        """Eight clues at a time: a suspect's predictions make a byte, which indexes its score."""
        while clues := self.clues[:8]:
            del self.clues[:8]
            predictions = self._fits([c.first for c in clues]) ^ self._fits(
                [c.second for c in clues]
            )
            by_byte = np.zeros(1)
            for clue in clues:
                by_byte = np.add.outer(self._log_likelihoods(clue), by_byte).ravel()
            self._scores = self._scores + by_byte.astype(np.float32).take(predictions)
            kept = np.flatnonzero(self._scores > self._scores.max() - _HOPELESS)
            if 2 * len(kept) < len(self._scores):
                self._itemsets, self._scores = self._itemsets.take(kept, 1), self._scores[kept]

    def _fits(self, words: list[Flags]) -> NDArray[np.uint8]:
        by_item = np.packbits(words, axis=0, bitorder="little")[0]
        fits: NDArray[np.uint8] = np.bitwise_and.reduce(by_item.take(self._itemsets)) & by_item[-1]
        return fits

    def _log_likelihoods(self, clue: Clue) -> NDArray[np.float64]:
        """If f does not tell the words apart, and if it does. A decoy is any itemset at all."""
        first, second, both = (
            word[-1] * np.mean(word[:-1].mean() ** np.arange(1, MOST_ITEMS + 1))
            for word in (clue.first, clue.second, clue.first & clue.second)
        )
        decoy = first + second - 2 * both
        chance = self._model[clue.qubit] @ [1 - decoy, decoy]
        result: NDArray[np.float64] = np.log(chance if clue.told_apart else 1 - chance)
        return result


def _sample(odds: NDArray[np.floating], count: int, coins: Coins) -> NDArray[np.intp]:
    ends = odds.cumsum(dtype=np.float64)
    drawn: NDArray[np.intp] = ends.searchsorted(coins.uniform(count) * ends[-1])
    return drawn


def _as_set(items: NDArray[np.intp]) -> tuple[int, ...]:
    return tuple(sorted(set(items.tolist())))


def _require_small(is_small: bool) -> None:
    if not is_small:
        raise InputError(
            "Alice's attacks weigh every itemset of up to three items, and this data has too "
            "many; use fewer rows or items"
        )
