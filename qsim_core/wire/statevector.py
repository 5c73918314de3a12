"""The statevector channel: a hand-over carries the description of the state itself."""

from __future__ import annotations

from qsim_core.proto.v1 import state_pb2
from qsim_core.quantum.coins import Coins
from qsim_core.quantum.lab import Registers
from qsim_core.sim.simulator import Simulator
from qsim_core.sim.world import World
from qsim_core.wire.mirror import Mirror
from qsim_core.wire.tables import SharedTable


class StatevectorEnd:
    """One party's lab for one batch, with the way in and out of it."""

    def __init__(self, lanes: int, table: SharedTable, coins: Coins, *, is_alice: bool) -> None:
        world = World(lanes, parity=0 if is_alice else 1)
        self.lab = Simulator(world, coins)
        self._mirror = Mirror(world, table)

    def send(self, registers: Registers, message: state_pb2.HandOver) -> None:
        self._mirror.pack(self.lab.release(registers), message)

    def receive(self, message: state_pb2.HandOver) -> Registers:
        arrivals = self._mirror.unpack(message)
        self._mirror.check_kept(self.lab.held, arrivals)
        return self.lab.adopt(arrivals)

    def work_ahead(self) -> None:
        """Do arithmetic that was put off, while the other party has the turn."""

    def is_private(self, registers: Registers) -> bool:
        """Whether this party may act on these registers while the other has the turn."""
        return False
