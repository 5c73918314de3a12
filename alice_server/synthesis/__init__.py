"""A differentially private copy of Alice's table. docs/synthetic-method.md has the proof."""

import numpy as np

from alice_server.data.dataset import Dataset
from alice_server.synthesis.counts import Schema
from alice_server.synthesis.fit import fit
from alice_server.synthesis.noise import calibrate
from alice_server.synthesis.real_rows import measure
from qsim_core.data.columns import item_name
from qsim_core.data.synthetic import DEFAULT_DELTA, Synthetic

__all__ = ["synthesize"]


def synthesize(dataset: Dataset, epsilon: float, delta: float = DEFAULT_DELTA) -> Dataset:
    """A table that is (ε, δ)-differentially private for adding or removing a row of `dataset`.

    It takes `dataset.items` and `dataset.columns` as public, and keeps them. It has at least one
    row, and at most one value for each column in a row. Each call spends ε and δ again.
    """
    items, columns = dataset.items, dict(dataset.columns)
    schema = _schema(items, columns)
    counts = measure(dataset, schema, calibrate(epsilon, delta))
    rng = np.random.default_rng()
    members = fit(counts, schema, rng).draw(counts.rows, rng)
    return Dataset(items, counts.rows, tuple(members), columns, synthetic=Synthetic(epsilon, delta))


def _schema(items: tuple[str, ...], columns: dict[str, tuple[str, ...]]) -> Schema:
    column_of = {
        item_name(name, value): number
        for number, (name, values) in enumerate(columns.items())
        for value in values
    }
    return Schema(np.array([column_of.get(item, -1) for item in items], dtype=np.int64))
