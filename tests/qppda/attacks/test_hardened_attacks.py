"""The attacks made for the hardened protocol, and how their readings are counted."""

import numpy as np

from alice_server import Dataset
from alice_server.protocol.database import build_table
from bob_client.attacks.attack import Reading
from qppda import run_attack
from qppda.attacks.truth import Truth
from qsim_core.quantum.coins import Coins

REAL = 1 << 3


def test_knowing_the_tests_xor_lets_him_read_more_and_fail_fewer_tests():
    dataset = Dataset.from_baskets(
        [[f"item {i % 40}"] for i in range(160)]
        + [[f"item {i % 40}", f"extra {i % 7}", f"more {i % 11}"] for i in range(400)]
    )
    knowing, blind = (
        run_attack(
            name, dataset, runs=20, precision=7, test_probability=0.2, protocol="hardened", seed=1
        )
        for name in ("known-tests", "common-rows")
    )
    assert knowing.rows.low > blind.rows.high
    assert knowing.test_detection.high < blind.test_detection.low


def test_readings_without_an_address_count_by_their_contents():
    truth = Truth(build_table(Dataset.from_baskets([["a"], ["b"], ["a", "c"]]), Coins(1)))

    def exposed(rows=(), xors=(), parts=()):
        kinds = (rows, False, False), (xors, True, False), (parts, False, True)
        claims = [
            (Reading(1, False, None, np.zeros(0), (), is_xor, is_partial), word)
            for words, is_xor, is_partial in kinds
            for word in words
        ]
        return truth.exposed(claims, 0)

    a, b = REAL | 1, REAL | 2
    assert exposed(rows=[a, a, 0, REAL | 7]) == (1, 0)
    assert exposed(xors=[a ^ b, a ^ b, 0]) == exposed(rows=[a, b], xors=[a ^ b]) == (2, 0)
    assert exposed(xors=[a]) == (1, 0)  # with a row of padding
    assert exposed(parts=[REAL | 4, REAL | 6]) == (0, 1)
