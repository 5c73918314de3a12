"""Bob acts only on the turn that is due, and allows no more tests than chance explains."""

import pytest
from scipy.stats import binom

from bob_client.protocol.counting import CountingRun, patterns_of
from bob_client.protocol.noise import draw_strategy
from bob_client.protocol.watch import Allowance
from bob_client.query import Conjunction
from qppda.attacks.simulation import Simulation
from qsim_core.errors import ProtocolError
from qsim_core.protocol.turns import Step, Turn
from qsim_core.protocol.variants import HARDENED
from qsim_core.quantum.coins import Coins
from qsim_core.quantum.lanes import Lanes

SHAPE = HARDENED.shape(2, 2, 3)
DUE = [(0, False), (1, False), (0, True), (1, True)]  # a tested round's copies and "Repeat"s
FAULTS = {
    "step": lambda lab, turn: turn._replace(step=Step.FLAG),
    "earlier loop": lambda lab, turn: turn._replace(loop=0),
    "later loop": lambda lab, turn: turn._replace(loop=2),
    "copy": lambda lab, turn: turn._replace(copy=1 - turn.copy),
    "repeat": lambda lab, turn: turn._replace(repeat=not turn.repeat),
    "narrow": lambda lab, turn: turn._replace(registers=lab.allocate(1, 2)),
    "wide": lambda lab, turn: turn._replace(registers=lab.allocate(1, 4)),
    "too few": lambda lab, turn: turn._replace(registers=lab.allocate(1)),
    "too many": lambda lab, turn: turn._replace(registers=lab.allocate(1, 3, 1)),
    "lanes": lambda lab, turn: turn._replace(
        registers=(*lab.allocate(1), *lab.allocate(3, lanes=Lanes.where(lab.lanes.ids == 0)))
    ),
}


@pytest.mark.parametrize("fault", FAULTS.values(), ids=FAULTS)
def test_a_turn_that_is_not_due_is_refused(fault):
    """Each extra turn would be one more free look at the query."""
    for good_turns in range(len(DUE)):
        lab = Simulation(2, Coins(1)).bob_lab
        patterns = patterns_of([[Conjunction((0,))]] * 2, SHAPE)
        bob = CountingRun(lab, SHAPE, patterns, draw_strategy(2, 0, 2, Coins(2))).play()
        turns = [Turn(Step.ORACLE, 1, copy, lab.allocate(1, 3), repeat) for copy, repeat in DUE]
        next(bob)
        for turn in turns[:good_turns]:
            bob.send(turn)
        with pytest.raises(ProtocolError):
            bob.send(fault(lab, turns[good_turns]))


@pytest.mark.parametrize(
    ("lanes", "rounds", "windows"), [(3, 9, [1, 9]), (1, 16, [1, 16]), (500, 257, [1, 16, 257])]
)
@pytest.mark.parametrize("rate", [0.02, 0.1, 0.6])
def test_each_allowance_is_the_least_that_its_share_permits(lanes, rounds, windows, rate):
    allowance = Allowance.of(rate / 2, lanes, rounds, 1e-6)
    share = 1e-6 / (2 + len(windows))
    assert allowance.in_lane == binom.isf(share / lanes, rounds, rate)
    assert allowance.in_all_lanes == {
        window: binom.isf(share / (rounds - window + 1), window * lanes, rate) for window in windows
    }
    likely = [n for n in range(rounds + 1) if lanes * rounds * rate**n >= share]
    assert allowance.in_lane_in_a_row == max(likely)


def test_the_allowance_is_nothing_or_everything_at_the_extremes():
    assert Allowance.of(0, 3, 9, 1e-6) == (0, 0, {1: 0, 9: 0})
    assert Allowance.of(0.5, 3, 9, 1e-6) == (9, 9, {1: 3, 9: 27})
