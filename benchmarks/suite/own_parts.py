"""The parts that measure qppda alone."""

import subprocess
import sys
import time
from functools import partial

from suite.bench import Case
from suite.relay import slow_link

ITEMS = 80
FEW_ROWS, MANY_ROWS = 1 << 13, 1 << 20
LINK_SECONDS = 0.05
_SHORT_PRECISION = 4
_PEAKS = {"Alice": "alice_peak", "Bob": "peak"}


def counts(bench):
    table = bench.public_table("mushroom.dat")
    one, many = bench.measure(bench.counting(table, 1), bench.counting(table, bench.batch))
    bench.record("One count, mushroom", one.in_floors, "F")
    bench.record(f"{bench.batch:,} counts, mushroom", many.in_floors, "F")


def million(bench):
    few, many = bench.measure(*(_batch(bench, rows) for rows in (FEW_ROWS, MANY_ROWS)))
    work = f"{bench.batch:,} counts on 2^20 rows of {ITEMS} items"
    bench.record(f"{work}, against 2^13 rows", many.seconds / few.seconds, "×")
    for party, key in _PEAKS.items():
        if peak := many.highest(key):
            bench.record(f"{work}: {party}'s peak memory", peak, "MiB")


def growth(bench):
    table, lanes = bench.random_table(FEW_ROWS, ITEMS), bench.batch
    steps = {
        "rows": (10, _batch(bench, MANY_ROWS // 10), _batch(bench, MANY_ROWS)),
        "lanes": (10, *(bench.counting(table, size) for size in (lanes * 4 // 10, lanes * 4))),
        # T is a power of two.
        "T": (8, *(bench.counting(table, lanes // 10, bench.precision + up) for up in (-1, 2))),
    }
    for what, (factor, *cases) in steps.items():
        small, large = bench.measure(*cases)
        work = f"{factor} times the {what}"
        bench.record(f"{work}: time", large.seconds / small.seconds, "×")
        if small.highest("peak"):
            worse = max(large.highest(key) / small.highest(key) for key in _PEAKS.values())
            bench.record(f"{work}: memory, the worse party", worse, "×")


def startup(bench):
    def python(*words):
        start = time.perf_counter()
        subprocess.run([sys.executable, "-c", *words], check=True, capture_output=True)
        return {"seconds": time.perf_counter() - start}

    bob = partial(python, "from bob_client.cli import main; main()", "--help")
    imports = partial(python, "import grpc, numpy")
    bob()  # the first start compiles byte code
    ours, theirs = bench.measure(Case("`bob --help`", bob), Case("Import grpc and numpy", imports))
    work = "`bob --help`, against importing grpc and numpy"
    bench.record(work, ours.seconds / theirs.seconds, "×")


def link(bench):
    table, precision = bench.random_table(FEW_ROWS, ITEMS), min(_SHORT_PRECISION, bench.precision)
    route = partial(slow_link, round_trip=LINK_SECONDS)
    near, far = bench.measure(
        bench.counting(table, 1, precision),
        bench.counting(table, 1, precision, route)._replace(most_repeats=1),
    )
    added = (far.seconds - near.seconds) / far.highest("round_trips")
    bench.record("A 50 ms link: time added to each round trip", 1000 * added, "ms")
    bench.link.append((f"1 count, t = {precision}", far, near.seconds, far.seconds, "measured"))
    for lanes in (1, bench.batch):
        (job,) = bench.measure(bench.counting(table, lanes))
        slow = job.seconds + added * job.highest("round_trips")
        work = f"{lanes:,} count{'s' * (lanes > 1)}, t = {bench.precision}"
        bench.link.append((work, job, job.seconds, slow, "extrapolated"))


def _batch(bench, rows):
    return bench.counting(bench.random_table(rows, ITEMS), bench.batch)
