"""The demo's cheat: a Bob who measures the data register to read rows."""

from __future__ import annotations

from dataclasses import dataclass

from bob_client.conversation import Conversation, Traffic
from bob_client.protocol.run import BobRun
from qsim_core.coins import Coins
from qsim_core.errors import CheatingError, QppdaError
from qsim_core.lab import Lab, Registers
from qsim_core.sim import bits
from qsim_core.transport.client import GrpcLink
from qsim_core.turns import Shape, Turn

_CONTROL_QUBITS = 8
_MOST_RUNS = 20


@dataclass(frozen=True)
class Caught:
    rows_read: list[tuple[str, ...]]
    rounds: int
    verdict: str


class _MeasureData(BobRun[None]):
    def __init__(self, lab: Lab, shape: Shape, words: list[int]) -> None:
        super().__init__(lab, shape)
        self._words = words

    def oracle(self, turn: Turn) -> Registers:
        if turn.copy == 0:
            self._words.append(bits.to_int(self.lab.measure(turn.registers[-1])[0]))
        return turn.registers

    def diffuse(self, turn: Turn) -> Registers:
        self.lab.discard(*turn.registers)
        return self.prepare(turn.copy)

    def flag(self, turn: Turn) -> Registers:
        return (*turn.registers, *self.lab.allocate(1))

    def finish(self, first: Registers, second: Registers) -> None:
        self.lab.discard(*first, *second)


def cheat_until_caught(address: str, seed: int | None = None, tls: str | None = None) -> Caught:
    words: list[int] = []
    conversation = Conversation(GrpcLink(address, tls=tls), Coins(seed), Traffic())
    items = conversation.info.items
    try:
        for _ in range(_MOST_RUNS):
            conversation.play(
                1, _CONTROL_QUBITS, lambda lab, shape: _MeasureData(lab, shape, words)
            )
    except CheatingError as verdict:
        # The reading that gave him away was of a test state, not of a row.
        real = [word for word in words[:-1] if word >> len(items)]
        rows = [tuple(items[i] for i in bits.set_bits(word) if i < len(items)) for word in real]
        return Caught(rows, len(words), str(verdict))
    finally:
        conversation.close()
    raise QppdaError(f"the cheat went unnoticed in {_MOST_RUNS} runs; is Alice testing at all?")
