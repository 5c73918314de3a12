"""A party's end of the statevector channel for one batch: encoded, or within one process."""

from __future__ import annotations

from typing import Protocol, TypeAlias

from qsim_core.proto.v1 import session_pb2
from qsim_core.quantum.coins import Coins
from qsim_core.quantum.lab import Registers
from qsim_core.sim.simulator import Simulator
from qsim_core.sim.world import Contents, World
from qsim_core.wire.statevector import StatevectorEnd

Message: TypeAlias = session_pb2.Turn | session_pb2.Move


class End(Protocol):
    """A lab, and the way in and out of it."""

    @property
    def lab(self) -> Simulator: ...

    def write(self, registers: Registers, message: Message) -> None: ...

    def read(self, message: Message) -> Registers: ...


class EncodedEnd(StatevectorEnd):
    """The states travel in the messages: flat if both parties can, else as in version 1."""

    def write(self, registers: Registers, message: Message) -> None:
        if self.is_flat:
            message.flat = self.send_flat(registers, message.hand_over)
        else:
            self.send(registers, message.hand_over)

    def read(self, message: Message) -> Registers:
        if self.is_flat:
            return self.receive_flat(message.flat, message.hand_over)
        return self.receive(message.hand_over)


class SharedWorld:
    """Two parties in one process act on one world, so no state is encoded or checked."""

    def __init__(self) -> None:
        self.world = World(1)
        self.in_transit: list[Contents] = []

    def begin_batch(self, lanes: int) -> None:
        self.world, self.in_transit = World(lanes), []


class SharedEnd:
    """A party's end in a `SharedWorld`. The messages carry only the order of the turns."""

    def __init__(self, shared: SharedWorld, coins: Coins) -> None:
        self.lab = Simulator(shared.world, coins)
        self._shared = shared

    def write(self, registers: Registers, message: Message) -> None:
        self._shared.in_transit = self.lab.release(registers)

    def read(self, message: Message) -> Registers:
        arrivals, self._shared.in_transit = self._shared.in_transit, []
        return self.lab.adopt(arrivals)
