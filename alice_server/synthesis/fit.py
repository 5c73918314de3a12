"""Fitting the mixture to the noisy counts by least squares."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from alice_server.synthesis.choices import common_items
from alice_server.synthesis.counts import Floats, Integers, Level, NoisyCounts, Rows, Schema
from alice_server.synthesis.model import Model

_COMPONENTS = 100
_ROUNDS = 6
_STEPS = 100  # in each round
_RATE = 0.05
_PULL = 0.1  # towards the starting point, which keeps the model from fitting the noise
_TRIAL_ROWS = 10_000


def fit(counts: NoisyCounts, schema: Schema, rng: np.random.Generator) -> Model:
    """A model whose rows, clipped as the real ones were, give about these counts."""
    if not counts.levels:
        return Model(schema, np.zeros(0, np.int64), np.ones(1), np.zeros((1, 0)), np.zeros(0))
    shares, full = _item_shares(counts.levels[0], counts, schema)
    common = common_items(counts.levels[0])
    if not len(common):
        return Model(schema, common, np.ones(1), np.zeros((1, 0)), shares)

    rare = _rare_shares(shares, common, full, schema)
    closed = np.isin(schema.column[common], np.setdiff1d(full, schema.column[rare > 0]))
    mixture = _Mixture(shares[common], schema.groups[common], closed, rng)
    place = np.zeros(len(shares), dtype=np.int64)
    place[common] = np.arange(len(common))
    levels = counts.levels
    for round_number in range(_ROUNDS):
        if round_number:
            trial = Model(schema, common, *mixture.state(), rare).draw(_TRIAL_ROWS, rng)
            levels = tuple(_unclipped(level, trial) for level in counts.levels)
            rare = _rare_shares(_item_shares(levels[0], counts, schema)[0], common, full, schema)
        items = replace(levels[0], itemsets=common[:, None], counts=levels[0].counts[common])
        targets = [replace(level, itemsets=place[level.itemsets]) for level in (items, *levels[1:])]
        mixture.descend(targets, counts.rows, _RATE * (1 - round_number / _ROUNDS))
    return Model(schema, common, *mixture.state(), rare)


def _item_shares(items: Level, counts: NoisyCounts, schema: Schema) -> tuple[Floats, list[int]]:
    """Each item's share of the rows, and the columns that seem to have no missing value."""
    shares, full = np.zeros(len(items.counts)), []
    for column in np.unique(schema.column).tolist():
        own = schema.column == column
        total = items.counts[own].sum()
        doubt = 3 * np.sqrt(own.sum() * items.sigma**2 + counts.sigma**2)
        if column >= 0 and total > counts.rows - doubt:
            total = counts.rows
            full.append(column)
        shares[own] = _nearest_with_total(items.counts[own], total) / counts.rows
    return shares, full


def _nearest_with_total(counts: Floats, total: float) -> Floats:
    """The nearest counts that are not negative. Only cutting at 0 would inflate rare items."""
    shifts = (np.sort(counts)[::-1].cumsum() - max(total, 0)) / np.arange(1, len(counts) + 1)
    return np.asarray((counts - shifts.max()).clip(0))


def _rare_shares(shares: Floats, common: Integers, full: list[int], schema: Schema) -> Floats:
    rare = shares.copy()
    rare[common] = 0
    for column in np.unique(schema.column[schema.column >= 0]):
        own = schema.column == column
        missing = 0 if column in full else max(0, 1 - shares[own].sum())
        rare[own] /= max(rare[own].sum() + missing, 1e-12)
    return rare


