"""An attack of your own: read only after a "Repeat", in the hope that the test is over."""

import sys

from alice_server import read_dataset
from bob_client import Attack, Turn
from qppda import run_attack


class LateReader(Attack):
    def oracle(self, turn: Turn):
        # A turn's registers are control, address and data. Whatever is returned goes to Alice.
        if turn.repeat and turn.copy == 0:
            (words,) = self.lab.measure(turn.data)
            self.record(turn, words)  # The lab checks this claim against the true table.
        return turn.registers


def main(path: str) -> None:
    report = run_attack(LateReader, read_dataset(path), runs=500, precision=6, seed=1)
    share, low, high = report.test_detection
    print(f"caught by {share:.0%} of {report.tests} tests ({low:.0%} to {high:.0%})")
    print(f"caught in {report.runs_caught} of {report.runs} runs")
    print(f"rows read in a run: {report.rows_per_run:.1f}")


if __name__ == "__main__":
    main(sys.argv[1])
