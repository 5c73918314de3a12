"""The paper's test states |c> U_t(m, x, b)|0>. Alice makes them, and a cheat tries to."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from qsim_core.protocol.variants import Shape
from qsim_core.quantum.bits import Words
from qsim_core.quantum.coins import Coins
from qsim_core.quantum.lab import Lab, PairState, Registers
from qsim_core.quantum.lanes import Lanes

_SECRETS = ("mu", "difference", "c", "m", "x", "b")


@dataclass(frozen=True)
class ChallengeState(PairState):
    """A pair whose every part is a secret, drawn for each lane."""

    shape: Shape

    @staticmethod
    def draw(shape: Shape, lanes: Lanes, coins: Coins) -> ChallengeState:
        """The paper orders mu < nu. With b uniform, the order changes only a global phase."""
        count = lanes.count
        return ChallengeState(
            shape,
            lanes,
            mu=coins.words(shape.data, count),
            difference=_nonzero_words(shape.data, count, coins),
            c=coins.words(shape.control, count),
            m=coins.below(shape.address, count),
            x=coins.words(shape.address, count),
            b=coins.words(1, count),
        )

    def within(self, lanes: Lanes) -> ChallengeState:
        """The states of some of the lanes."""
        rows = self.lanes.rank[lanes.ids]
        secrets = {name: getattr(self, name)[rows] for name in _SECRETS}
        return replace(self, lanes=lanes, **secrets)

    def prepare(self, lab: Lab) -> Registers:
        return lab.prepare_pair(self)

    def undo(self, lab: Lab, registers: Registers) -> None:
        lab.undo_pair(self, registers[1], registers[2])


def _nonzero_words(width: int, count: int, coins: Coins) -> Words:
    words = coins.words(width, count)
    if np.count_nonzero(words[:, 0]) == count:
        return words
    while len(zero := np.flatnonzero(~words.any(axis=1))):
        words[zero] = coins.words(width, len(zero))
    return words
