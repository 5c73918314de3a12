import math

import numpy as np
import pytest

from qsim_core.protocol.tolerance import Evidence, Observation, most_failures


def seen(chance, checks, failures):
    return Observation.of(np.full(checks, chance), failures)


def test_no_bet_gains_on_an_honest_client():
    chances = np.array([0.3, 0.01])
    odds = [0.7 * 0.99, 0.3 * 0.99 + 0.7 * 0.01, 0.3 * 0.01]
    mean = sum(p * np.exp(Observation.of(chances, n).log_factors) for n, p in enumerate(odds))
    assert mean == pytest.approx(1)


def test_all_bets_together_stake_less_than_one():
    evidence = Evidence()
    for checks in (1, 5, 1000, 10**12):
        evidence = evidence.after(Observation(checks, 0, 0, seen(0, 1, 0).log_factors))
        assert np.exp(evidence.log_winnings) == pytest.approx(
            1 - 1 / math.log2(evidence.checks + 2)
        )


@pytest.mark.parametrize("checks", [30, 300, 1000])
def test_the_allowance_lies_in_the_far_tail_and_is_sharp(checks):
    most = most_failures(0.05, checks)
    tail = sum(
        math.comb(checks, n) * 0.05**n * 0.95 ** (checks - n) for n in range(most + 1, checks + 1)
    )
    assert 1e-12 < tail < 1e-6 / 3
    assert not Evidence().after(seen(0.05, checks, most)).is_conclusive
    assert Evidence().after(seen(0.05, checks, most + 1)).is_conclusive


@pytest.mark.parametrize(("rate", "is_accused"), [(0.05, False), (0.06, True)])
def test_a_long_game_tells_a_fifth_too_many_failures(rate, is_accused):
    evidence, accused = Evidence(), False
    for failures in np.random.default_rng(1).binomial(100, rate, 1000):
        evidence = evidence.after(seen(0.05, 100, failures))
        accused |= evidence.is_conclusive
    assert accused == is_accused


def test_a_clean_past_buys_only_a_short_burst():
    million, past = seen(0.01, 10**6, 0), Evidence()
    for _ in range(1000):
        past = past.after(million)
    assert past.expected == pytest.approx(10**7)
    assert most_failures(0.01, 100) <= most_failures(0.01, 100, past) < 25
