"""All that the model is given: the public shape of the table, and noisy counts."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Integers: TypeAlias = NDArray[np.int64]
Floats: TypeAlias = NDArray[np.float64]
Rows: TypeAlias = NDArray[np.int32]


@dataclass(frozen=True, eq=False)
class Schema:
    """For each item, the number of the column that it is a value of, or -1 for a basket's item."""

    column: Integers

    @property
    def groups(self) -> Integers:
        """A number for each item. Items with the same number never share a row."""
        return np.where(self.column < 0, -1 - np.arange(len(self.column)), self.column)


@dataclass(frozen=True, eq=False)
class Level:
    """Noisy counts of itemsets of one size, each a row of item numbers in `itemsets`.

    A row that holds m > `clip` of them counts as √(clip / m) of a row. `sigma` is the standard
    deviation of the noise, in rows.
    """

    itemsets: Integers
    counts: Floats
    clip: int
    sigma: float


@dataclass(frozen=True, eq=False)
class NoisyCounts:
    """The noisy number of rows with its standard deviation, and the levels from single items up."""

    rows: int
    sigma: float
    levels: tuple[Level, ...]
