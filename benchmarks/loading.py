"""Time and peak memory of `alice inspect` on 80 items, at a million rows and a tenth of that."""

import json
import os
import subprocess
import sys
import tempfile
import time
from itertools import compress
from pathlib import Path

import numpy as np

ITEMS = 80
DENSITY = 0.25
BLOCK = 10_000
SIZES = (100_000, 1_000_000)
NUMBERS = [str(item) for item in range(ITEMS)]
NAMES = [f"item {item}" for item in range(ITEMS)]
FORMS = {
    "FIMI": ("", lambda row: " ".join(compress(NUMBERS, row))),
    "basket CSV": ("", lambda row: ",".join(compress(NAMES, row))),
    "one-hot CSV": (",".join(NAMES) + "\n", lambda row: ",".join(["01"[cell] for cell in row])),
}


def write(path, header, line_of, rows):
    """Return the number of items written. One block repeats, which the reader cannot exploit."""
    block = np.random.default_rng(0).random((BLOCK, ITEMS)) < DENSITY
    text = "".join(line_of(row) + "\n" for row in block.tolist())
    with path.open("w") as file:
        file.writelines([header, *[text] * (rows // BLOCK)])
    return int(block.sum()) * (rows // BLOCK)


def measure(path):
    start = time.perf_counter()
    command = [sys.executable, "-m", "alice_server", "inspect", "--json", path]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        report = json.load(process.stdout)
        usage = os.wait4(process.pid, 0)[2]
    peak = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return report, time.perf_counter() - start, peak


def main():
    print("form              rows  seconds  peak MiB  time ratio")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "data"
        for form, (header, line_of) in FORMS.items():
            times = []
            for rows in SIZES:
                written = write(path, header, line_of, rows)
                report, seconds, peak = measure(path)
                assert (report["rows"], sum(report["items"].values())) == (rows, written)
                times.append(seconds)
                ratio = seconds / times[0]
                print(f"{form:<12}{rows:>10,}{seconds:>9.1f}{peak:>10.0f}{ratio:>12.1f}")


if __name__ == "__main__":
    main()
