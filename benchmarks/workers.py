"""Whether local workers speed up 1,000 counts against one Alice, and who spends the CPU time.

Usage: python benchmarks/workers.py DATA
"""

import itertools
import statistics
import sys
import time

import psutil

from bob_client import connect
from qppda.alice_process import alice_process

COUNTS = 1000
REPEATS = 3


def cpu_seconds(processes):
    return sum(sum(process.cpu_times()[:2]) for process in processes)


def measure(alice, workers):
    """Elapsed seconds, Alice's CPU seconds, and those of Bob with his workers."""
    her, me = psutil.Process(alice.process.pid), psutil.Process()
    with connect(alice.address, workers=workers) as bob:
        pairs = itertools.cycle(itertools.combinations(bob.info().items, 2))
        queries = list(itertools.islice(pairs, COUNTS))
        hers, his, started = cpu_seconds([her]), cpu_seconds([me]), time.perf_counter()
        bob.count_many(queries, precision=8, noise=0, runs=1)
        elapsed = time.perf_counter() - started
        bobs = [me, *(child for child in me.children() if child != her)]
        return elapsed, cpu_seconds([her]) - hers, cpu_seconds(bobs) - his


def main():
    with alice_process(sys.argv[1]) as alice:
        rounds = [[measure(alice, workers) for workers in (1, 2)] for _ in range(REPEATS)]
    for workers, figures in enumerate(zip(*rounds, strict=True), 1):
        elapsed, hers, his = map(statistics.median, zip(*figures, strict=True))
        print(
            f"{workers} worker(s): {elapsed:.2f} s; CPU: Alice {hers:.2f} s "
            f"({hers / (hers + his):.0%}), Bob {his:.2f} s"
        )


if __name__ == "__main__":
    main()
