"""Trap runs, whose outcome Bob knows beforehand unless Alice tampers with a real round."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bob_client.protocol.counting import CountingRun, Readings
from bob_client.protocol.link_watch import Mishaps
from bob_client.protocol.noise import NOTHING, Strategy, loops_of
from bob_client.protocol.odds import Odds
from qsim_core.errors import CheatingError
from qsim_core.protocol.variants import Shape
from qsim_core.quantum.bits import Flags, Words
from qsim_core.quantum.coins import Coins
from qsim_core.quantum.lab import Lab, Register, Registers
from qsim_core.quantum.lanes import Lanes
from qsim_core.quantum.predicates import Patterns


def draw_traps(rate: float, runs: int, most_lanes: int, coins: Coins) -> tuple[int, int]:
    """The real runs and traps of the next batch. Each lane is a trap with probability `rate`."""
    if not rate:
        return min(runs, most_lanes), 0
    real_so_far = np.cumsum(coins.uniform(most_lanes) >= rate)
    lanes = min(most_lanes, int(real_so_far.searchsorted(runs)) + 1)
    real = int(real_so_far[lanes - 1])
    return real, lanes - real


class TrappedRun(CountingRun):
    """Counting, with traps in the lanes that read out no qubit. It returns the other lanes.

    A trap's words cancel, but for a sign on each control qubit and the G of the last loop.
    One that lost a qubit is void. If the link `has_errors`, failures are only counted.
    """

    def __init__(
        self,
        lab: Lab,
        shape: Shape,
        patterns: Patterns,
        strategy: Strategy,
        shifted: Flags | None,
        has_errors: bool = False,
    ) -> None:
        super().__init__(lab, shape, patterns, strategy, shifted)
        self._has_errors = has_errors
        self._failures = 0
        self._traps = Lanes.where(strategy.readout == 0)
        # A flag that depended on the row would stand in the way of undoing G.
        picks = np.where(self._traps.mask, np.int8(NOTHING), self.query.picks)
        self.query = replace(self.query, picks=picks)

    def finish(self, first: Registers, second: Registers) -> Readings:
        outcomes, flags = super().finish(first, second)
        return Readings(outcomes[~self._traps.mask], flags[~self._traps.mask])

    def read_controls(self, first: Registers, second: Registers) -> Words:
        first, second = (self._open_traps(copy[0], copy[1]) for copy in (first, second))
        values = super().read_controls(first, second)
        changed = (values != self._signs()[:, None]).any(axis=1)
        self.verdict(changed & self._traps.mask & ~self.lost.mask)
        return values

    def verdict(self, failed: Flags) -> None:
        self._failures = int(failed.sum())
        if self._failures and not self._has_errors:
            raise CheatingError(
                "cheating detected: a trap run came back changed, so Alice tampered with a real "
                "round; assume that she has probed the query, and send her no more"
            )

    def mishaps(self, odds: Odds) -> Mishaps:
        judged = int((self._traps.mask & ~self.lost.mask).sum())
        return super().mishaps(odds)._replace(traps=judged, failed_traps=self._failures)

    def survivors(self) -> Flags:
        return super().survivors()[~self._traps.mask]

    def _open_traps(self, control: Register, address: Register) -> Registers:
        lab = self.lab
        trapped, others = lab.split([control, address], self._traps)
        if trapped:
            lab.reflect(trapped[1], trapped[0].qubit(0))
            lab.hadamard(trapped[0])
        return lab.join(trapped, others)

    def _signs(self) -> Words:
        """A control qubit ends as |-> if its word has an odd number of complements."""
        signs = np.zeros(self.lab.lanes.total, np.uint64)
        for qubit in range(self.shape.control):
            odd = np.logical_xor.reduce(self.strategy.negated[loops_of(qubit, self.shape.loops)])
            signs |= odd.astype(np.uint64) << np.uint64(qubit)
        return signs
