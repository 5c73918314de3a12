"""The rows form agrees with the dense simulator, global sign included.

`Twin` cannot serve here: it has one copy of a run, and reads states through the sparse form.
"""

from collections import Counter
from contextlib import contextmanager
from functools import reduce

import numpy as np
import pytest
from scipy.stats import binom

from qsim_core.errors import StateTooLargeError
from qsim_core.proto.v1 import state_pb2
from qsim_core.quantum.coins import Coins
from qsim_core.quantum.lanes import Lanes
from qsim_core.quantum.predicates import Predicate
from qsim_core.quantum.table import Table
from qsim_core.sim.forms import rows
from qsim_core.sim.parts.waves import MAX_RANK, DistinctRows
from qsim_core.sim.scope import Dice, Scope
from qsim_core.sim.simulator import Simulator
from qsim_core.sim.world import World
from qsim_core.wire.rows import read_rows, write_rows
from tests.qsim_core.sim.dense import Dense
from tests.qsim_core.sim.moves import FALSE_ALARM
from tests.qsim_core.sim.test_waves import matrix_of
from tests.qsim_core.sim.twin import TOLERANCE

ROWS = np.array([2, 0, 3, 0, 1, 0, 2, 0])  # unequal counts, so that a wrong weight shows
TABLE = Table.from_members(3, [np.flatnonzero(ROWS & 1), np.flatnonzero(ROWS & 2)])
CONTROLS = ["high", "low"]


@pytest.fixture(autouse=True)
def small_runs_take_the_rows_form(monkeypatch):
    monkeypatch.setattr(rows, "_FEW_TERMS", 0)


def assert_frequencies(outcomes, odds):
    counts = Counter(outcomes)
    assert counts.keys() <= odds.keys(), "an impossible outcome"
    for outcome, chance in odds.items():
        low, high = binom.interval(1 - FALSE_ALARM, len(outcomes), min(chance, 1))
        assert low <= counts[outcome] <= high, (counts, odds)