def _unclipped(level: Level, trial: list[Rows]) -> Level:
    """Undo clipping, by what it takes from each count among rows drawn from the model."""
    if level.itemsets.shape[1] == 1:
        holders = trial
    else:
        holds = {}
        for item in np.unique(level.itemsets).tolist():
            holds[item] = np.bincount(trial[item], minlength=_TRIAL_ROWS) > 0
        holders = []
        for first, *others in level.itemsets.tolist():
            rows = trial[first]
            for item in others:
                rows = rows[holds[item][rows]]
            holders.append(rows)
    cells, whole = np.concatenate(holders), np.array([len(rows) for rows in holders])
    weights = np.sqrt(level.clip / np.maximum(np.bincount(cells)[cells], level.clip))
    kept = np.bincount(np.repeat(np.arange(len(whole)), whole), weights, len(whole))
    # An itemset with few trial rows leans on the mean of all.
    mean = (weights.sum() + 1) / (len(weights) + 1)
    ratio = (kept + 20 * mean) / (whole + 20)
    return replace(level, counts=level.counts / ratio, sigma=level.sigma / mean)


class _Mixture:
    """Logits: a row for each component, with its weight in column 0 and then its common items.

    The items of a group share a softmax with "none of them", unless the group is `closed`.
    """

    def __init__(
        self, shares: Floats, groups: Integers, closed: NDArray[np.bool_], rng: np.random.Generator
    ) -> None:
        self._same = (groups[:, None] == groups).astype(np.float64)
        self._open = 1.0 - closed
        shares = shares.clip(1e-4)
        none = np.where(closed, 1, (1 - shares @ self._same).clip(0.01))
        length = rng.normal(size=(_COMPONENTS, 1)) * (groups < 0)
        self._start = np.zeros((_COMPONENTS, 1 + len(shares)))
        self._start[:, 1:] = np.log(shares / none) + length - 0.5 * (groups < 0)
        self._logits = self._start + 0.3 * rng.normal(size=self._start.shape)

    def state(self) -> tuple[Floats, Floats]:
        """The components' weights, and each item's chance in each."""
        odds = np.exp(self._logits)
        weights, items = odds[:, 0], odds[:, 1:]
        return weights / weights.sum(), items / (items @ self._same + self._open)

    def descend(self, targets: list[Level], rows: int, rate: float) -> None:
        """Steps of Adam (Kingma and Ba, arXiv:1412.6980)."""
        mean, square = np.zeros_like(self._logits), np.zeros_like(self._logits)
        for step in range(1, _STEPS + 1):
            slope = self._slope(targets, rows) + _PULL * (self._logits - self._start)
            mean += 0.1 * (slope - mean)
            square += 0.01 * (slope**2 - square)
            size = np.sqrt(square / (1 - 0.99**step)) + 1e-12
            self._logits -= rate / (1 - 0.9**step) * mean / size

    def _slope(self, targets: list[Level], rows: int) -> Floats:
        """The gradient of half the sum of squared errors, each in units of its noise."""
        weights, chances = self.state()
        by_weight, by_chance = np.zeros_like(weights), np.zeros_like(chances)
        for level in targets:
            # With next to no noise, the copy's own rounding is the error that matters.
            scale, size = rows / (level.sigma**2 + 1), level.itemsets.shape[1]
            if size == 2:  # as matrices, since pairs are many
                places = tuple(level.itemsets.T)
                errors = np.zeros_like(self._same)
                errors[places] = rows * ((chances.T * weights) @ chances)[places] - level.counts
                slope = chances @ (scale * (errors + errors.T))
            else:
                parts = [chances[:, items] for items in level.itemsets.T]
                product = np.prod(parts, axis=0)
                product *= scale * (rows * weights @ product - level.counts)
                uses = np.zeros((len(level.itemsets), chances.shape[1]))
                np.put_along_axis(uses, level.itemsets, 1, axis=1)
                slope = product @ uses / chances
            by_chance += slope
            by_weight += (slope * chances).sum(axis=1) / size
        by_chance *= weights[:, None] * chances
        by_logit = by_chance - chances * (by_chance @ self._same)
        return np.column_stack([weights * (by_weight - weights @ by_weight), by_logit])
