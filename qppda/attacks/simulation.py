"""Both parties in one simulated world, with no encoding between them."""

from __future__ import annotations

from typing import TypeVar

from qsim_core.protocol.turns import AlicePlay, BobPlay, Turn, reported_loss, with_report
from qsim_core.quantum.coins import Coins
from qsim_core.sim.simulator import Simulator
from qsim_core.sim.world import World

Result = TypeVar("Result")


class Simulation:
    """One batch in memory: a lab for each party, both on the same world."""

    def __init__(self, lanes: int, coins: Coins) -> None:
        self.world = World(lanes)
        self.alice_lab = Simulator(self.world, coins.spawn())
        self.bob_lab = Simulator(self.world, coins.spawn())

    def play(self, alice: AlicePlay[Turn], bob: BobPlay[Result]) -> Result:
        """Pass registers back and forth until Bob has his result."""
        next(bob)
        turn = next(alice)
        while True:
            registers = self.alice_lab.pass_to(self.bob_lab, turn.registers)
            try:
                answer = bob.send(Turn(*turn[:3], registers, *turn[4:]))
            except StopIteration as stop:
                result: Result = stop.value
                return result
            returned = self.bob_lab.pass_to(self.alice_lab, answer)
            try:
                turn = alice.send(with_report(returned, reported_loss(answer)))
            except StopIteration as last:
                turn = last.value
