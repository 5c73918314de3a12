"""Pairs that are prepared and undone in one step agree with the dense simulator's gates."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qsim_core.errors import RegisterError
from qsim_core.protocol.challenge_state import ChallengeState
from qsim_core.protocol.variants import Shape
from qsim_core.quantum.coins import Coins
from qsim_core.quantum.lab import PairState
from qsim_core.sim.simulator import Simulator
from qsim_core.sim.world import World
from tests.qsim_core.sim.moves import Moves
from tests.qsim_core.sim.test_differential import GENERAL, examples, play, programs, seeds
from tests.qsim_core.sim.twin import Twin, WiredTwin

NAMES = ["control", "address", "data"]
PHASES = ["oracle", "oracle", "mask"]


class PairMoves(Moves):
    def start(self):
        twin = self.twin
        self.draw()
        twin.held.update(zip(NAMES, twin.lab.prepare_pair(self.state), strict=True))
        if isinstance(twin, WiredTwin):
            twin.labs.update(dict.fromkeys(NAMES, twin.lab))
        twin.allocate(["flag"])
        twin.allocate(["spare"])
        for dense, (mu, difference, c, m, x, b) in zip(twin.dense, self.secrets, strict=True):
            dense.x("control", c)
            dense.hadamard("address")
            dense.x("data", mu)
            dense.x("data", difference, ("address", 0))
            dense.x("address", b)
            dense.z("address", x)
            dense.swap("address", 0, m)
        twin.compare()

    def draw(self):
        twin = self.twin
        t, n, k = map(self._width, NAMES)
        drawn = [self._numbers(top) for top in (1 << k, 1 << k, 1 << t, n, 1 << n, 2)]
        self.secrets = np.array(drawn).T.tolist()
        owners = ["data", "data", "control", None, "address", "flag"]
        arrays = [twin.embed(o, v) if o else v for o, v in zip(owners, drawn, strict=True)]
        self.state = PairState(tuple(map(twin.widths.get, NAMES)), twin.world.lanes, *arrays)

    def undo(self):
        def by_gates(dense, case):
            mu, difference, _, m, x, b = self.secrets[case]
            dense.swap("address", 0, m)
            dense.z("address", x)
            dense.x("address", b)
            dense.x("data", difference, ("address", 0))
            dense.x("data", mu)
            dense.hadamard("address")

        self.cases = list(range(self.twin.cases))
        self._unitary(
            NAMES[1:], lambda lab, r: lab.undo_pair(self.state, r["address"], r["data"]), by_gates
        )

    def oracle(self):
        self.flip_phase(["data"], self.pick([None, ("control", 0)]))

    def mask(self):
        self.z("data")


@examples(20)
@given(seeds, st.sampled_from([Twin, WiredTwin]), programs(PHASES, 0, 3))
def test_a_pair_that_gained_only_phases_is_undone_without_gates(seed, kind, program):
    moves = PairMoves(kind(seed))
    moves.start()
    play(moves, program)
    with pytest.MonkeyPatch.context() as patch:
        patch.delattr(PairState, "undo_by_gates")
        play(moves, [("undo", seed)])
    play(moves, [("measure", seed)])


@examples(60)
@given(
    seeds,
    st.sampled_from([Twin, WiredTwin]),
    programs([*GENERAL, *PHASES, "flag", "draw"], 1, 2),
    programs(GENERAL, 1, 2),
)
def test_a_pair_is_undone_rightly_whatever_befell_it(seed, kind, before, after):
    moves = PairMoves(kind(seed))
    moves.start()
    play(moves, [*before, ("undo", seed), *after])


def test_what_befalls_one_copy_leaves_the_other_alone():
    lab = Simulator(World(50), Coins(1))
    state = ChallengeState.draw(Shape(2, 4, 70), lab.lanes, Coins(2))
    first, second = state.prepare(lab), state.prepare(lab)
    for register in first:
        lab.rotate(register.qubit(0), np.array([[0.6, 0.8], [-0.8, 0.6]]))
    lab.reflect(first[1], size=3)
    lab.measure(*first)
    state.undo(lab, second)
    control, address, data = lab.measure(*second)
    assert (control == state.c).all() and not address.any() and not data.any()


@pytest.mark.parametrize("secret", ["mu", "difference", "c", "m", "x", "b"])
def test_a_secret_that_does_not_fit_is_refused(secret):
    world = World(3)
    lab = Simulator(world, Coins(1))
    state = ChallengeState.draw(Shape(2, 3, 4), lab.lanes, Coins(2))
    for wrong in getattr(state, secret) + 16, getattr(state, secret)[:2]:
        with pytest.raises(RegisterError):
            replace(state, **{secret: wrong}).prepare(lab)
    assert not world.factors
