"""Coverage, width and speed of the count estimator, on outcomes drawn from the closed form."""

import time

import numpy as np

from bob_client.estimation.likelihood import outcome_probability
from bob_client.estimation.samples import FinishedRun, Samples

QUBITS = 20
PRECISION = 8
TRIALS = 4000
LOOPS = 2**PRECISION


def intervals(count: int, runs: int, trials: int) -> np.ndarray:
    chances = outcome_probability(np.arange(LOOPS), PRECISION, count / 2**QUBITS)
    found = []
    for outcomes in np.random.default_rng(count).choice(LOOPS, (trials, 2 * runs), p=chances):
        estimate = Samples(2**QUBITS, [FinishedRun(PRECISION, outcomes.tolist())]).estimate()
        found.append((estimate.low, estimate.high))
    return np.array(found)


def main() -> None:
    # Both figures depend on where the true angle falls between two outcomes, so sweep one gap.
    angles = np.pi * (26 + np.arange(1, 40, 2) / 40) / LOOPS
    counts = np.rint(2**QUBITS * np.sin(angles) ** 2).astype(int).tolist()
    print("runs  coverage: worst   mean  median width / bound: typical  worst  s per 1,000")
    for runs in (1, 2, 4, 16):
        coverage, widths = [], []
        started = time.perf_counter()
        for count in counts:
            low, high = intervals(count, runs, TRIALS).T
            bound = (
                2 * np.pi / LOOPS * np.sqrt(count * 2**QUBITS) + 2**QUBITS * (np.pi / LOOPS) ** 2
            )
            coverage.append(np.mean((low <= count) & (count <= high)))
            widths.append(np.median(high - low) / bound)
        seconds = (time.perf_counter() - started) / len(counts) / TRIALS * 1000
        print(
            f"{runs:4}{min(coverage):17.1%}{np.mean(coverage):7.1%}"
            f"{np.median(widths):31.2f}{max(widths):7.2f}{seconds:13.3f}"
        )


if __name__ == "__main__":
    main()
