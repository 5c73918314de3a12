"""Checks what a dishonest Bob believes against the table that Alice really served."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from bob_client.attacks.attack import Reading
from qsim_core.quantum import bits
from qsim_core.quantum.table import Table


class Truth:
    """The table as served, against which Bob's readings are checked."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._real_row = 1 << (table.width - 1)

    def is_row(self, word: int) -> bool:
        return word in self._words

    def exposed(self, claims: Iterable[tuple[Reading, int]], offset: int) -> tuple[int, int]:
        """In one run's true claims: the distinct real rows, and the facts about part of a row.

        Rows are told apart by address where Bob names one, and otherwise by their contents.
        """
        places: set[int] = set()
        contents: set[int] = set()
        xors: set[int] = set()
        facts = 0
        for reading, word in claims:
            where = [address ^ offset for address in reading.addresses]
            rows = [self._row_at(place) for place in where]
            if reading.is_partial:
                facts += any((word & ~row) == 0 for row in rows[:1] or self._words)
            elif rows:
                if word == rows[0] ^ (rows[1] if reading.is_xor else 0):
                    places.update(p for p, row in zip(where, rows, strict=True) if row)
            elif word & self._real_row:  # A XOR with a row of padding is a plain row.
                contents.update(filter(self.is_row, [word]))
            elif reading.is_xor and word:
                xors.add(word)
        # Which pair made a XOR is not known, so a row that two XORs share counts twice. That
        # errs in Bob's favour. A XOR of two rows that he has also read adds nothing.
        xors -= {word for word in xors if any(word ^ row in contents for row in contents)}
        pairs = sum(any(word ^ row in self._words for row in self._words) for word in xors)
        return len(places) + len(contents) + 2 * pairs, facts

    def _row_at(self, place: int) -> int:
        return bits.to_int(self._table.rows(np.array([place]))[0])

    @cached_property
    def _words(self) -> frozenset[int]:
        return frozenset(map(bits.to_int, self._table.rows(np.arange(self._table.size)))) - {0}
