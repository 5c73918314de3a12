"""Tells what Bob has learnt from what he has guessed.

A guess can be true, so a run is played again, with the same coins, on a control table that has
none of Alice's rows. There a reading shows a control row. A guess stays the same, or is wrong.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from qppda.attacks.truth import Claimed, Truth
from qsim_core.quantum import bits
from qsim_core.quantum.coins import Coins
from qsim_core.quantum.table import Table

_MOST_CONTROL_ROWS = 256
_TRIES = 16


def control_table(truth: Truth, coins: Coins) -> Table:
    """The same size and padding, with made-up rows about as long as the real ones."""
    table, items = truth.table, truth.table.width - 1
    (marks,) = table.columns(np.array([items]))
    places = np.flatnonzero(bits.unpack(marks, table.size))
    # So few distinct rows that a guessed word is seldom the XOR of two of them.
    count = min(_MOST_CONTROL_ROWS, 1 << max(1, items // 2 - 2))
    models = table.rows(places[coins.below(len(places), count)])
    words = [_absent_row(truth, bits.to_int(row).bit_count() - 1, coins) for row in models]
    chosen = coins.below(count, len(places))
    members = [
        places[np.array([bool(word >> qubit & 1) for word in words])[chosen]]
        for qubit in range(table.width)
    ]
    return Table.from_members(table.address_qubits, members)


def _absent_row(truth: Truth, length: int, coins: Coins) -> int:
    """Padding, if the table seems to have every possible row."""
    items = truth.table.width - 1
    for extra in range(_TRIES if items else 0):
        ones = set(coins.below(items, max(2, length) + extra).tolist())
        word = sum(1 << qubit for qubit in (*ones, items))
        if not truth.is_row(word):
            return word
    return 0


def without_guesses(
    claims: Sequence[Claimed], replayed: Sequence[Claimed], control: Truth, offset: int
) -> tuple[list[Claimed], list[Claimed]]:
    """A run's claims less its guesses, and the guesses that he made only in the replay.

    The second stand for those that he made only in the run, which cannot be picked out.
    """
    counterparts: dict[tuple[int, bool], list[Claimed]] = defaultdict(list)
    for claim in _less(replayed, claims):
        counterparts[claim[0].loop, claim[0].repeat].append(claim)
    kept = []
    for claim in _less(claims, replayed):
        in_round = counterparts[claim[0].loop, claim[0].repeat]
        if not in_round or control.holds(*in_round.pop(0), offset):
            kept.append(claim)
    unpaired = (claim for in_round in counterparts.values() for claim in in_round)
    return kept, [claim for claim in unpaired if not control.holds(*claim, offset)]


def _less(claims: Sequence[Claimed], others: Sequence[Claimed]) -> Iterator[Claimed]:
    """Each of the others cancels one equal claim."""
    left = Counter(map(_content, others))
    for claim in claims:
        content = _content(claim)
        if left.get(content):
            left[content] -= 1
        else:
            yield claim


def _content(claim: Claimed) -> tuple[object, ...]:
    reading, word = claim
    return reading.loop, reading.repeat, reading.addresses, reading.is_xor, reading.is_partial, word
