"""Closed forms for one run of the paper's protocol, without noise, on a query of one item."""

from __future__ import annotations

import math
from dataclasses import dataclass

from alice_server.data import Dataset
from alice_server.protocol.run import checked_test_probability
from bob_client.settings import whole_number
from qppda.export.gates import lookup_gates
from qppda.resources.settings import (
    CLEAN_SHARE,
    FIBRE_DB_PER_KM,
    FIBRE_KM_PER_SECOND,
    MAX_DISTANCE_KM,
    MAX_PRECISION,
)
from qsim_core.errors import InputError
from qsim_core.protocol.turns import COPIES
from qsim_core.protocol.variants import Shape, address_width

_DECIBELS_PER_E = 10 / math.log(10)  # the attenuation that lets 1/e of the photons through


@dataclass(frozen=True)
class Resources:
    """The fields are the keys of `qppda resources --json`. docs/links.md defines them."""

    rows: int
    items: int
    precision: int
    test_probability: float
    distance_km: float
    registers: dict[str, int]
    qubits_held: int
    qubits_sent: int
    round_trips: int
    lookups: int
    gates_with_qram: int
    gates_without_qram: int
    seconds_in_flight: float
    max_link_error: float
    max_link_loss: float
    fibre_loss: float
    max_fibre_km: float
    table_bits: int
    table_bits_as_lists: int
    table_seconds_in_flight: float


def resources_of(
    dataset: Dataset, *, precision: int, test_probability: float, distance_km: float
) -> Resources:
    precision = whole_number("precision", precision, 1, MAX_PRECISION)
    checked_test_probability(test_probability)
    if not 0 <= distance_km <= MAX_DISTANCE_KM:
        raise InputError(
            f"--distance is {distance_km}; give kilometres from 0 to {MAX_DISTANCE_KM:,.0f}"
        )
    items = len(dataset.items)
    shape = Shape(precision, address_width(dataset.rows), items + 1)
    ones = dataset.rows + sum(map(len, dataset.members))
    qubits_sent, round_trips = _traffic(shape, test_probability)
    copies_held = len(COPIES) * (2 if test_probability else 1)
    lookups = len(COPIES) * 2 * (shape.loops + 1)
    other_gates = len(COPIES) * _gates_beside_lookups(shape)
    one_way = distance_km / FIBRE_KM_PER_SECOND
    decay = -math.log(CLEAN_SHARE) / qubits_sent  # A qubit must survive with chance exp(-decay).
    max_rate = -math.expm1(-decay)
    return Resources(
        rows=dataset.rows,
        items=items,
        precision=precision,
        test_probability=test_probability,
        distance_km=distance_km,
        registers={**shape._asdict(), "flag": 1},
        qubits_held=copies_held * (sum(shape) + 1) + shape.address - 1,
        qubits_sent=qubits_sent,
        round_trips=round_trips,
        lookups=lookups,
        gates_with_qram=other_gates + lookups * shape.address * shape.data,
        gates_without_qram=other_gates + lookups * lookup_gates(shape.address, ones),
        seconds_in_flight=2 * round_trips * one_way,
        max_link_error=max_rate,
        max_link_loss=max_rate,
        fibre_loss=-math.expm1(-FIBRE_DB_PER_KM * distance_km / _DECIBELS_PER_E),
        max_fibre_km=decay * _DECIBELS_PER_E / FIBRE_DB_PER_KM,
        table_bits=dataset.rows * items,
        table_bits_as_lists=ones * items.bit_length(),  # an item's number, or the end of a row
        table_seconds_in_flight=one_way,
    )


def _traffic(shape: Shape, test_probability: float) -> tuple[int, int]:
    """The qubits that cross, and the round trips, as means over Alice's tests."""
    width, loops = sum(shape), shape.loops
    # For one copy. The tested rounds are U_f in each loop and then the flag, which adds a qubit.
    tested_qubits, tested_turns = 2 * width * (loops + 1) + 1, loops + 1
    # The others are G in each loop, and the start and the read-out, which cross one way.
    other_qubits, other_turns = 2 * width * loops + width + (width + 1), loops + 2
    plays = 1 + 2 * test_probability
    return (
        round(len(COPIES) * (plays * tested_qubits + other_qubits)),
        round(len(COPIES) * (plays * tested_turns + other_turns)),
    )


def _gates_beside_lookups(shape: Shape) -> int:
    """For one copy, by the table in docs/export.md."""
    t, n, _ = shape
    preparation, oracle, reflection, flag = t + n, 3, 6 * n - 1, 1
    read_out = t * (t + 1) // 2 + t // 2
    return preparation + (shape.loops - 1) * (oracle + reflection) + flag + read_out