class Run:
    """Two copies of a run on both simulators. The dense one follows the first `cases` lanes."""

    def __init__(self, seed, cases=3, repeats=1):
        self.rng, self.cases, self.repeats = np.random.default_rng(seed), cases, repeats
        self.world = World(cases * repeats)
        self.lab = Simulator(self.world, Coins(seed))
        self.dense = [Dense() for _ in range(cases)]
        self.offsets = [self.numbers(len(ROWS)) for _ in range(2)]
        self.held, self.chosen = {}, list(range(cases))

    def numbers(self, bound):
        return np.tile(self.rng.integers(bound, size=self.cases, dtype=np.uint64), self.repeats)

    def allocate(self, widths):
        self.held.update(zip(widths, self.lab.allocate(*widths.values()), strict=True))
        for dense in self.dense:
            for name, width in widths.items():
                dense.allocate(name, width)

    def count(self, copy):
        """Honest loops under two control qubits, which leave the copy in the class form."""
        self.allocate({f"address{copy}": 3, f"data{copy}": 2, **dict.fromkeys(CONTROLS, 1)})
        for name in (f"address{copy}", *CONTROLS):
            self.lab.hadamard(self.held[name])
            for dense in self.dense:
                dense.hadamard(name)
        query = self.predicate()
        for control in ("high", "high", "low"):
            self.loop(copy, query, control)

    def start(self):
        """Bring both copies into the rows form, and into one factor."""
        for copy in (0, 1):
            self.count(copy)
            self.lookup(copy)  # so that the form starts with an echo
            for name in CONTROLS:
                (outcomes,) = self.lab.measure(self.held[name])
                self.lab.discard(self.held.pop(name))
                for case, outcome in enumerate(outcomes[:, 0].tolist()):
                    self.dense[case] = self.dense[case].discard(name)[outcome].state
            if copy == 0:  # A wrong sign on entry would cancel between two copies.
                self.compare()
        self.allocate({"spare": 2})
        self.allocate({"switch": 1})
        for copy in (0, 1, 0, 1):
            self.xor(f"data{copy}", "spare")
        self.x("spare", control="switch")
        self.x("switch")
        for copy in (0, 1):
            self.lookup(copy)
        self.compare()
        return self

    @contextmanager
    def part(self):
        """The registers by name, in the chosen lanes only."""
        lanes = Lanes.where(np.isin(np.arange(self.lab.lanes.total) % self.cases, self.chosen))
        inside, outside = self.lab.split(list(self.held.values()), lanes)
        yield dict(zip(self.held, inside, strict=True))
        self.held = dict(zip(self.held, self.lab.join(inside, outside), strict=True))

    def predicate(self):
        care, want = self.numbers(3) + 1, self.numbers(4)
        functions = [
            lambda v, c=c: not (v ^ int(want[c])) & int(care[c]) for c in range(self.cases)
        ]
        return Predicate.matching(care[:, None], want[:, None], len(care)), functions

    def lookup(self, copy):
        address, data, offsets = f"address{copy}", f"data{copy}", self.offsets[copy]
        with self.part() as held:
            self.lab.lookup(TABLE, held[address], held[data], offsets)
        for case in self.chosen:
            self.dense[case].lookup(ROWS, address, data, int(offsets[case]))

    def loop(self, copy, query, control=None):
        address, data, site = f"address{copy}", f"data{copy}", control and (control, 0)
        self.lookup(copy)
        with self.part() as held:
            self.lab.flip_phase(query[0], held[data], control=control and held[control].qubit(0))
        for case in self.chosen:
            self.dense[case].flip_phase(query[1][case], data, control=site)
        self.lookup(copy)
        with self.part() as held:
            self.lab.reflect(held[address], control and held[control].qubit(0))
        for case in self.chosen:
            self.dense[case].reflect(address, site)

    def x(self, name, control=None):
        masks = self.numbers(1 << self.held[name].width)
        with self.part() as held:
            self.lab.x(held[name], masks[self.chosen], control and held[control].qubit(0))
        for case in self.chosen:
            self.dense[case].x(name, int(masks[case]), control and (control, 0))

    def xor(self, source, target):
        with self.part() as held:
            self.lab.xor(held[source], held[target])
        for case in self.chosen:
            self.dense[case].xor(source, target)

    def spy(self, copies, *, asks=False, throws=0):
        """XOR those copies' rows into the spare register, observe it, and undo the XOR."""
        self._echo(copies)
        predicate, functions = self.predicate()
        branches = [
            self.dense[c].ask(functions[c], "spare") if asks else self.dense[c].measure("spare")
            for c in self.chosen
        ]
        if throws:
            tries = np.hstack([self._try(predicate if asks else None) for _ in range(throws)])
            for seen, own in zip(tries.tolist(), branches, strict=True):
                assert_frequencies(seen, {value: b.probability for value, b in own.items()})
        with self.part() as held:
            spare = held["spare"]
            seen = self.lab.ask(predicate, spare) if asks else self.lab.measure(spare)[0][:, 0]
        for case, own, outcome in zip(self.chosen, branches, seen.tolist(), strict=True):
            self.dense[case] = own[outcome].state
        self.compare()
        if asks:  # After a measurement the register is constant already.
            self._echo(copies)

    def _echo(self, copies):
        for copy in copies:
            self.lookup(copy)
            self.xor(f"data{copy}", "spare")
            self.lookup(copy)

    def _try(self, predicate):
        """Observe the spare register of a snapshot, which leaves the state as it is."""
        form, lanes, slot = self.form.snapshot(), self.lab.lanes, self.slot("spare")
        scope, dice = Scope(lanes, lanes), Dice(Coins(int(self.rng.integers(2**32))), lanes)
        if predicate is None:
            return form.measure(scope, slot, dice)
        return form.ask(scope, predicate, [slot], dice)

    def slot(self, name):
        ((slot, _),) = self.lab.held[self.held[name]]
        return slot

    @property
    def form(self):
        (factor,) = self.world.factors.values()
        assert isinstance(factor.form, rows.RowsForm)
        return factor.form

    def compare(self):
        """Compare the state as the other party would have it, after a trip over the wire."""
        message = state_pb2.RowsState()
        write_rows(self.form, None, message)
        form = read_rows(message, None, self.form.widths, self.lab.lanes, TABLE)
        for lane, dense in enumerate(self.dense):
            actual = self._amplitudes(form, lane)
            assert np.abs(dense.in_order(self.held) - actual).max() < TOLERANCE

    def _amplitudes(self, form, lane):
        addresses = np.indices([len(ROWS)] * len(form.copies))
        read = [ROWS[addresses[c] ^ int(copy.offsets[lane])] for c, copy in enumerate(form.copies)]
        values = {copy.address: addresses[c] for c, copy in enumerate(form.copies)}
        for slot, value in form.values.items():
            echoed = [row for c, row in enumerate(read) if form.echoes[slot][lane] & (1 << c)]
            values[slot] = reduce(np.bitwise_xor, echoed, int(value[lane, 0]))
        place, counts = DistinctRows.of(TABLE).words[:, 0].argsort(), np.bincount(ROWS)
        by_word = matrix_of(form.waves[lane]).squeeze()[tuple(place[read])]
        amplitudes = np.zeros([1 << register.width for register in self.held.values()])
        where = tuple(values[self.slot(name)] for name in self.held)
        amplitudes[where] = by_word / np.sqrt(counts[read].prod(axis=0))
        return amplitudes


