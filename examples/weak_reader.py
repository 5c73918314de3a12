"""A weak measurement: Bob learns a little of one item, and disturbs a test only a little.

qppda attack examples/weak_reader.py:WeakReader shop.csv
"""

import numpy as np

from bob_client import Attack

ANGLE = 0.6  # At pi / 2 this is a full measurement of the item.
TILT = np.array([[np.cos(ANGLE), -np.sin(ANGLE)], [np.sin(ANGLE), np.cos(ANGLE)]])


class WeakReader(Attack):
    summary = "Tilts a qubit of his own where the row holds item 0, and measures that qubit."

    def oracle(self, turn):
        if turn.copy == 0:
            lab, lanes = self.lab, turn.data.lanes  # A "Repeat" spans only some of the lanes.
            (pointer,) = lab.allocate(1, lanes=lanes)
            lab.rotate(pointer.qubit(0), TILT, control=turn.data.qubit(0))
            (words,) = lab.measure(pointer)
            lab.discard(pointer)
            seen = words[:, 0] == 1  # A 1 proves that the item is there. A 0 proves nothing.
            if seen.any():
                self.record(turn, words[seen], lanes.select(seen), partial=True)
        return turn.registers
