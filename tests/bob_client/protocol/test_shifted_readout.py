import numpy as np

from alice_server import Dataset
from alice_server.protocol.database import build_table
from alice_server.protocol.run import AliceRun
from bob_client.protocol.counting import CountingRun, patterns_of
from bob_client.protocol.noise import draw_strategy
from bob_client.query import Conjunction
from qppda.attacks.simulation import Simulation
from qsim_core.quantum.coins import Coins
from tests.uniformity import has_rate

LANES = 4000


def test_only_the_shifted_lanes_are_read_a_quarter_step_on():
    simulation = Simulation(LANES, Coins(1))
    table = build_table(Dataset.from_baskets([["a"], ["b"]]), Coins(2))
    alice = AliceRun(simulation.alice_lab, table, 3, 0, Coins(3))
    patterns = patterns_of([[Conjunction((0, 1)), Conjunction((0,))]] * LANES, alice.shape)
    strategy, shifted = draw_strategy(2, 1, LANES, Coins(4)), np.arange(LANES) % 2 == 1
    bob = CountingRun(simulation.bob_lab, alice.shape, patterns, strategy, shifted)
    outcomes = simulation.play(alice.play(), bob.play()).outcomes
    assert (outcomes[~shifted] == 2).all()  # No row matches, which is half a turn.
    for outcome in range(4):
        amplitude = np.exp(2j * np.pi * np.arange(4) * (outcome + 0.25 - 2) / 4).mean()
        assert has_rate(outcomes[shifted] == outcome, abs(amplitude) ** 2)
