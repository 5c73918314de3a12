"""The paper's one-round attacks, which Alice's tests catch. Each strikes both copies."""

from __future__ import annotations

from dataclasses import replace

from bob_client.attacks.attack import KEEPS_ADDRESS, Attack
from qsim_core.protocol.challenge_state import ChallengeState
from qsim_core.protocol.turns import Turn
from qsim_core.protocol.variants import Shape
from qsim_core.quantum.coins import Coins
from qsim_core.quantum.lab import Lab, Register, Registers


class MeasureData(Attack):
    """The plainest cheat. In a test, the measurement collapses Alice's state."""

    summary = "Measures the data register."

    def oracle(self, turn: Turn) -> Registers:
        self.record(turn, self.lab.measure(turn.data)[0])
        return turn.registers


class MeasureAll(Attack):
    """As `MeasureData`, with the register before the data as well."""

    summary = "Measures the address (if hardened, the control qubit) and the data."

    def oracle(self, turn: Turn) -> Registers:
        registers = turn.registers[-2:]
        if self.shape.variant.hands_over_address:
            self.record(turn, self.lab.measure(*registers)[-1])
        else:  # The odds are the same, and this order simulates faster.
            self.record(turn, self.lab.measure(*reversed(registers))[0])
        return turn.registers


class ReadAddress(Attack):
    """Reads a row of his choice, and returns fresh registers that hold what he read."""

    summary = "Sends a chosen address, and reads the row that comes back."
    no_move_when_hardened = KEEPS_ADDRESS

    def oracle(self, turn: Turn) -> Registers:
        (words,) = self.lab.measure(turn.data)
        self.record(turn, words)
        self.lab.discard(*turn.registers)
        forged = self.lab.allocate(*self.shape, lanes=turn.data.lanes)
        self.lab.x(forged[1], self.address_for(turn.loop, turn.copy))
        self.lab.x(forged[2], words)
        return forged


class CopyData(Attack):
    """Puts off the measurement, but the copy is entangled with a test all the same."""

    summary = "Copies the data register into fresh ancillas, and reads them after the round."

    def __init__(self, lab: Lab, shape: Shape, coins: Coins) -> None:
        super().__init__(lab, shape, coins)
        self._kept: list[tuple[Turn, Registers]] = []

    def targets(self, turn: Turn) -> Registers:
        return (turn.data,)

    def oracle(self, turn: Turn) -> Registers:
        if not turn.copy:
            self._read_kept()
        ancillas: list[Register] = []
        for register in self.targets(turn):
            ancillas += self.lab.allocate(register.width, lanes=register.lanes)
            self.lab.xor(register, ancillas[-1])
        self._kept.append((turn, tuple(ancillas)))
        if not self.shape.variant.hands_over_address:  # Alice applies G before his next turn.
            self._read_kept()
        return turn.registers

    def diffuse(self, turn: Turn) -> Registers:
        self._read_kept()
        return super().diffuse(turn)

    def _read_kept(self) -> None:
        for turn, ancillas in self._kept:
            self.record(turn, self.lab.measure(*ancillas)[-1])
            self.lab.discard(*ancillas)
        self._kept.clear()


class CopyAll(CopyData):
    """As `CopyData`, with the register before the data as well."""

    summary = "Copies the address (if hardened, the control qubit) and the data into ancillas."
    usual_runs = 100
    most_lanes = 16

    def targets(self, turn: Turn) -> Registers:
        return turn.registers[-2:]


class Resend(Attack):
    """Tries to hide a measurement by forging the test state."""

    summary = "Measures the data, then returns a guessed test state that contains it."
    no_move_when_hardened = "Alice keeps half of each test state, so he cannot prepare one"
    usual_runs = 40
    most_lanes = 4

    def oracle(self, turn: Turn) -> Registers:
        (words,) = self.lab.measure(turn.data)
        self.record(turn, words)
        self.lab.discard(*turn.registers)
        if not turn.copy:
            drawn = ChallengeState.draw(self.shape, turn.data.lanes, self.coins)
            self._guess = replace(drawn, mu=words)
        return self._guess.prepare(self.lab)
