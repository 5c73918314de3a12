"""The statevector channel: a hand-over carries the description of the state itself."""

from __future__ import annotations

from qsim_core.proto.v1 import state_pb2
from qsim_core.quantum.coins import Coins
from qsim_core.quantum.lab import Registers
from qsim_core.sim.simulator import Simulator
from qsim_core.sim.world import World
from qsim_core.wire.flat import FlatMirror
from qsim_core.wire.tables import SharedTable


class StatevectorEnd:
    """One party's lab for one batch, with the way in and out of it.

    `is_flat` records that the parties agreed on `send_flat` and `receive_flat`.
    """

    def __init__(
        self, lanes: int, table: SharedTable, coins: Coins, *, is_alice: bool, is_flat: bool = False
    ) -> None:
        self._world = World(lanes, parity=0 if is_alice else 1)
        self.lab = Simulator(self._world, coins)
        self._mirror = FlatMirror(self._world, table, self.lab.held)
        self.is_flat = is_flat

    def send(self, registers: Registers, message: state_pb2.HandOver) -> None:
        self._mirror.pack(self.lab.release(registers), message)

    def receive(self, message: state_pb2.HandOver) -> Registers:
        return self.lab.adopt(self._mirror.unpack(message))

    def send_flat(self, registers: Registers, others: state_pb2.HandOver) -> bytes:
        return self._mirror.pack_flat(self.lab.release(registers), others)

    def receive_flat(self, data: bytes, others: state_pb2.HandOver) -> Registers:
        return self.lab.adopt(self._mirror.unpack_flat(data, others))
