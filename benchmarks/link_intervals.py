"""Coverage and width of count intervals on a link with errors, from simulated runs."""

import logging
from itertools import product

import numpy as np

from alice_server import Alice, Dataset
from bob_client import connect
from bob_client.estimation.samples import Samples
from bob_client.protocol.odds import run_odds
from qsim_core.protocol.faults import Faults
from qsim_core.protocol.variants import VARIANTS

ROWS, PRECISION, RUNS_IN_ALL = 16, 3, 1600
COUNTS = {"a": 1, "b": 5, "c": 8, "d": 13, "e": 16}
TABLE = Dataset.from_baskets([[i for i in COUNTS if row < COUNTS[i]] for row in range(ROWS)])
QUERIES = [*COUNTS.items(), (None, 0)]


def error_rate(protocol: str, clean: float) -> float:
    """At which a copy is clean with that chance."""
    shape, probe = VARIANTS[protocol].shape(PRECISION, 4, len(COUNTS) + 1), 1e-3
    crossings = np.log(run_odds(Faults(probe), shape, 0).clean) / np.log1p(-probe)
    return float(1 - clean ** (1 / crossings))


def main() -> None:
    logging.disable()
    print(
        "protocol  clean    error  runs  coverage: worst    mean  median width  if ignored: worst"
    )
    for protocol, clean in product(VARIANTS, (0.95, 0.75, 0.5, 0.2)):
        rate = error_rate(protocol, clean)
        made = []
        with connect(Alice(TABLE, protocol=protocol, link_error=rate, seed=1), seed=1) as bob:
            for item, count in QUERIES:
                query = ([item], []) if item else ([], ["e"])
                bob.count(*query, precision=PRECISION, noise=0, runs=RUNS_IN_ALL)
                ((_, samples),) = bob._store._samples.items()
                made.append((count, samples.runs))
        for runs in (4, 16, 100):
            covered, naive, widths = [], [], []
            for count, all_runs in made:
                groups = [all_runs[at : at + runs] for at in range(0, RUNS_IN_ALL, runs)]
                found = [Samples(ROWS, group).estimate() for group in groups]
                plain = [Samples(ROWS, [r._replace(clean=1) for r in g]).estimate() for g in groups]
                covered.append(np.mean([each.low <= count <= each.high for each in found]))
                naive.append(np.mean([each.low <= count <= each.high for each in plain]))
                widths += [each.high - each.low for each in found]
            print(
                f"{protocol:9}{clean:6}{rate:9.1e}{runs:6}{min(covered):17.1%}"
                f"{np.mean(covered):8.1%}{np.median(widths):14}{min(naive):19.1%}",
                flush=True,
            )


if __name__ == "__main__":
    main()
