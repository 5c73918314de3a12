"""Checks what a dishonest Bob believes against the table that Alice really served."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import TypeAlias

import numpy as np

from bob_client.attacks.attack import Reading
from qsim_core.quantum import bits
from qsim_core.quantum.table import Table

Claimed: TypeAlias = tuple[Reading, int]
"""A reading, and its word in one lane."""


class Truth:
    """A table as served, against which Bob's readings are checked."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self._real_row = 1 << (table.width - 1)

    def is_row(self, word: int) -> bool:
        return word in self._words

    def holds(self, reading: Reading, word: int, offset: int) -> bool:
        rows = [self._rows[address ^ offset] for address in reading.addresses]
        if reading.is_partial:
            return any((word & ~row) == 0 for row in rows[:1] or self._words)
        if rows:
            return word == rows[0] ^ (rows[1] if reading.is_xor else 0)
        if not word or word in self._words:  # A XOR with a row of padding is a plain row.
            return True
        return reading.is_xor and any(word ^ row in self._words for row in self._words)

    def exposed(self, claims: Iterable[Claimed], offset: int) -> tuple[int, int]:
        """In one run's true claims: the distinct real rows, and the facts about part of a row.

        Rows are told apart by address where Bob names one, and otherwise by their contents.
        """
        places: set[int] = set()
        contents: set[int] = set()
        xors: set[int] = set()
        facts = 0
        for reading, word in claims:
            if (reading.is_xor and word in xors) or not self.holds(reading, word, offset):
                continue
            if reading.is_partial:
                facts += 1
            elif reading.addresses:
                places.update(a for a in reading.addresses if self._rows[a ^ offset])
            elif word:
                (contents if word & self._real_row else xors).add(word)
        # Which pair made a XOR is not known, so a row that two XORs share counts twice. That
        # errs in Bob's favour. A XOR of two rows that he has also read adds nothing.
        pairs = sum(not any(word ^ row in contents for row in contents) for word in xors)
        return len(places) + len(contents) + 2 * pairs, facts

    @cached_property
    def _rows(self) -> list[int]:
        return list(map(bits.to_int, self.table.rows(np.arange(self.table.size))))

    @cached_property
    def _words(self) -> frozenset[int]:
        return frozenset(self._rows) - {0}
