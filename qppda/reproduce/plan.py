"""The measurements of each group of claims. They are independent, and can be pickled."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import product
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from alice_server.data import Dataset
from bob_client.attacks import ATTACKS
from qppda.attacks.alice_attacks import ALICE_ATTACKS
from qppda.reproduce import measure_cheats, measure_counting, setting
from qppda.reproduce.measure_both import both_dishonest
from qppda.reproduce.measure_states import bases
from qppda.reproduce.observations import REFUSED, Result, Results
from qppda.reproduce.setting import TEST_PROBABILITY, Scale
from qsim_core.errors import InputError, StateTooLargeError
from qsim_core.protocol.variants import HARDENED, PAPER

RANKS = {"common": 0.0, "middling": 0.1, "rare": 1.0}
ADAPTIVE = ("parity", "address-marker", "control-marker", "sparse-filter")
PLOTTED = ("measure-data", "parity", "control-marker", "sparse-filter")
PROTOCOLS = (PAPER.name, HARDENED.name)  # the two that are compared
SCALED = (  # the attacks whose yield is plotted against N and T
    ("sparse-filter", "paper"),
    ("parity", "paper"),
    ("parity", "hardened"),
    ("spread", "hardened"),
    ("known-tests", "hardened"),
)
NOISES = (0, 1, 2)
HIDINGS = (*((noise, False) for noise in NOISES), (0, True), (1, True))  # noise, and masks or not
QUERY_ATTACKS = ("curious", "probe", "vote")
TRAP_RATE = 0.5
DETECTION_RUNS = {
    "read-address": 2000,
    "measure-data": 8000,
    "measure-all": 2000,
    "copy-data": 8000,
    "copy-all": 600,
    **dict.fromkeys(ADAPTIVE, 300),
}
MULTI_ROUND_RUNS = {"exact-row": 1000, "address-oracle": 400}
ROW_ATTACKS = ("measure-data", *ADAPTIVE)
_ROWS_RUNS = {"measure-data": 200, "address-marker": 8}

Named: TypeAlias = Iterator[tuple[str, partial[Result]]]


class Measurement(NamedTuple):
    """One experiment. `measure` takes the seed, and `name` is the key of its result."""

    name: str
    measure: partial[Result]
    seed: int


Mapper: TypeAlias = Callable[
    [Callable[[Measurement], Result], Sequence[Measurement]], Iterable[Result]
]


def seed_for(name: str, seed: int) -> int:
    """It depends on the name alone, so adding or moving a measurement changes no other."""
    return int.from_bytes(hashlib.sha256(f"{seed} {name}".encode()).digest()[:6])


def side_name(name: str, protocol: str, variation: str = "") -> str:
    """What a claim measures too is measured once, so that the report has one figure for it."""
    if protocol == PAPER.name and not variation:
        if name in ROW_ATTACKS:
            return f"rows {name} p={TEST_PROBABILITY}"
        if name in (*QUERY_ATTACKS, "over-test"):
            return hiding_name(name, 1, mask=False)
    return f"{protocol} protocol: {name} {variation}".rstrip()


def hiding_name(attack: str, noise: int, mask: bool, p: float = TEST_PROBABILITY) -> str:
    """Only `curious` learns from the tests, so only she is measured at several p."""
    return f"{attack} noise={noise}{' masks' * mask}" + f" p={p}" * (attack == "curious")


def run_measurement(measurement: Measurement) -> Result:
    """A table that is too large for one measurement costs only the claims that rest on it."""
    try:
        return measurement.measure(seed=measurement.seed)
    except (InputError, StateTooLargeError) as error:
        return {REFUSED: str(error)}


def run_measurements(measurements: Sequence[Measurement], mapper: Mapper = map) -> Results:
    """`mapper` must keep the order, as `map` does."""
    names = [measurement.name for measurement in measurements]
    return dict(zip(names, mapper(run_measurement, measurements), strict=True))


def accuracy(dataset: Dataset, scale: Scale) -> Named:
    t = scale.precision
    count = partial(measure_counting.accuracy, dataset, precision=t, runs=scale.runs(2000))
    for name, rank in RANKS.items():
        yield f"accuracy {name} t={t}", partial(count, rank=rank, noise=0)
    yield "accuracy with noise", partial(count, rank=0.0, noise=1, runs=scale.runs(300))
    for other in sorted(set(scale.precisions) - {t}):
        measure = partial(count, noise=0, precision=other, runs=scale.runs(300))
        yield f"accuracy middling t={other}", partial(measure, rank=RANKS["middling"])


def detection(_: Dataset, scale: Scale) -> Named:
    return _tested(_small_table(), DETECTION_RUNS, scale)


def states(_: Dataset, scale: Scale) -> Named:
    yield from _tested(setting.tiny_table(), {"resend": 400}, scale)
    yield "bases", partial(bases, runs=scale.runs(20_000))


def rounds(dataset: Dataset, scale: Scale) -> Named:
    measure = partial(measure_cheats.rounds_until_abort, dataset, precision=scale.precision)
    for lanes in scale.lanes:
        yield f"rounds lanes={lanes}", partial(measure, lanes=lanes, runs=scale.runs(100))


def rows(dataset: Dataset, scale: Scale) -> Named:
    small = partial(measure_cheats.bob_attack, _small_table(), attack="semi-honest", precision=4)
    yield "rows semi-honest", partial(small, test_probability=0.5, runs=scale.runs(200))
    cases = [(attack, p) for attack in PLOTTED for p in scale.all_test_probabilities]
    cheat = partial(measure_cheats.bob_attack, dataset, precision=scale.precision)
    for attack, p in [*cases, ("address-marker", TEST_PROBABILITY), ("measure-data", 0)]:
        runs = scale.runs(_ROWS_RUNS.get(attack, 40) if p else 20)
        yield f"rows {attack} p={p}", partial(cheat, attack=attack, test_probability=p, runs=runs)


def multi_round(dataset: Dataset, scale: Scale) -> Named:
    yield from _tested(_small_table(), MULTI_ROUND_RUNS, scale)
    measure = partial(measure_counting.rare_row, dataset, precision=scale.precision)
    yield "rare row", partial(measure, runs=scale.runs(100))


def both(_: Dataset, scale: Scale) -> Named:
    measure = partial(both_dishonest, _small_table(), precision=6, runs=scale.runs(200))
    yield "both in the same loops", partial(measure, same_loops=True)
    yield "both in turn", partial(measure, same_loops=False, runs=scale.runs(50))


def cost(dataset: Dataset, scale: Scale) -> Named:
    usual = {"precision": scale.precision, "runs": scale.runs(100)}
    measure = partial(measure_counting.cost, dataset, **usual)
    yield "cost", measure
    yield "cost few loops", partial(measure, precision=scale.all_precisions[0])
    yield "cost example", partial(measure_counting.example_cost, rows=scale.example_rows, **usual)


def privacy(dataset: Dataset, scale: Scale) -> Named:
    cheat = partial(
        measure_cheats.alice_attack,
        dataset,
        precision=scale.precision,
        test_probability=TEST_PROBABILITY,
        traps=0.0,
        runs=scale.runs(100),
    )
    for attack, (noise, mask) in product(QUERY_ATTACKS, HIDINGS):
        is_plotted = attack == "curious" and not (mask and noise)
        for p in scale.all_test_probabilities if is_plotted else [TEST_PROBABILITY]:
            measure = partial(cheat, attack=attack, noise=noise, mask=mask, test_probability=p)
            yield hiding_name(attack, noise, mask, p), measure
    yield "over-test noise=1", partial(cheat, attack="over-test", noise=1)
    probe = partial(measure_cheats.alice_attack, _small_table(), attack="probe", precision=4)
    trapped = partial(probe, noise=0, test_probability=TEST_PROBABILITY, traps=TRAP_RATE)
    yield "probe with traps", partial(trapped, runs=scale.runs(1000))


def hardened(dataset: Dataset, scale: Scale) -> Named:
    usual: dict[str, Any] = {"precision": scale.precision, "test_probability": TEST_PROBABILITY}
    bob = partial(measure_cheats.bob_attack, runs=scale.runs(12), **usual)
    alice = partial(measure_cheats.alice_attack, noise=1, traps=0.0, runs=scale.runs(40), **usual)
    honest = partial(measure_counting.honest_side, rank=RANKS["middling"], runs=scale.runs(1000))
    claimed = dict([*rows(dataset, scale), *privacy(dataset, scale)])
    for protocol in PROTOCOLS:
        for attacks, cheat in ((ATTACKS, bob), (ALICE_ATTACKS, alice)):
            for name in attacks:
                measure = partial(cheat, dataset, attack=name, protocol=protocol)
                key = side_name(name, protocol)
                yield key, claimed.get(key, measure)
        measure = partial(honest, dataset, protocol=protocol, precision=scale.precision)
        yield side_name("honest", protocol), measure
    tables = {size: setting.generated_table(size) for size in scale.compared_rows}
    # The table of the comparison is measured already, and the plot takes that figure.
    tables = {size: table for size, table in tables.items() if not _is_same(table, dataset)}
    for name, protocol in SCALED:
        cheat = partial(bob, attack=name, protocol=protocol)
        for size, table in tables.items():
            yield side_name(name, protocol, f"rows={size}"), partial(cheat, table)
        for t in sorted(set(scale.compared_precisions) - {scale.precision}):
            yield side_name(name, protocol, f"t={t}"), partial(cheat, dataset, precision=t)


def _is_same(one: Dataset, other: Dataset) -> bool:
    is_alike = (one.rows, one.items) == (other.rows, other.items)
    return is_alike and all(map(np.array_equal, one.members, other.members))


def _small_table() -> Dataset:
    return setting.generated_table(setting.SMALL_ROWS, 63)


def _tested(table: Dataset, runs_by_attack: Mapping[str, int], scale: Scale) -> Named:
    always_tested = partial(measure_cheats.detection, table, precision=4, test_probability=0.5)
    for attack, runs in runs_by_attack.items():
        yield f"detection {attack}", partial(always_tested, attack=attack, runs=scale.runs(runs))
