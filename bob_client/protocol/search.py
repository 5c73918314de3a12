"""Bob's steps for search. Alice's side, her tests included, is the same as for counting."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from bob_client.protocol.run import BobRun
from qsim_core.protocol.turns import COPIES, Turn
from qsim_core.protocol.variants import Shape, address_width
from qsim_core.quantum import bits
from qsim_core.quantum.lab import Lab, Register, Registers
from qsim_core.quantum.lanes import Lanes
from qsim_core.quantum.predicates import Patterns, Predicate


class GroverRun(BobRun[bool]):
    """Each lane does its own number of `steps`, then idles. The result: did any flag show 1?

    A lane that lost a qubit does not count.
    """

    def __init__(
        self, lab: Lab, shape: Shape, patterns: Patterns, steps: NDArray[np.int64]
    ) -> None:
        super().__init__(lab, shape)
        self._patterns = patterns
        self._steps = steps

    def prepare(self, copy: int) -> Registers:
        registers = control, address, _ = self.lab.allocate(*self.shape)
        self.lab.x(control, self.shape.loops - 1)
        self.lab.hadamard(address)
        return registers

    def oracle(self, turn: Turn) -> Registers:
        self.lab.flip_phase(self._query(turn.loop < self._steps), turn.registers[2])
        return turn.registers

    def diffuse(self, turn: Turn) -> Registers:
        control, address, data = turn.registers
        moving, idle = self.lab.split([address], Lanes.where(turn.loop < self._steps))
        if moving:
            self.step(turn.copy, moving[0])
        return control, *self.lab.join(moving, idle), data

    def step(self, copy: int, address: Register) -> None:
        self.lab.reflect(address)

    def flag(self, turn: Turn) -> Registers:
        return self.with_flag(turn, self._query(self._steps >= 0))

    def finish(self, first: Registers, second: Registers) -> bool:
        return self._any_set(first[-1], second[-1])

    def _any_set(self, *registers: Register) -> bool:
        return bool((bits.any_ones(self.lab.measure(*registers)) & ~self.lost.mask).any())

    def _query(self, active: NDArray[np.bool_]) -> Predicate:
        picks = active.astype(np.int8) - np.int8(1)
        return Predicate(self._patterns, picks, np.zeros_like(active))


class FlaglessGroverRun(GroverRun):
    """For masks, under which the flag is always 0.

    No lane steps in the last loop, so there Bob lets a control qubit in |+> pick up the sign of
    the row instead. It ends as |-> exactly if the row matches.
    """

    def oracle(self, turn: Turn) -> Registers:
        if turn.loop < self.shape.loops - 1:
            return super().oracle(turn)
        control, _, data = turn.registers
        self.lab.flip_phase(self._query(self._steps >= 0), data, control=control.qubit(0))
        return turn.registers

    def finish(self, first: Registers, second: Registers) -> bool:
        for copy in (first, second):
            self.lab.hadamard(copy[0])
        return self._any_set(first[0], second[0])


class WalkRun(GroverRun):
    """The walk on the hypercube of addresses (Shenvi, Kempe and Whaley), in place of G.

    Bob keeps the coin. It never meets the data, since that would entangle it with a test.
    """

    def __init__(
        self, lab: Lab, shape: Shape, patterns: Patterns, steps: NDArray[np.int64]
    ) -> None:
        super().__init__(lab, shape, patterns, steps)
        self._coins = [self._fair_coin() for _ in COPIES]

    def prepare(self, copy: int) -> Registers:
        registers = super().prepare(copy)
        # This changes nothing yet, but tells the simulator that a walk begins.
        self.lab.shift(self._coins[copy], registers[1])
        return registers

    def step(self, copy: int, address: Register) -> None:
        moving, idle = self.lab.split([self._coins[copy]], address.lanes)
        self.lab.reflect(moving[0], size=address.width)
        self.lab.shift(moving[0], address)
        (self._coins[copy],) = self.lab.join(moving, idle)

    def _fair_coin(self) -> Register:
        """Uniform over the n directions: spread over a power of two until it lands among them."""
        lab, directions = self.lab, self.shape.address
        width = address_width(directions)
        pending = lab.allocate(width)
        ready: Registers = ()
        while pending:
            (coin,) = pending
            lab.hadamard(coin)
            outside = np.zeros(coin.lanes.count, np.bool_)
            for value in range(directions, 1 << width):
                words = bits.from_int((1 << width) - 1, width), bits.from_int(value, width)
                outside |= lab.ask(Predicate.matching(*words, lab.lanes.total), coin)
            pending, good = lab.split(pending, coin.lanes.select(outside))
            ready = lab.join(ready, good)
            if pending:
                lab.x(pending[0], lab.measure(*pending)[0])
        return ready[0]
