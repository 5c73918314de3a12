"""Bob's limits on failed traps and lost runs, from the rates that Alice published for her link.

Without the second, she could probe a run and then call it lost, which voids a trap.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bob_client.protocol.odds import Odds
from bob_client.protocol.watch import FALSE_ALARM
from qsim_core.errors import CheatingError
from qsim_core.protocol.tolerance import FALSE_ACCUSATION, Check, Evidence, Observation

# The share of FALSE_ALARM that his two kinds of evidence take. Her tests keep the rest.
LINK_SHARE = 2 * FALSE_ACCUSATION / len(Check) / FALSE_ALARM


class Mishaps(NamedTuple):
    """Of one batch. `traps` are those that lost no qubit."""

    odds: Odds
    lanes: int
    lost: int
    traps: int
    failed_traps: int


class LinkWatch:
    """Is told of all batches of a connection, and raises `CheatingError` past a limit.

    It weighs the evidence against Alice as she weighs that against a client.
    """

    def __init__(self) -> None:
        self._failures = self._losses = Evidence()

    def note(self, batch: Mishaps) -> None:
        spoilt = np.full(batch.traps, 1 - batch.odds.clean**2)
        self._failures = self._failures.after(Observation.of(spoilt, batch.failed_traps))
        _judge(self._failures, "trap runs came back changed", "error")
        lost = np.full(batch.lanes, 1 - batch.odds.survival)
        self._losses = self._losses.after(Observation.of(lost, batch.lost))
        _judge(self._losses, "runs lost a qubit", "loss")


def _judge(evidence: Evidence, what: str, rate: str) -> None:
    if evidence.is_conclusive:
        raise CheatingError(
            f"cheating detected: {evidence.failures:,} of {evidence.checks:,} {what}, which "
            f"Alice's published {rate} rate does not explain; assume that she has probed the "
            "query, and send her no more"
        )
