"""The distribution that the copy's rows are drawn from."""

from dataclasses import dataclass

import numpy as np

from alice_server.synthesis.counts import Floats, Integers, Rows, Schema


@dataclass(frozen=True, eq=False)
class Model:
    """A mixture. A row belongs to component k with chance `weights[k]`.

    It then holds item `common[i]` with chance `chances[k, i]`, independently between columns and
    baskets' items. `rare` is 0 for those items. For any other it is the share of rows that hold
    it, which for a column's value is a share of the rows with no common value there.
    """

    schema: Schema
    common: Integers
    weights: Floats
    chances: Floats
    rare: Floats

    def draw(self, rows: int, rng: np.random.Generator) -> list[Rows]:
        """For each item, the rows that hold it, in rising order."""
        component = _pick(self.weights, _spread(rows, rng))
        members = self._rare_basket_items(component, rng)
        groups = self.schema.groups
        for group in np.union1d(groups[self.common], groups[groups >= 0]):
            # Even draws within each component add less sampling error than independent ones.
            uniform = np.empty(rows)
            uniform[np.argsort(component + rng.random(rows))] = _even(component, rng)
            free = np.arange(rows, dtype=np.int32)
            for place in np.flatnonzero(groups[self.common] == group):
                uniform -= self.chances[component[free], place]
                members[self.common[place]] = free[uniform < 0]
                free, uniform = free[uniform >= 0], uniform[uniform >= 0]
            values = np.flatnonzero((groups == group) & (self.rare > 0))
            if len(values):
                picked = self.rare[values].cumsum().searchsorted(_spread(len(free), rng))
                for item, part in zip(values, _split(free, picked, len(values)), strict=True):
                    members[item] = part
        return members

    def _rare_basket_items(self, component: Integers, rng: np.random.Generator) -> list[Rows]:
        """They fall more often into the components whose baskets are long."""
        rows, shares = len(component), np.where(self.schema.column < 0, self.rare, 0)
        # An item may fall into one row twice. This many throws leave it in its share of rows.
        throws = -rows * np.log1p(-shares.clip(0, 0.99))
        items = np.repeat(np.arange(len(shares)), (throws + rng.random(len(shares))).astype(int))
        length = self.chances.sum(axis=1)[component] + 0.5
        cells = np.unique(items * rows + _pick(length, rng.random(len(items))))
        return _split((cells % rows).astype(np.int32), cells // rows, len(shares))


def _spread(count: int, rng: np.random.Generator) -> Floats:
    """Evenly spaced numbers in [0, 1), in random order."""
    return (rng.permutation(count) + rng.random()) / max(count, 1)


def _even(component: Integers, rng: np.random.Generator) -> Floats:
    """Evenly spaced numbers in [0, 1) for the rows of each component in turn."""
    sizes = np.bincount(component)
    return np.concatenate([(np.arange(size) + rng.random()) / max(size, 1) for size in sizes])


def _pick(weights: Floats, uniform: Floats) -> Integers:
    ends = weights.cumsum()
    return np.asarray(ends[:-1].searchsorted(uniform * ends[-1], side="right"))


def _split(rows: Rows, labels: Integers, count: int) -> list[Rows]:
    """The rows with each label below `count`."""
    order = labels.argsort(kind="stable")
    return np.split(rows[order], labels[order].searchsorted(np.arange(1, count + 1)))[:count]