@pytest.mark.parametrize("seed", range(6))
def test_any_sequence(seed):
    run = Run(seed).start()
    rng = run.rng
    for _ in range(20):
        run.chosen = sorted(rng.permutation(3)[: rng.integers(1, 4)].tolist())
        copy, move = int(rng.integers(2)), rng.integers(8)
        if move < 3:
            run.loop(copy, run.predicate(), "switch" if move == 0 else None)
        elif move == 3:
            run.x(f"data{copy}", "switch")
        elif move == 4:
            run.xor("spare", f"data{copy}")
        else:
            run.spy([0, 1] if move == 5 else [copy], asks=move == 6)
        run.compare()


@pytest.mark.parametrize("seed", range(2))
def test_many_loops_between_measurements_of_the_xor(seed):
    run = Run(seed, cases=2).start()
    for _ in range(2):
        run.spy([0, 1])
        for _ in range(MAX_RANK // 2 + 2):
            run.loop(int(run.rng.integers(2)), run.predicate())
            run.compare()
        assert all(len(w.us) and len(w.left) < MAX_RANK // 2 for w in run.form.waves), "not cut"


@pytest.mark.parametrize(
    ("copies", "asks"), [([0], False), ([1], False), ([1], True), ([0, 1], False)]
)
def test_frequencies(copies, asks):
    run = Run(0, cases=2).start()
    run.spy([0, 1], throws=400 * (len(copies) - 1))
    for copy in (0, 1):
        run.loop(copy, run.predicate())
    run.spy(copies, asks=asks, throws=400)


def test_frequencies_of_the_controls_that_are_measured_unseen():
    run = Run(1, cases=1, repeats=1000)
    run.count(0)
    run.lookup(0)
    names, branches = [*CONTROLS, "data0"], {(): (1.0, run.dense[0])}
    outcomes = np.hstack(run.lab.measure(*(run.held[name] for name in names)))
    assert len(run.form.copies) == 1
    for name in names:
        branches = {
            (*seen, value): (chance * branch.probability, branch.state)
            for seen, (chance, state) in branches.items()
            for value, branch in state.measure(name).items()
        }
    odds = {seen: chance for seen, (chance, _) in branches.items()}
    assert_frequencies(list(map(tuple, outcomes.tolist())), odds)


@pytest.mark.parametrize("copy", [0, 1])
def test_only_a_copy_whose_row_is_unloaded_can_be_reflected(copy):
    run = Run(0, cases=1).start()
    run.lookup(copy)
    with pytest.raises(StateTooLargeError, match="cannot follow"):
        run.lab.reflect(run.held[f"address{copy}"])
    run.loop(1 - copy, run.predicate())
    run.compare()
