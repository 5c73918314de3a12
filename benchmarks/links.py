"""The time of 200 runs on an imperfect link, beside that on a perfect one.

    python benchmarks/links.py [--rows 256] [--error 1e-5] [--daemon statevector|sealed]

The table has 16 random items, and the batch has 7 control qubits: --precision 6 and one confusing
qubit. Without --daemon, both parties run in this process.
"""

import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import click
import numpy as np

from alice_server import Alice, read_dataset
from bob_client import connect
from qppda.alice_process import alice_process, channel_process
from qsim_core.protocol.variants import VARIANT_NAMES


def seconds_to_count(path: Path, error: float, protocol: str, daemon: str | None) -> float:
    with ExitStack() as stack:
        channel = stack.enter_context(channel_process()).address if daemon == "sealed" else None
        alice: Alice | str
        if daemon:
            flags = ["--link-error", str(error), "--protocol", protocol]
            flags += ["--channel", channel] if channel else []
            alice = stack.enter_context(alice_process(path, *flags)).address
        else:
            alice = Alice(read_dataset(path), link_error=error, protocol=protocol, seed=1)
        bob = stack.enter_context(connect(alice, channel=channel, seed=1))
        start = time.perf_counter()
        bob.count(["0", "1"], precision=6, noise=1, runs=200)
        return time.perf_counter() - start


@click.command(help=__doc__)
@click.option("--rows", default=256)
@click.option("--error", default=1e-5)
@click.option("--protocol", type=click.Choice(VARIANT_NAMES), default="paper")
@click.option("--daemon", type=click.Choice(["statevector", "sealed"]))
def main(rows: int, error: float, protocol: str, daemon: str | None) -> None:
    table = np.random.default_rng(0).random((rows, 16)) < 0.5
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.dat")
        path.write_text("".join(" ".join(map(str, row.nonzero()[0])) + "\n" for row in table))
        perfect, faulty = (seconds_to_count(path, rate, protocol, daemon) for rate in (0, error))
    print(f"perfect: {perfect:.1f} s  with errors: {faulty:.1f} s  ratio {faulty / perfect:.1f}")


if __name__ == "__main__":
    main()
