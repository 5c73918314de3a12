"""Bob's limits on Alice's tests, from the test probability that she declared.

An honest Alice says "Repeat" in each round of each lane independently, with probability 2p.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from qsim_core.errors import CheatingError
from qsim_core.quantum.lanes import Lanes

FALSE_ALARM = 1e-6
_WINDOWS = (1, 16)  # rounds in a row over which all lanes' tests are added up
_ALL_LANES = -1  # as a bit set


def false_alarm_shares() -> Iterator[float]:
    """One for each batch. However many are taken, they add up to less than FALSE_ALARM."""
    return (FALSE_ALARM / (batch * (batch + 1)) for batch in count(1))


class Allowance(NamedTuple):
    """The most tests that Bob accepts in one batch."""

    in_lane: int
    in_lane_in_a_row: int
    in_all_lanes: dict[int, int]  # by the number of consecutive rounds

    @staticmethod
    def of(test_probability: float, lanes: int, rounds: int, false_alarm: float) -> Allowance:
        """Each limit gets an equal share, divided among the places where it can be broken."""
        rate = 2 * test_probability
        windows = [*(window for window in _WINDOWS if window < rounds), rounds]
        share = false_alarm / (2 + len(windows))
        in_a_row = 0 if rate == 0 else rounds
        if 0 < rate < 1:
            in_a_row = min(rounds, int(math.log(share / lanes / rounds) / math.log(rate)))
        return Allowance(
            binomial_limit(rounds, rate, share / lanes),
            in_a_row,
            {w: binomial_limit(w * lanes, rate, share / (rounds - w + 1)) for w in windows},
        )


def binomial_limit(trials: int, rate: float, tail: float) -> int:
    """The least number of successes that is exceeded with a probability of at most `tail`."""
    if rate in (0, 1):
        return int(trials * rate)
    first = int(trials * rate)
    # What lies further out than this is below 1e-80.
    counts = np.arange(first, min(trials, first + int(20 * math.sqrt(first + 1)) + 200))
    log_first = (
        math.lgamma(trials + 1)
        - math.lgamma(first + 1)
        - math.lgamma(trials - first + 1)
        + first * math.log(rate)
        + (trials - first) * math.log1p(-rate)
    )
    steps = np.log((trials - counts) / (counts + 1)) + math.log(rate) - math.log1p(-rate)
    beyond = np.exp(log_first + steps.cumsum())[::-1].cumsum()
    return first + int(np.count_nonzero(beyond > tail))


class Watch:
    """Is told of each "Repeat" in one batch, and raises `CheatingError` past a limit."""

    def __init__(self, allowance: Allowance) -> None:
        self._allowance = allowance
        self._total = _Counters(allowance.in_lane)
        self._streak = _Counters(allowance.in_lane_in_a_row)
        self._before = [0]  # for each round, the tests of all lanes before it

    def note(self, loop: int, lanes: Lanes) -> None:
        allowance, before = self._allowance, self._before
        quiet_rounds = loop + 1 - len(before)
        before += [before[-1]] * quiet_rounds + [before[-1] + lanes.count]
        self._streak.reset_all_but(0 if quiet_rounds else lanes.bits)
        if self._streak.add(lanes.bits):
            raise _too_many(f"one run more than {allowance.in_lane_in_a_row:,} times in a row")
        if self._total.add(lanes.bits):
            raise _too_many(f"one run more than {allowance.in_lane:,} times")
        for window, most in allowance.in_all_lanes.items():
            if before[-1] - before[max(0, loop + 1 - window)] > most:
                span = "one round" if window == 1 else f"{window:,} rounds"
                raise _too_many(f"more than {most:,} times within {span}")


class _Counters:
    """A counter for each lane, as one bit set for each binary digit.

    They start just low enough to overflow when they pass the limit.
    """

    def __init__(self, limit: int) -> None:
        # The start is the limit's complement: where that has a 0, every lane has a 1.
        limit_digits = [(limit >> place) & 1 for place in range(limit.bit_length())]
        self._start = [0 if digit else _ALL_LANES for digit in limit_digits]
        self._digits = self._start.copy()

    def add(self, lanes: int) -> int:
        """Count one in those lanes. Returns the lanes that overflow."""
        carry = lanes
        for place, digit in enumerate(self._digits):
            self._digits[place] = digit ^ carry
            carry &= digit
        return carry

    def reset_all_but(self, lanes: int) -> None:
        pairs = zip(self._digits, self._start, strict=True)
        self._digits = [(digit & lanes) | (start & ~lanes) for digit, start in pairs]


def _too_many(what: str) -> CheatingError:
    return CheatingError(
        f"cheating detected: Alice tested {what}, which her declared test probability does not "
        "explain; assume that she has probed the query, and send her no more"
    )
