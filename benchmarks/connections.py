"""Alice's memory after 1,000 connections over mutual TLS, as a ratio to that after 100.

Each connection counts once; every fourth is instead broken off in mid-run.
"""

import tempfile
from contextlib import suppress
from pathlib import Path

import psutil

import bob_client
from qppda.alice_process import alice_process
from qppda.certs import make_certificates
from qppda.sample import write_sample

MARKS = (100, 250, 500, 750, 1000)


class HangUp(Exception):
    pass


def hang_up(done):
    if done:
        raise HangUp


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_sample(folder / "shop.csv")
        make_certificates(folder, ["bob"], [], 1)
        flags = ["--tls", f"{folder}/alice", "--state-dir", f"{folder}/state"]
        with alice_process(folder / "shop.csv", *flags, "--max-abandoned", "1000") as alice:
            process, sizes = psutil.Process(alice.process.pid), []
            print("connections  memory ratio  threads  open files")
            for number in range(1, MARKS[-1] + 1):
                progress = None if number % 4 else hang_up
                with bob_client.connect(alice.address, tls=folder / "bob") as bob, suppress(HangUp):
                    bob.count_many([["tea"]], precision=2, runs=8, noise=0, progress=progress)
                if number in MARKS:
                    sizes.append(process.memory_info().rss)
                    print(
                        f"{number:>11,}  {sizes[-1] / sizes[0]:>12.3f}  "
                        f"{process.num_threads():>7}  {process.num_fds():>10}"
                    )
            print(f"broken off in mid-run: {alice.log().count('verdict=abandoned')}")


if __name__ == "__main__":
    main()
