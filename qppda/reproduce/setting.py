"""The tables and the sizes of a reproduction."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from alice_server.data import Dataset

TEST_PROBABILITY = 0.05
MIN_SUPPORT = 0.2  # The paper's example, for which its corollary asks for T = 256.
EXAMPLE_ITEMS = 80
EXAMPLE_COUNTS = 1000
SMALL_ROWS = 32  # So few that a bound of 1 - 1/N can be told from 1.
TINY_ADDRESS_QUBITS = TINY_DATA_QUBITS = 2


@dataclass(frozen=True)
class Scale:
    """How many runs a reproduction makes, and at which settings."""

    effort: float = 1.0  # multiplies every number of runs
    precision: int = 8
    precisions: tuple[int, ...] = (3, 4, 5, 6, 7, 9)  # the others, in the plot of the error
    test_probabilities: tuple[float, ...] = (0.01, 0.2, 0.4)  # the others, in the plots
    lanes: tuple[int, ...] = (1, 16, 256)
    example_rows: int = 10**6
    compared_rows: tuple[int, ...] = (250, 1000, 4000, 16_000)  # in the plot of rows against N
    compared_precisions: tuple[int, ...] = (4, 6)  # the others, in that against T
    link_rates: tuple[float, ...] = (1e-5, 1e-4, 3e-4, 1e-3, 3e-3)
    link_precisions: tuple[int, ...] = (2, 3, 4, 5, 6)

    def runs(self, usual: int) -> int:
        return max(4, round(usual * self.effort))

    @property
    def all_precisions(self) -> list[int]:
        return sorted({*self.precisions, self.precision})

    @property
    def all_test_probabilities(self) -> list[float]:
        return sorted({*self.test_probabilities, TEST_PROBABILITY})


FULL = Scale()
QUICK = Scale(
    effort=0.2,
    precisions=(4, 6),
    test_probabilities=(0.2,),
    lanes=(1, 256),
    compared_rows=(250, 4000),
    compared_precisions=(6,),
    link_rates=(1e-4, 3e-4, 3e-3),
    link_precisions=(3, 5),
)


def generated_table(rows: int = 4000, items: int = 100) -> Dataset:
    """Sparse, like shop baskets: the i-th item is in 0.6 / (i + 1) of the rows, independently."""
    uniform = np.random.default_rng(1).random
    members = tuple(
        np.flatnonzero(uniform(rows) < 0.6 / (rank + 1)).astype(np.int32)
        for rank in range(1, items + 1)
    )
    return Dataset(tuple(f"item {rank:03}" for rank in range(1, items + 1)), rows, members)


def tiny_table() -> Dataset:
    return generated_table(1 << TINY_ADDRESS_QUBITS, TINY_DATA_QUBITS - 1)


def item_at(dataset: Dataset, rank: float) -> str:
    """By falling count: 0 is the commonest item, and 1 the rarest."""
    order = sorted(range(len(dataset.items)), key=lambda i: -len(dataset.members[i]))
    return dataset.items[order[round(rank * (len(order) - 1))]]
