"""Bob's strategies: which function he applies in each loop, so that the noise cancels.

A loop is G·U, where U flips the sign of the rows that its function accepts. G and every U are
their own inverses, the U commute, and U is the identity for h, the constant 0. The paper's
identities all follow from that. A control qubit's *word* is the functions of its loops.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qsim_core.quantum.coins import Coins

NOTHING = -1  # the paper's h
REAL = 0  # the paper's f; decoys are 1, 2, ...

_BLOCK = 8  # longer words are strung together from blocks of this length
# Each use of a decoy multiplies a block's weight by this. Without it, f and h would dominate.
_DECOY_WEIGHT = 3
_REFLECTION = -1  # G, in a reduced product; every other factor is a bit mask of functions


@dataclass(frozen=True)
class Strategy:
    """One run's functions for each lane, with t = precision + noise and T = 2^t.

    Qubit 0 is the least significant. Loop 0 has no control; qubit t-1 controls the next T/2
    loops, qubit t-2 the next T/4, and so on down to qubit 0, which controls the last loop.
    """

    picks: NDArray[np.int8]  # (T, lanes): NOTHING, REAL, or the number of one of the lane's decoys
    negated: NDArray[np.bool_]  # (T, lanes): apply 1 - function
    readout: NDArray[np.uint64]  # (lanes,): mask of the control qubits that are not confusing


class _Blocks(NamedTuple):
    """All words of one length that equal a power of f, sorted by power, for a weighted draw.

    A word's weight is the number of tickets that it holds, and one ticket is drawn.
    """

    words: NDArray[np.int8]  # (words, length)
    ticket_ends: NDArray[np.int64]  # for each word, one past its last ticket
    first_ticket: NDArray[np.int64]  # for each power
    tickets: NDArray[np.int64]  # for each power


def draw_strategy(precision: int, noise: int, lanes: int, coins: Coins) -> Strategy:
    """Draw `noise` confusing qubits and all words, independently for each lane.

    A confusing qubit's word is the identity. Any other is exactly (G·U_f)^(2^r), where r counts
    the read-out qubits below it. So the words below the lowest confusing qubit are all f.
    """
    qubits = precision + noise
    picks = np.full((1 << qubits, lanes), REAL, np.int8)
    picks[0] = NOTHING
    negated = np.zeros(picks.shape, np.bool_)
    confusing = _draw_confusing(qubits, noise, lanes, coins)
    readout = np.full(lanes, (1 << qubits) - 1, np.uint64)
    powers = np.full(lanes, 2, np.int64)
    for qubit in range(1, qubits if noise else 0):
        length = 1 << qubit
        loops = loops_of(qubit, len(picks))
        skipped = (confusing == qubit).any(axis=1)
        picks[loops] = _draw_words(length, np.where(skipped, 0, powers), noise, coins).T
        if noise > 1:
            negated[loops] = _draw_negations(length, lanes, coins)
        readout[skipped] ^= np.uint64(length)
        powers[~skipped] *= 2
    return Strategy(picks, negated, readout)


def with_traps(strategy: Strategy, traps: NDArray[np.bool_], noise: int, coins: Coins) -> Strategy:
    """In the lanes of `traps`, make every word a confusing qubit's, and every loop's sign random.

    The other lanes get signs that cancel, or one complement would give a trap away.
    """
    picks, negated = strategy.picks.copy(), np.zeros_like(strategy.negated)
    no_power = np.zeros(np.count_nonzero(traps), np.int64)
    picks[-1, traps] = NOTHING
    for qubit in range(len(picks).bit_length() - 1):
        loops = loops_of(qubit, len(picks))
        negated[loops] = _draw_negations(1 << qubit, len(traps), coins)
        negated[loops.start, traps] ^= coins.below(2, len(no_power)).astype(np.bool_)
        if qubit and len(no_power):
            picks[loops, traps] = _draw_words(1 << qubit, no_power, noise, coins).T
    return Strategy(picks, negated, np.where(traps, np.uint64(0), strategy.readout))


def loops_of(qubit: int, loops: int) -> slice:
    """The loops that a qubit controls."""
    return slice(loops + 1 - (2 << qubit), loops + 1 - (1 << qubit))


def _draw_confusing(qubits: int, noise: int, lanes: int, coins: Coins) -> NDArray[np.intp]:
    """Distinct qubits, shaped (lanes, noise). Never qubit 0: one loop cannot cancel itself."""
    keys = coins.raw(lanes * (qubits - 1)).reshape(lanes, qubits - 1)
    return 1 + np.argsort(keys, axis=1)[:, :noise]


def _draw_negations(length: int, lanes: int, coins: Coins) -> NDArray[np.bool_]:
    """Each complement flips the word's sign, so a word gets an even number of them."""
    bits = np.unpackbits(coins.raw(length * lanes // 64 + 1).view(np.uint8), count=length * lanes)
    negated = bits.reshape(length, lanes).astype(np.bool_)
    negated[0] = np.logical_xor.reduce(negated[1:], axis=0)
    return negated


def _draw_words(
    length: int, powers: NDArray[np.int64], decoys: int, coins: Coins
) -> NDArray[np.int8]:
    """For each lane a word that equals f to that lane's power, shaped (lanes, length)."""
    blocks = _blocks(min(length, _BLOCK), decoys)
    shares = powers if length <= _BLOCK else _share_out(powers, length // _BLOCK, coins)
    tickets = blocks.first_ticket[shares] + coins.below(blocks.tickets[shares], len(shares))
    chosen = np.searchsorted(blocks.ticket_ends, tickets, side="right")
    return blocks.words[chosen].reshape(len(powers), length)


def _share_out(powers: NDArray[np.int64], blocks: int, coins: Coins) -> NDArray[np.int64]:
    """Split each power unevenly into even parts, so that a block need not hold f at all."""
    pairs = blocks // 2
    of_pair = np.repeat(powers // pairs, pairs)
    least, most = np.maximum(of_pair - _BLOCK, 0), np.minimum(of_pair, _BLOCK)
    first = least + 2 * coins.below((most - least) // 2 + 1, len(of_pair))
    return np.stack([first, of_pair - first], axis=1).ravel()


@cache
def _blocks(length: int, decoys: int) -> _Blocks:
    """Enumerate by halves: the second half must equal the first's inverse times the power."""
    halves: defaultdict[tuple[int, ...], list[tuple[int, ...]]] = defaultdict(list)
    for half in product(range(NOTHING, decoys + 1), repeat=length // 2):
        halves[_reduce(_factors(half))].append(half)
    found = [
        (power, *first, *second)
        for power in range(0, length + 1, 2)
        for value, firsts in halves.items()
        for second in halves.get(_reduce([*reversed(value), *_factors([REAL] * power)]), [])
        for first in firsts
    ]
    table = np.array(found, np.int8)
    powers, words = table[:, 0], table[:, 1:]
    weights = _DECOY_WEIGHT ** (words > REAL).sum(axis=1)
    tickets = np.bincount(powers, weights).astype(np.int64)
    return _Blocks(words, np.cumsum(weights), np.cumsum(tickets) - tickets, tickets)


def _factors(word: Iterable[int]) -> list[int]:
    return [factor for pick in word for factor in (0 if pick < REAL else 1 << pick, _REFLECTION)]


def _reduce(factors: Iterable[int]) -> tuple[int, ...]:
    """The normal form of a product: two are equal for all data if their forms are the same."""
    stack: list[int] = []
    for factor in factors:
        if stack and (stack[-1] == _REFLECTION) == (factor == _REFLECTION):
            factor ^= stack.pop()
        if factor:
            stack.append(factor)
    return tuple(stack)
