"""Time one count and a thousand against a real Alice, at --precision 8 --noise 0.

    python benchmarks/count.py mushroom.dat

Each query is a pair of items from a random row, and gets one run. Peak memory needs Linux.
"""

import os
import random
import re
import time
from pathlib import Path

import click

import bob_client
from alice_server import Dataset, read_dataset
from qppda.alice_process import alice_process
from qsim_core import console


def pairs_from_rows(dataset: Dataset, count: int) -> list[list[str]]:
    """Random pairs of items would nearly all have the count zero."""
    baskets: list[list[str]] = [[] for _ in range(dataset.rows)]
    for item, rows in zip(dataset.items, dataset.members, strict=True):
        for row in rows.tolist():
            baskets[row].append(item)
    choose = random.Random(1)
    return [choose.sample(row, min(2, len(row))) for row in choose.choices(baskets, k=count)]


def peak_memory(pid: int) -> str:
    status = Path(f"/proc/{pid}/status")
    found = re.search(r"VmHWM:\s*(\d+)", status.read_text()) if status.exists() else None
    return f"{int(found[1]) / 1024:,.0f} MiB" if found else "unknown"


@click.command("count.py", help=__doc__)
@click.argument("data")
@click.option("--queries", default=1000, type=click.IntRange(min=1), help="Size of the large job.")
def main(data: str, queries: int) -> None:
    dataset = read_dataset(data)
    itemsets = pairs_from_rows(dataset, queries)
    print(f"{Path(data).name}: {dataset.rows:,} rows, {len(dataset.items):,} items")
    print(f"{'counts':>7}{'seconds':>9}{'round trips':>13}{'MB':>9}{'intervals that cover':>22}")
    seconds = []
    with alice_process(data) as alice:
        for job in (itemsets[:1], itemsets):
            start = time.perf_counter()
            with bob_client.connect(alice.address) as bob:
                report = bob.count_many(job, precision=8, noise=0, runs=1)
            seconds.append(time.perf_counter() - start)
            covered = sum(
                result.count_low <= dataset.count(itemset) <= result.count_high
                for itemset, result in zip(job, report.results, strict=True)
            )
            print(
                f"{len(job):>7,}{seconds[-1]:>9.2f}{report.cost.round_trips:>13,}"
                f"{report.cost.bytes / 1e6:>9.1f}{covered:>22,}"
            )
        print(f"{queries:,} counts take {seconds[1] / seconds[0]:.1f} times as long as one")
        print(
            f"peak memory: Alice {peak_memory(alice.process.pid)}, Bob {peak_memory(os.getpid())}"
        )


if __name__ == "__main__":
    console.run(main)
