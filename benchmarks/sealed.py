"""The sealed channel's time against the statevector channel's, and what its timing gives away.

    python benchmarks/sealed.py mushroom.dat

Counts are at --precision 8 --noise 0, against real daemons. For the leak, Bob times each first
round of a one-lane run, of which half are tests. A threshold is fitted to the first half of the
rounds and scored on the second; guessing scores 50%.
"""

import time
from unittest.mock import patch

import click
import numpy as np
from suite.tables import Table

import bob_client
from alice_server import Alice, Dataset, read_dataset
from alice_server.protocol.run import AliceRun
from bob_client.protocol.run import BobRun
from qppda.alice_process import alice_process, channel_process
from qsim_core.output import console
from qsim_core.protocol.turns import Turn
from qsim_core.protocol.variants import VARIANT_NAMES
from qsim_core.quantum.lab import Registers
from qsim_core.quantum.lanes import Lanes


def seconds_to_count(alice: str, channel: str | None, itemsets: list[list[str]]) -> float:
    with bob_client.connect(alice, channel=channel) as bob:
        bob.count(itemsets[0], precision=2, runs=1)  # The first job pays for imports.
    start = time.perf_counter()
    with bob_client.connect(alice, channel=channel) as bob:
        bob.count_many(itemsets, precision=8, noise=0, runs=1)
    return time.perf_counter() - start


def time_rounds(dataset: Dataset, protocol: str, channel: str) -> tuple[np.ndarray, np.ndarray]:
    """For each round, how long Bob waited for it and how long a probe took; and if it is a test."""
    times: list[tuple[float, float]] = []
    is_test: list[bool] = []
    toss = AliceRun.toss

    def noted_toss(alice: AliceRun, loop: int) -> tuple[Lanes, Lanes]:
        before, after = toss(alice, loop)
        is_test.append(bool(before))
        return before, after

    class Stopwatch(bob_client.Attack):
        """Changes no state, so no test can catch him."""

        answered = time.perf_counter()

        def prepare(self, copy: int) -> Registers:
            return BobRun.prepare(self, copy)

        def diffuse(self, turn: Turn) -> Registers:
            self.answered = time.perf_counter()
            return turn.registers

        def oracle(self, turn: Turn) -> Registers:
            if turn.copy == 0 and not turn.repeat:
                arrived, function = time.perf_counter(), self.near(turn.data, 0)
                for _ in range(8):
                    self.lab.flip_phase(function, turn.data)
                (spare,) = self.lab.allocate(1)
                self.lab.measure(spare)
                times.append((arrived - self.answered, time.perf_counter() - arrived))
                self.lab.discard(spare)
            self.answered = time.perf_counter()
            return turn.registers

    alice = Alice(dataset, protocol=protocol, channel=channel, test_probability=0.5)
    with (
        patch.object(AliceRun, "toss", noted_toss),
        bob_client.connect(alice, channel=channel) as bob,
    ):
        bob.attack(Stopwatch, runs=1, precision=9)
    return np.array(times), np.array(is_test[: len(times)])


def held_out_accuracy(times: np.ndarray, is_test: np.ndarray) -> float:
    half = len(times) // 2
    is_right = (times[None, :] > times[:half, None]) == is_test  # by threshold and round
    rules = np.concatenate([is_right, ~is_right])
    return float(rules[rules[:, :half].sum(axis=1).argmax(), half:].mean())


@click.command("sealed.py", help=__doc__)
@click.argument("data")
@click.option("--protocol", default="paper", type=click.Choice(VARIANT_NAMES))
@click.option("--repeats", default=1, type=click.IntRange(min=1), help="The best time counts.")
def main(data: str, protocol: str, repeats: int) -> None:
    dataset = read_dataset(data)
    itemsets = Table.read(data).queries(1000)
    with (
        channel_process() as channel,
        alice_process(data, "--protocol", protocol) as plain,
        alice_process(data, "--protocol", protocol, "--channel", channel.address) as sealed,
    ):
        print(f"{'lanes':>6}{'statevector s':>15}{'sealed s':>10}{'ratio':>7}")
        routes = (plain.address, None), (sealed.address, channel.address)
        for job in (itemsets[:1], itemsets):
            trials = [[seconds_to_count(a, c, job) for a, c in routes] for _ in range(repeats)]
            one, other = np.min(trials, axis=0)
            print(f"{len(job):>6,}{one:>15.2f}{other:>10.2f}{other / one:>7.2f}", flush=True)
        times, is_test = time_rounds(dataset, protocol, channel.address)
    print(f"test or real round, on {len(times) - len(times) // 2} held-out rounds:")
    for name, column in zip(("the wait for the turn", "a harmless probe"), times.T, strict=True):
        print(f"  by {name}: {held_out_accuracy(column, is_test):.0%} right")


if __name__ == "__main__":
    console.run(main)
