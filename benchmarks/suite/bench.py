"""One run of the suite: it times cases in turn with F between them, and keeps the findings."""

import math
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import NamedTuple

from qppda.alice_process import alice_process
from qsim_core.output import console
from suite import child
from suite.floor import floor_meter
from suite.tables import Table


class Skipped(Exception):
    """A part cannot run here; the text says why."""


class Case(NamedTuple):
    """`run` returns at least `seconds` and `peak`, and for a job also `alice_peak`."""

    name: str
    run: Callable[[], dict]
    most_repeats: float = math.inf


@dataclass(frozen=True)
class Timing:
    results: list[dict]
    floors: list[float]

    @property
    def seconds(self):
        return median(result["seconds"] for result in self.results)

    @property
    def in_floors(self):
        return self.seconds / median(self.floors)

    def highest(self, key):
        """None where it was not measured."""
        return max(filter(None, (result.get(key) for result in self.results)), default=None)


class Figure(NamedTuple):
    work: str
    measured: float
    unit: str


class Bench(ExitStack):
    """Tables and timings are made once, and shared by the parts that need them."""

    def __init__(self, data, repeats, precision=8, batch=1000):
        super().__init__()
        self.data, self.repeats, self.precision, self.batch = data, repeats, precision, batch
        self.figures, self.floors, self.skipped, self.link, self.curves = [], [], [], [], {}
        self.timings, self.checks, self._tables, self._daemons = {}, {}, {}, {}

    def __enter__(self):
        self._folder = Path(self.enter_context(TemporaryDirectory()))
        self._measure_floor = self.enter_context(floor_meter())
        self._running = self.enter_context(ExitStack())
        return self

    def public_table(self, name):
        if self.data is None or not (self.data / name).is_file():
            raise Skipped(f"it needs {name}; name its folder, as in: make bench DATA=folder")
        return Table.read(self.data / name)

    def random_table(self, rows, items):
        if (rows, items) not in self._tables:
            path = self._folder / f"{rows}x{items}.dat"
            self._tables[rows, items] = Table.random(path, rows, items)
        return self._tables[rows, items]

    def job(self, case, function, table, route=None, **arguments):
        """Each case has an Alice of its own, so that her peak memory is that case's."""
        if case not in self._daemons:
            daemon = alice_process(table.path)
            self._daemons[case] = self._running.enter_context(daemon)
        alice = self._daemons[case]
        with ExitStack() as stack:
            address = stack.enter_context(route(alice.address)) if route else alice.address
            result = child.call(function, address=address, **arguments)
        return {**result, "alice_peak": child.peak_mib(alice.process.pid)}

    def counting(self, table, lanes, precision=None, route=None):
        """The case of `lanes` counts of one run each, with their intervals checked."""
        precision, queries = precision or self.precision, table.queries(lanes)
        source = table.path.name
        if table in self._tables.values():
            source = f"{table.rows:,} × {len(table.columns)}"
        name = f"{lanes:,} count{'s' * (lanes > 1)}, {source}"
        name += f", t = {precision}" * (precision != self.precision) + ", slow link" * bool(route)

        def run():
            task = {"queries": queries, "precision": precision, "runs": 1}
            result = self.job(name, "jobs.count", table, route, **task)
            pairs = zip(queries, result["intervals"], strict=True)
            missed = sum(not low <= table.count(query) <= high for query, (low, high) in pairs)
            allowed = 0.05 * lanes + 5 * math.sqrt(0.05 * 0.95 * lanes)
            if allowed < lanes:
                self.check("Each batch's 95% intervals cover the true counts", missed <= allowed)
            return result

        return Case(name, run)

    def measure(self, *cases):
        """Cases take turns, so that a change in the machine's load meets them all."""
        new = {case.name: case for case in cases if case.name not in self.timings}
        timings = {name: Timing([], []) for name in new}
        for repeat in range(self.repeats):
            for name, case in new.items():
                if repeat < case.most_repeats:
                    before = self.floors[-1] if self.floors else self._floor()
                    result = case.run()
                    timings[name].results.append(result)
                    timings[name].floors.extend([before, self._floor()])
                    console.note(f"  {name}: {result['seconds']:.2f} s")
        self._running.close()
        self._daemons.clear()
        self.timings |= timings
        return [self.timings[case.name] for case in cases]

    def record(self, work, measured, unit):
        self.figures.append(Figure(work, measured, unit))

    def check(self, claim, holds):
        self.checks[claim] = self.checks.get(claim, True) and bool(holds)

    def _floor(self):
        self.floors.append(self._measure_floor())
        return self.floors[-1]
