"""Whole runs on a bad link stay in the faulty form, and within the stated capacity."""

import numpy as np
import pytest

from alice_server import Alice, Dataset
from alice_server.protocol.link import play_over_link
from alice_server.protocol.run import AliceRun
from bob_client import connect
from bob_client.protocol.search import GroverRun
from qppda.attacks.simulation import Simulation
from qsim_core.protocol import capacity
from qsim_core.protocol.faults import Faults
from qsim_core.quantum.coins import Coins
from qsim_core.quantum.predicates import Patterns
from qsim_core.quantum.table import Table
from qsim_core.sim.forms.classes import ClassForm
from qsim_core.sim.forms.faulty import FaultyForm
from qsim_core.sim.limits import MAX_STATE_BYTES

ROWS = Dataset.from_baskets(
    [[f"i{bit}" for bit in range(4) if row >> bit & 1] for row in range(16)]
)


@pytest.fixture
def measured(monkeypatch):
    """The faulty forms that were measured. No run may be listed term by term."""
    forms, measure = [], FaultyForm.measure

    def noted(form, *arguments):
        forms.append(form.snapshot())
        return measure(form, *arguments)

    monkeypatch.setattr(FaultyForm, "measure", noted)
    for kind in (ClassForm, FaultyForm):
        monkeypatch.setattr(kind, "to_sparse", lambda _: pytest.fail("a run lost its structure"))
    return forms


@pytest.mark.parametrize(
    ("protocol", "traps", "mask"),
    [("paper", 0.4, False), ("paper", 0, True), ("hardened", 0.4, False)],
)
def test_counts(measured, protocol, traps, mask):
    alice = Alice(ROWS, link_error=0.05, protocol=protocol, seed=1)
    with connect(alice, seed=1, traps=traps) as bob:
        bob.count(where="i0 or not i1", precision=2, runs=6, mask=mask)
    largest = max(sum(a.nbytes for a in form.arrays()) / form.lanes.total for form in measured)
    assert largest * capacity.most_faulty_lanes(4, 5, 3) <= MAX_STATE_BYTES == capacity.STATE_BYTES


def test_grover_search(measured):
    simulation, table = Simulation(6, Coins(1)), Table.from_members(4, [np.array([3])])
    alice = AliceRun(simulation.alice_lab, table, 2, 0.2, Coins(2))
    patterns = Patterns.of_conjunctions([([0], [])], 1, np.zeros((1, 6), np.intp))
    bob = GroverRun(simulation.bob_lab, alice.shape, patterns, np.arange(6) % 4)
    simulation.play(play_over_link(alice, Faults(0.05), Coins(3)), bob.play())
    assert measured


def test_a_perfect_link_never_takes_the_form(measured):
    with connect(Alice(ROWS, seed=1), seed=1) as bob:
        bob.count("i0", precision=2, runs=2, mask=True)
    assert not measured


def test_200_runs_on_256_rows_fit_one_batch():
    assert capacity.most_faulty_lanes(8, 17, 7) >= 200
    assert capacity.most_faulty_lanes(20, 17, 7) == 0
