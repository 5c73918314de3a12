"""How well private copies, and flipped tables, keep a table's frequent itemsets.

    python benchmarks/synthetic_quality.py groceries.csv --support 0.01

Itemsets are counted exactly, not through the protocol. docs/synthetic-method.md has the results.
"""

import argparse
import math
import secrets
import time
from itertools import combinations, groupby

import numpy as np

from alice_server.data import Dataset, read_dataset
from alice_server.data.perturb import distort
from alice_server.synthesis import synthesize
from qsim_core.data.perturbation import Perturbation

Itemsets = set[tuple[int, ...]]


def frequent(table: Dataset, support: float, flipped: float = 0) -> Itemsets:
    """Apriori. A cell x counts as (x − p) / (1 − 2p), which undoes flips at rate p on average."""
    need = support * table.rows
    cells = {}
    for item, rows in enumerate(table.members):
        if (len(rows) - flipped * table.rows) / (1 - 2 * flipped) >= need:
            cells[item] = (np.bincount(rows, minlength=table.rows) - flipped) / (1 - 2 * flipped)
    level = [(item,) for item in cells]
    found = set(level)
    while level:
        candidates = [
            first + second[-1:]
            for _, alike in groupby(level, lambda itemset: itemset[:-1])
            for first, second in combinations(alike, 2)
        ]
        level = [
            itemset
            for itemset in candidates
            if found.issuperset(combinations(itemset, len(itemset) - 1))
            and math.prod(cells[item] for item in itemset[1:]) @ cells[itemset[0]] >= need
        ]
        found.update(level)
    return found


def f1(true: Itemsets, found: Itemsets) -> float:
    return 2 * len(true & found) / max(1, len(true) + len(found))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data")
    parser.add_argument("--support", type=float, default=0.01)
    parser.add_argument("--epsilon", type=float, nargs="*", default=[0.5, 1, 2, 4, 8])
    parser.add_argument("--flip", type=float, nargs="*", default=[0.01, 0.05, 0.2])
    parser.add_argument("--copies", type=int, default=5)
    args = parser.parse_args()
    table = read_dataset(args.data)
    true, items = frequent(table, args.support), len(table.items)
    print(f"{table.rows:,} rows, {items:,} items, {len(true):,} frequent itemsets")

    def report(name: str, scores: list[float]) -> None:
        print(f"{name}: F1 {np.mean(scores):.2f} ({min(scores):.2f} to {max(scores):.2f})")

    for epsilon in args.epsilon:
        start = time.process_time()
        copies = [synthesize(table, epsilon) for _ in range(args.copies)]
        seconds = (time.process_time() - start) / args.copies
        scores = [f1(true, frequent(copy, args.support)) for copy in copies]
        report(f"copy, ε = {epsilon:g}, {seconds:.1f} s of CPU each", scores)

    # Two rows can differ in every item, and each item adds ln((1 − p) / p) to ε.
    matched = [1 / (1 + math.exp(epsilon / items)) for epsilon in args.epsilon]
    for rate in [*matched, *args.flip] if args.flip else []:
        flip = Perturbation("flip", rate)
        copies = [distort(table, flip, secrets.token_bytes(32)) for _ in range(args.copies)]
        scores = [f1(true, frequent(copy, args.support, rate)) for copy in copies]
        report(f"{flip}, ε = {items * math.log((1 - rate) / rate):.4g}", scores)


if __name__ == "__main__":
    main()
