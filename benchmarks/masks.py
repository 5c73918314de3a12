"""The CPU time of counts with masks, as a multiple of that with one confusing qubit.

    python benchmarks/masks.py DATA [ROUNDS]

Both parties run in this process, at the default precision, so either job takes 512 loops. The
figure is the median of the rounds' ratios. One count varies more, so it gets five times
as many rounds.
"""

import sys
import time
from itertools import combinations, islice

import numpy as np

from alice_server import Alice, read_dataset
from bob_client import connect


def main(path: str, rounds: int) -> None:
    with connect(Alice(read_dataset(path), seed=1), seed=1) as alice:

        def seconds(queries: list[tuple[str, str]], mask: bool) -> float:
            start = time.process_time()
            alice.count_many(queries, mask=mask)
            return time.process_time() - start

        for count, repeats in ((1, 5 * rounds), (1000, rounds)):
            queries = list(islice(combinations(alice.info().items, 2), count))
            times = [[seconds(queries, mask) for mask in (False, True)] for _ in range(repeats)]
            noise, masks = np.transpose(times)
            print(
                f"{len(queries):5,} counts  noise 1: {np.median(noise):5.2f} s  "
                f"masks: {np.median(masks):5.2f} s  ratio {np.median(masks / noise):.2f}",
                flush=True,
            )


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]) if sys.argv[2:] else 3)
