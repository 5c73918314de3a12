"""Masks, which make the outcomes of Alice's tests independent of Bob's query.

Each loop of a plain run becomes a pair. In the first Bob applies his function and Z on a fresh
secret set of data qubits, the mask. In the second he applies the mask again, which cancels it, and
then G. A test meets only one of the two, so its outcome is XORed with a fair coin.
"""

from __future__ import annotations

from collections.abc import Callable

from bob_client.protocol.run import BobRun, Result
from qsim_core.protocol.turns import Turn
from qsim_core.protocol.variants import Shape
from qsim_core.quantum.bits import Words
from qsim_core.quantum.coins import Coins
from qsim_core.quantum.lab import Lab, Registers


class MaskedRun(BobRun[Result]):
    """Plays a plain run of half the loops. The highest control qubit only buys the other half."""

    def __init__(
        self, lab: Lab, shape: Shape, make_run: Callable[[Lab, Shape], BobRun[Result]], coins: Coins
    ) -> None:
        super().__init__(lab, shape)
        halved = shape.variant.shape(shape.control - 1, shape.address, shape.data)
        self.plain = make_run(lab, halved)
        self._coins = coins
        self._pair = -1
        self._masks: Words  # of that pair, one for each lane

    def oracle(self, turn: Turn) -> Registers:
        pair, is_second = divmod(turn.loop, 2)
        if pair != self._pair:
            self._pair, self._masks = pair, self._coins.words(self.shape.data, self.lab.lanes.total)
        registers = turn.registers if is_second else self.plain.oracle(turn._replace(loop=pair))
        lanes = turn.data.lanes
        self.lab.z(turn.data, self._masks if lanes.is_everything else self._masks[lanes.ids])
        return registers

    def diffuse(self, turn: Turn) -> Registers:
        pair, is_second = divmod(turn.loop, 2)
        return self.plain.diffuse(turn._replace(loop=pair)) if is_second else turn.registers

    def flag(self, turn: Turn) -> Registers:
        """The constant 0: this round has no pair, so a test of it would show the function."""
        return (*turn.registers, *self.lab.allocate(1, lanes=turn.data.lanes))

    def finish(self, first: Registers, second: Registers) -> Result:
        self.plain.lost = self.lost
        return self.plain.finish(first, second)


def masked(
    make_run: Callable[[Lab, Shape], BobRun[Result]], coins: Coins
) -> Callable[[Lab, Shape], BobRun[Result]]:
    """Makes the same runs with masks, from a shape with one more control qubit."""
    return lambda lab, shape: MaskedRun(lab, shape, make_run, coins)
