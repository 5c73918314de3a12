"""Tables to serve, queries to ask of them, and the true answers."""

import random
from dataclasses import dataclass
from functools import reduce
from itertools import compress, cycle, islice
from operator import and_
from pathlib import Path

import numpy as np

from alice_server import read_dataset

_BLOCK = 1 << 14
_DRAWS_PER_QUERY = 20


@dataclass(frozen=True, eq=False)
class Table:
    """`columns[item]` has bit r set if row r holds the item."""

    path: Path
    rows: int
    columns: dict[str, int]

    @classmethod
    def read(cls, path):
        dataset, columns = read_dataset(path), {}
        for item, members in zip(dataset.items, dataset.members, strict=True):
            column = np.zeros(dataset.rows, dtype=bool)
            column[members] = True
            columns[item] = _as_number(column)
        return cls(Path(path), dataset.rows, columns)

    @classmethod
    def random(cls, path, rows, items):
        """Write a FIMI file of `random_cells`, whose items are "0", "1", and so on."""
        cells, names = random_cells(rows, items), [str(item) for item in range(items)]
        with path.open("w") as file:
            for start in range(0, rows, _BLOCK):
                block = cells[start : start + _BLOCK].tolist()
                file.writelines(" ".join(compress(names, row)) + "\n" for row in block)
        return cls(path, rows, dict(zip(names, map(_as_number, cells.T), strict=True)))

    def count(self, itemset):
        return reduce(and_, (self.columns[item] for item in itemset)).bit_count()

    def queries(self, count):
        """Sets of two or three items that share a row; others would mostly have the count zero.

        They are distinct, unless the table has too few.
        """
        choose, found = random.Random(1), {}
        rows = min(self.rows, _BLOCK)
        heads = {item: column & ((1 << rows) - 1) for item, column in self.columns.items()}
        for _ in range(_DRAWS_PER_QUERY * count):
            row = choose.randrange(rows)
            basket = [item for item, column in heads.items() if column >> row & 1]
            if basket:
                size = min(choose.choice((2, 3)), len(basket))
                found[tuple(sorted(choose.sample(basket, size)))] = None
            if len(found) == count:
                break
        return [list(itemset) for itemset in islice(cycle(found), count)]


def random_cells(rows, items):
    """A quarter of the cells are set. No row is empty, since a file cannot hold such a row."""
    generator = np.random.default_rng([rows, items])
    cells = generator.integers(4, size=(rows, items), dtype=np.uint8) == 0
    empty = np.flatnonzero(~cells.any(axis=1))
    cells[empty, generator.integers(items, size=len(empty))] = True
    cells[0] = True  # so that even a tiny table has every item
    return cells


def _as_number(column):
    return int.from_bytes(np.packbits(column, bitorder="little").tobytes(), "little")
