"""Honest parties, through the public API and the wire format: accuracy and cost."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from alice_server import Alice, Dataset
from bob_client import connect
from bob_client.results import SingleCount
from qppda.attacks.intervals import Measured
from qppda.reproduce import setting
from qppda.reproduce.observations import DEVIATIONS_AT_95, Mean, Result, Share
from qsim_core.protocol.variants import address_width

THEOREM_CHANCE = 8 / math.pi**2
_COROLLARY_ERROR = 0.07


def theorem_bound(support: float, loops: int) -> float:
    return 2 * math.pi * math.sqrt(support) / loops + (math.pi / loops) ** 2


def share_true(flags: ArrayLike) -> Share:
    return Share(int(np.count_nonzero(flags)), int(np.size(flags)))


def accuracy(
    dataset: Dataset, *, rank: float, precision: int, noise: int, runs: int, seed: int
) -> Result:
    """The paper has no padding, so supports here are shares of all 2^n addresses."""
    item, addresses = setting.item_at(dataset, rank), 1 << address_width(dataset.rows)
    count = _count(dataset, [item], (), precision, noise, runs, seed)
    support = dataset.count([item]) / addresses
    samples = np.array(count.samples) * dataset.rows / addresses
    as_printed = np.where(count.flags, 1 - samples, samples)  # sin² if g = 1
    errors, bound = abs(samples - support), theorem_bound(support, 1 << precision)
    # The percentile's interval: the share of samples under the true one is binomial.
    reach = DEVIATIONS_AT_95 * math.sqrt(THEOREM_CHANCE * (1 - THEOREM_CHANCE) / errors.size)
    shares = THEOREM_CHANCE, THEOREM_CHANCE - reach, min(1.0, THEOREM_CHANCE + reach)
    return {
        "support": support,
        "bound": bound,
        "error": Measured(*np.quantile(errors, shares).tolist()),
        "within_bound": share_true(errors < bound),
        "within_bound_as_printed": share_true(abs(as_printed - support) < bound),
        "within_corollary": share_true(
            errors < _COROLLARY_ERROR * max(support, setting.MIN_SUPPORT)
        ),
    }


def honest_side(
    dataset: Dataset, *, protocol: str, rank: float, precision: int, runs: int, seed: int
) -> Result:
    item, addresses = setting.item_at(dataset, rank), 1 << address_width(dataset.rows)
    count = _count(dataset, [item], (), precision, 0, runs, seed, protocol)
    support = dataset.count([item]) / addresses
    errors = abs(np.array(count.samples) * dataset.rows / addresses - support)
    return {
        "within_bound": share_true(errors < theorem_bound(support, 1 << precision)),
        "error": Mean.of(errors.tolist()),
        "round_trips": Mean(count.cost.round_trips, 0, runs),  # The runs share one batch.
    }


def rare_row(dataset: Dataset, *, precision: int, runs: int, seed: int) -> Result:
    """Count the rarest whole row. With no match every sample is zero, so any other is proof."""
    keys = np.random.default_rng(seed).integers(0, 2**64, len(dataset.items), np.uint64)
    hashes = np.zeros(dataset.rows, np.uint64)
    for key, members in zip(keys, dataset.members, strict=True):
        hashes[members] ^= key
    _, firsts, repeats = np.unique(hashes, return_index=True, return_counts=True)
    row = firsts[repeats.argmin()]
    has = {item: row in rows for item, rows in zip(dataset.items, dataset.members, strict=True)}
    present, absent = ([item for item in has if has[item] is side] for side in (True, False))
    samples = np.array(_count(dataset, present, absent, precision, 0, runs, seed).samples)
    proven = (samples.reshape(runs, 2) > 1e-12).any(axis=1)
    return {"occurrences": int(repeats.min()), "confirmed": share_true(proven)}


def cost(dataset: Dataset, *, precision: int, runs: int, seed: int) -> Result:
    sent = _count(dataset, dataset.items[:1], (), precision, 0, runs, seed).cost.qubits_sent
    loops, chance = 1 << precision, 2 * setting.TEST_PROBABILITY
    width = precision + address_width(dataset.rows) + len(dataset.items) + 1
    # Only the number of tests varies. It is binomial, and each sends two copies both ways.
    error = 4 * width * math.sqrt((loops + 1) * chance * (1 - chance) / runs)
    qubits = Mean(sent / runs, error, runs)
    return {"qubits": qubits, "qubits_per_unit": qubits.times(1 / (loops * width))}


def example_cost(*, rows: int, precision: int, runs: int, seed: int) -> Result:
    """The table is made here, as it is too large to send to a worker."""
    dataset = setting.generated_table(rows, setting.EXAMPLE_ITEMS)
    return cost(dataset, precision=precision, runs=runs, seed=seed)


def _count(
    dataset: Dataset,
    items: Sequence[str],
    without: Sequence[str],
    precision: int,
    noise: int,
    runs: int,
    seed: int,
    protocol: str = "paper",
) -> SingleCount:
    alice = Alice(dataset, protocol=protocol, test_probability=setting.TEST_PROBABILITY, seed=seed)
    try:
        with connect(alice, seed=seed + 1) as bob:
            return bob.count(items, without, precision=precision, runs=runs, noise=noise)
    finally:
        alice.close()
