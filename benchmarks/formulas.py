"""The CPU time of a count of 50 terms, as a multiple of that of one item.

    python benchmarks/formulas.py [ROWS]

All parties run in this process. Each round counts every formula at precision 6. The figure is the
median of the rounds' ratios, since single times vary by more than the formulas do.
"""

import sys
import time

import numpy as np

from alice_server import Alice, Dataset
from bob_client import connect
from qppda.channel.host import Channel

ROUNDS = 11
ITEMS = [f"i{number}" for number in range(50)]
FORMULAS = {
    "one item": ITEMS[0],
    "or": " or ".join(ITEMS),
    "or of pairs": " or ".join(
        f"{a} and not {b}" for a, b in zip(ITEMS[::2], ITEMS[1::2], strict=True)
    ),
    "at least": f"at least 5 of ({', '.join(ITEMS)})",
}


def main(rows: int) -> None:
    cells = np.random.default_rng(1).random((rows, len(ITEMS))) < 0.1
    data = Dataset.from_baskets([ITEMS[i] for i in np.flatnonzero(row)] for row in cells)
    for name, channel in (("statevector", None), ("sealed", Channel())):
        times = {label: [] for label in FORMULAS}
        with connect(Alice(data, seed=1, channel=channel), channel=channel, seed=1) as alice:
            for label, where in list(FORMULAS.items()) * ROUNDS:
                start = time.process_time()
                alice.count(where=where, precision=6)
                times[label].append(time.process_time() - start)
        for label, own in times.items():
            ratio = np.median(np.divide(own, times["one item"]))
            print(f"{name:12} {label:12} {np.median(own):5.2f} s  {ratio:.2f}", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 20_000)
