"""Where the parties' own time goes, without the transport: python benchmarks/shares.py DATA"""

import cProfile
import pstats
import sys
from types import SimpleNamespace

import bob_client
from alice_server import Alice, read_dataset

PARTS = {
    "Preparing and judging tests": [("challenge.py", "prepare"), ("challenge.py", "judge")],
    "Decoding and checking states": [("statevector.py", "receive_flat")],
    "Encoding states": [("statevector.py", "send_flat")],
    "Bob's U_f and G, and Alice's U_D": [
        ("counting.py", "oracle"),
        ("run.py", "diffuse"),
        ("run.py", "apply_database"),
    ],
}


def shares(bob: bob_client.Connection, runs: int, noise: int) -> dict[str, float]:
    with cProfile.Profile() as profile:
        bob.count(bob.info().items[0], runs=runs, noise=noise)
    stats = pstats.Stats(profile).strip_dirs()
    spent = {(file, name): row[3] for (file, _, name), row in stats.stats.items()}
    found = {part: sum(map(spent.get, where)) / stats.total_tt for part, where in PARTS.items()}
    return {**found, "The rest: turn order, lanes, messages": 1 - sum(found.values())}


def main(path: str) -> None:
    # Behind a wrapper, Alice encodes her states as she does over gRPC.
    alice = SimpleNamespace(open_session=Alice(read_dataset(path), seed=1).open_session)
    with bob_client.connect(alice, seed=1) as bob:
        one, many = shares(bob, 1, 0), shares(bob, 4000, 1)
    print("| Part | One run | 4,000 runs with noise |\n|---|---|---|")
    for part in one:
        print(f"| {part} | {one[part]:.0%} | {many[part]:.0%} |")


if __name__ == "__main__":
    main(sys.argv[1])
