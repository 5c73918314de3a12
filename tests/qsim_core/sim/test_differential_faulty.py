"""Runs that errors have struck agree with the dense simulator, and stay in the faulty form."""

import numpy as np
import pytest

from qsim_core.sim.forms.faulty import FaultyForm
from tests.qsim_core.sim.moves import StructuredMoves
from tests.qsim_core.sim.test_differential import GENERAL
from tests.qsim_core.sim.twin import Twin, WiredTwin

REGISTERS = ["control", "address", "data"]


class FaultyMoves(StructuredMoves):
    """A run with errors between all of its steps, and Alice's reset of the data."""

    def start(self, is_struck_early):
        twin = self.twin
        twin.allocate([*REGISTERS, "flag"])
        twin.allocate(["spare"])
        self.hadamard("address", whole=True)
        self.plain_x("control")
        self.hadamard("control", whole=self.rng.random() < 0.7)
        twin.actor = 0  # the table's owner, who also plays the link
        if is_struck_early:
            self.error("address")
            twin.actor = 0
            self.error("data")
        twin.actor = 0
        self.lookup()
        self.loaded, self.reads, self.flagged = set(self.cases), ["data"], False
        self.active = twin.widths["control"] - 1
        for _ in range(self.rng.integers(3) * (self.twin.copies == 1)):  # Copies must stay alike.
            self.next_control()
        while not self.is_faulty:
            self.error("address")
        twin.compare()

    @property
    def is_faulty(self):
        slots = [slot for slot, _ in self.twin.contents("address").pieces]
        return all(isinstance(self.twin.home(slot).form, FaultyForm) for slot in slots)

    def error(self, name=None):
        name = name or self.pick(REGISTERS)
        xs, zs = (self._numbers(1 << self._width(name)) for _ in range(2))

        def slow(dense, case):
            dense.x(name, int(xs[case]), None)
            dense.z(name, int(zs[case]))

        masks = self._rows(name, xs), self._rows(name, zs)
        self._unitary([name], lambda lab, r: lab.disturb(r[name], *masks), slow)

    def diffuse(self):
        self._load(False)
        self.measure("data")
        self.reflect("address", self._turn())

    def turn_a_control(self):
        site, matrix = ("control", self.active), np.diag([1, np.exp(0.3j)])
        self._unitary(
            ["control"],
            lambda lab, r: lab.rotate(self._qubit(r, site), matrix),
            lambda dense, case: dense.rotate(site, matrix, None),
        )

    def flag_error(self):
        self.error("flag")

    def measure_address(self):
        self.measure("address")

    def measure_data(self):
        self.measure("data")


LOOPS = ["error", "error", "error", "oracle", "loop", "next_control", "turn_controls", "z_on_data"]
ENDING = ["flag_error", "error", "turn_a_control", "ask_rows", "measure_flag", "read_out"]


def play(moves, names, count):
    rng = np.random.default_rng(moves.rng.integers(1 << 32))
    for _ in range(count):
        moves.play(rng.choice(names), rng.integers(1 << 32))
        moves.twin.compare()


@pytest.mark.parametrize("kind", [Twin, WiredTwin])
@pytest.mark.parametrize("seed", range(14))
def test_a_run_with_errors_stays_in_the_form(kind, seed):
    moves = FaultyMoves(kind(seed))
    moves.start(is_struck_early=seed % 2)
    play(moves, LOOPS, 14)
    play(moves, ["set_flag"], 1)
    play(moves, ENDING, 6)
    play(moves, ["measure_address"], 1)
    assert moves.is_faulty


@pytest.mark.parametrize("seed", range(10))
def test_leaving_the_form(seed):
    moves = FaultyMoves(Twin(seed))
    moves.start(is_struck_early=seed % 2)
    play(moves, LOOPS, 4)
    play(moves, GENERAL, 4)


@pytest.mark.parametrize("last", ["read_out", "measure_flag", "measure_data", "measure_address"])
def test_frequencies(last):
    moves = FaultyMoves(Twin(4, cases=1, copies=400))
    moves.start(is_struck_early=True)
    play(moves, ["error", "oracle"], 5)
    play(moves, ["set_flag"], 1)
    play(moves, [last], 1)
    assert moves.is_faulty
