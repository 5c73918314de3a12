"""The paper's example of two dishonest parties, who each cheat in every other loop."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from alice_server.data import Dataset
from alice_server.protocol.database import build_table
from alice_server.protocol.run import AliceRun
from bob_client.protocol.counting import CountingRun, patterns_of
from bob_client.protocol.noise import draw_strategy
from bob_client.query import Conjunction
from qppda.attacks.simulation import Simulation
from qppda.reproduce.measure_counting import share_true, theorem_bound
from qppda.reproduce.observations import Result
from qsim_core.protocol.challenge_state import ChallengeState
from qsim_core.protocol.turns import AlicePlay, Step, Turn
from qsim_core.quantum.coins import Coins
from qsim_core.quantum.lab import Registers


class _ProbesEvenLoops(AliceRun):
    """She puts the real state aside for the loop, and sends a pair of words in its place."""

    _aside: Sequence[Registers] = ()

    def tested_round(self, step: Step, loop: int) -> AlicePlay[None]:
        if self._aside:
            self.lab.discard(*self.copies[0], *self.copies[1])
            self.copies, self._aside = list(self._aside), ()
        if step is Step.ORACLE and loop % 2 == 0:
            probe = ChallengeState.draw(self.shape, self.lab.lanes, self.coins)
            self._aside, self.copies = self.copies, [probe.prepare(self.lab) for _ in self.copies]
        yield from super().tested_round(step, loop)

    def apply_database(self, copy: int) -> Registers:
        return self.copies[copy] if self._aside else super().apply_database(copy)


class _ReadsEveryOtherLoop(CountingRun):
    first_reading = 0

    def oracle(self, turn: Turn) -> Registers:
        if turn.loop % 2 != self.first_reading:
            return super().oracle(turn)
        self.lab.measure(turn.data)
        return turn.registers


def both_dishonest(
    dataset: Dataset, *, same_loops: bool, precision: int, runs: int, seed: int
) -> Result:
    """Alice runs no tests, so only the count shows what went wrong."""
    coins = Coins(seed)
    table, simulation = build_table(dataset, coins.spawn()), Simulation(runs, coins)
    alice = _ProbesEvenLoops(simulation.alice_lab, table, precision, 0.0, coins.spawn())
    bob = _ReadsEveryOtherLoop(
        simulation.bob_lab,
        alice.shape,
        patterns_of([[Conjunction((0,), ())]] * runs, alice.shape),
        draw_strategy(precision, 0, runs, coins.spawn()),
    )
    bob.first_reading = 0 if same_loops else 1
    outcomes = simulation.play(alice.play(), bob.play()).outcomes
    # Half of the loops reach the real state, so the outcome is read as one of a run of T/2.
    loops, support = alice.shape.loops // 2, len(dataset.members[0]) / table.size
    errors = abs(np.cos(np.pi * outcomes / loops) ** 2 - support)
    return {"within_bound": share_true(errors < theorem_bound(support, loops))}
