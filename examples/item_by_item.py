"""An attack of Alice's: in each loop she asks whether Bob's query needs one item.

qppda attack examples/item_by_item.py:ItemByItem shop.csv --precision 6
"""

import numpy as np

from qppda import AliceAttack
from qsim_core.lab import Step


class ItemByItem(AliceAttack):
    summary = "Sends a basket of all items but one, and sees whether Bob's query still fits it."

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.needed = np.ones((self.lab.lanes.total, self.shape.data - 1), bool)  # [lane, item]

    def hand_over(self, turn, lanes):
        if turn.step is not Step.ORACLE or turn.repeat:
            return (yield from super().hand_over(turn, lanes))
        lab, item = self.lab, (2 * turn.loop + turn.copy) % (self.shape.data - 1)
        forged = lab.allocate(*self.shape.handed, lanes=lanes)
        lab.x(forged[-1], (1 << self.shape.data) - 1 - (1 << item))
        lab.hadamard(forged[0])  # If the query fits, Bob's oracle turns a control from |+> to |->.
        back = yield from super().hand_over(turn._replace(registers=forged), lanes)
        lab.hadamard(back[0])
        self.needed[:, item] &= lab.measure(back[0])[0][:, 0] == 0
        lab.discard(*back)
        return turn.registers  # The real state never left her.

    def guess(self, lane):
        return np.flatnonzero(self.needed[lane])
