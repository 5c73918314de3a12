"""Alice's runs over an imperfect link, in memory."""

import math

import numpy as np
import pytest

from alice_server import AliceRun, HardenedRun
from alice_server.protocol.database import build_table
from alice_server.protocol.link import play_over_link
from bob_client.protocol.run import BobRun
from qppda.attacks.simulation import Simulation
from qsim_core.errors import CheatingError, ProtocolError
from qsim_core.protocol.faults import Faults
from qsim_core.protocol.honest_failures import any_error_chance, mean_failure_chance
from qsim_core.protocol.tolerance import Check, MemoryRecord
from qsim_core.protocol.turns import Step
from qsim_core.quantum import bits
from qsim_core.quantum.coins import Coins
from qsim_core.quantum.predicates import Predicate
from tests.alice_server.network.rig import DATASET

TABLE = build_table(DATASET, Coins(1))
both = pytest.mark.parametrize("kind", [AliceRun, HardenedRun])


class Honest(BobRun):
    """Asks for the first item."""

    def query(self):
        one = bits.from_int(1, self.shape.data)
        return Predicate.matching(one, one, self.lab.lanes.total)

    def oracle(self, turn):
        if control := self.control_of(turn):
            self.lab.flip_phase(self.query(), turn.data, control=control)
        return turn.registers

    def flag(self, turn):
        return self.with_flag(turn, self.query())

    def finish(self, first, second):
        return np.hstack(self.lab.measure(*first, *second))


class Reader(Honest):
    def oracle(self, turn):
        self.lab.measure(turn.data)
        return turn.registers


class ClaimsLoss(Reader):
    def report_loss(self, turn):
        return turn.data.lanes if turn.step is Step.ORACLE else None


def play(kind, faults, bob=Honest, lanes=40, control=2, **options):
    simulation, record = Simulation(lanes, Coins(1)), MemoryRecord()
    alice = kind(simulation.alice_lab, TABLE, control, 0.5, Coins(2))
    bob = bob(simulation.bob_lab, alice.shape)
    simulation.play(play_over_link(alice, faults, Coins(3), record, **options), bob.play())
    return alice, bob, record.evidence


@both
def test_an_honest_bob_fails_nearly_as_often_as_the_bounds_say(kind):
    faults = Faults(0.008, 0.004)
    alice, _, evidence = play(kind, faults, lanes=1200, control=1 if kind is AliceRun else 2)
    assert (evidence[Check.CLEARED].checks > 0) == (kind is HardenedRun)
    for found in evidence.values():
        noise = 4 * math.sqrt(found.expected)
        assert 0.9 * found.expected - noise <= found.failures <= found.expected + noise
    tests = evidence[Check.TESTS]
    assert tests.failures == alice.failed_tests.total() > 300
    assert tests.checks == alice.tests.total() - alice.void_tests.total() < alice.tests.total()


@pytest.mark.parametrize("step", [Step.ORACLE, Step.FLAG])
def test_the_mean_bound_is_the_mean_of_her_bounds(step):
    alice = AliceRun(Simulation(4000, Coins(1)).alice_lab, TABLE, 2, 0.5, Coins(2))
    alice.faults = Faults(0.01)
    chances = alice.honest_failures(step, 1, alice.challenge(alice.lab.lanes, 1))
    mean = mean_failure_chance(alice.faults, alice.shape, step)
    assert abs(chances.mean() - mean) < 4 * chances.std() / math.sqrt(4000)
    assert chances.max() < any_error_chance(alice.faults, alice.shape, step)


@both
def test_loss_alone_fails_no_check_and_bob_hears_of_every_loss(kind):
    faults = Faults(loss=0.004)
    alice, bob, evidence = play(kind, faults, lanes=200)
    assert alice.void_tests.total() and not alice.failed_tests.total()
    assert not evidence[Check.CLEARED].failures
    # Every round has a "Repeat". The paper's run also has its preparation, G, flags and result.
    qubits = 2 * (8 * (4 * 5 + 2 * 4 + 2) + 3) if kind is AliceRun else 2 * (5 * 4 * 3 + 4)
    clean = faults.clean_chance(qubits)
    assert abs(200 - bob.lost.count - 200 * clean) < 4 * math.sqrt(200 * clean * (1 - clean))


@both
@pytest.mark.parametrize(
    ("faults", "bob", "finding"),
    [
        (Faults(0.001), Reader, "the link explains"),
        (Faults(loss=0.001), Reader, r"failed in loop \d, so"),
        (Faults(loss=0.001), ClaimsLoss, "reported lost.*the link explains"),
        (Faults(0.001), ClaimsLoss, r"reported lost in loop \d, so"),
    ],
)
def test_cheats_are_accused(kind, faults, bob, finding):
    with pytest.raises(CheatingError, match=finding):
        play(kind, faults, bob, has_own_link=True)


@pytest.mark.parametrize(("repeats", "loop"), [({False, True}, 1), ({False}, 0), ({True}, 0)])
def test_a_loss_excuses_only_the_copies_that_it_struck(repeats, loop):
    class ClaimsOnce(Reader):
        def report_loss(self, turn):
            claims = turn[:3] == (Step.ORACLE, 0, 0) and turn.repeat in repeats
            return turn.data.lanes if claims else None

    with pytest.raises(CheatingError, match=f"TestBob1 failed in loop {loop}"):
        play(AliceRun, Faults(loss=0.2), ClaimsOnce, lanes=12, has_own_link=True)


def test_a_report_must_lie_within_its_turn():
    class Half(AliceRun):
        def toss(self, loop):
            lanes = self.lab.lanes
            return lanes.select(lanes.ids < 2), lanes - lanes

    class Overreports(Honest):
        def report_loss(self, turn):
            return self.lab.lanes if turn.repeat else None

    with pytest.raises(ProtocolError, match="did not span"):
        play(Half, Faults(loss=0.01), Overreports, lanes=4)


@both
def test_a_variant_with_its_own_hand_over_gets_the_bound_for_any_check(kind):
    class Own(kind):
        def hand_over(self, turn, lanes):
            return (yield from super().hand_over(turn, lanes))

    loose, tight = (play(k, Faults(0.002), lanes=8)[2][Check.TESTS] for k in (Own, kind))
    assert loose.failures == tight.failures and loose.expected > tight.expected


@both
def test_a_perfect_link_adds_nothing(kind):
    alice = kind(Simulation(1, Coins(1)).alice_lab, TABLE, 2, 0.5, Coins(2))
    assert play_over_link(alice, Faults(), coins=None).gi_code is kind.play.__code__


def test_working_ahead_changes_nothing():
    def outcomes(works_ahead):
        simulation = Simulation(30, Coins(1))
        lab = simulation.alice_lab
        alice = AliceRun(lab, TABLE, 2, 0.3, lab._coins)  # One source, as in a session.

        class Slow(Honest):
            def diffuse(self, turn):
                if works_ahead:
                    alice.work_ahead()
                return super().diffuse(turn)

        bob = Slow(simulation.bob_lab, alice.shape)
        return simulation.play(play_over_link(alice, Faults(0.01), Coins(3)), bob.play())

    assert np.array_equal(outcomes(True), outcomes(False))
