"""An attack on the two rows that all tests of a hardened run share.

`parity` gives their XOR at no risk. Outside its ones the two rows agree, so no test notices a
question or a phase that looks only there. It is the strongest found among the attacks that the
simulator's compact form can follow; others have not been tried at full size.
"""

from __future__ import annotations

import numpy as np

from bob_client.attacks.attack import Reading
from bob_client.attacks.spreading import CommonRows
from qsim_core.protocol.turns import Turn
from qsim_core.protocol.variants import Shape
from qsim_core.quantum.bits import Flags, Words
from qsim_core.quantum.coins import Coins
from qsim_core.quantum.lab import Lab, Registers
from qsim_core.quantum.predicates import Predicate

_FIRST_WAIT = 7  # loops for the address to leave a row; doubled each time that it has not
_MOST_MISSES = 6  # in a row, before he decides that the table has no baskets of one item


class KnownTests(CommonRows):
    """The paper's tests share nothing, so there he plays `common-rows`."""

    summary = (
        "Learns where a run's two test rows differ, then reads common rows out of their sight."
    )

    def __init__(self, lab: Lab, shape: Shape, coins: Coins) -> None:
        super().__init__(lab, shape, coins)
        count = lab.lanes.total
        self._safe_items = np.tile(self.everything ^ self.real_row, (count, 1))
        self._listening = np.full(count, shape.variant.shares_test_rows)
        self._last_xor = np.zeros_like(self._safe_items)
        self._earlier_xor = self._last_xor.copy()
        self._seeking = np.zeros((2, count), np.bool_)
        self._waits = np.zeros((2, count), np.int64)  # 0 unless he is leaving a row
        self._misses = np.zeros(count, np.int64)
        if shape.variant.shares_test_rows:
            self.due[:] = shape.loops
            self.want[:] = self.everything  # A mark that fits next to no row.

    def oracle(self, turn: Turn) -> Registers:
        if not (turn.copy or turn.repeat) and turn.loop > self.shape.loops // 4:
            self._stop_listening(self._listening.copy(), turn.loop)  # Tests are too rare to wait.
        turn = turn._replace(registers=super().oracle(self._listen(turn)))
        if self._seeking[turn.copy].any():  # With the mark on "at most one", this leaves "one".
            empty = self._at_most(0, self._seeking[turn.copy])
            self.lab.flip_phase(empty, turn.data, control=self.control_of(turn))
        return turn.registers

    def look(self, turn: Turn, chosen: Flags) -> Registers:
        if not self.shape.variant.shares_test_rows:
            return super().look(turn, chosen)
        copy, count = turn.copy, self.lab.lanes.total
        waits, is_last = self._waits[copy], turn.loop == self.shape.loops - 1
        leaving = chosen & (waits > 0)
        same = Predicate.matching(self.everything, self.want[copy].copy(), count)
        turn, stuck = self._ask(turn, same, leaving)
        resting = ~leaving & ~self._seeking[copy]
        takes_any = resting | (self._misses >= _MOST_MISSES) | is_last
        asked = chosen & (~leaving | takes_any) & ~stuck
        turn, is_empty = self._ask(turn, self._at_most(0, asked), asked)
        found = asked & ~is_empty
        turn, is_light = self._ask(turn, self._at_most(1, found), found & ~takes_any)
        self._misses += found & ~takes_any
        self._misses[is_light] = 0
        found &= takes_any | is_light
        seeking = chosen & ~stuck & ~found
        self._seeking[copy, chosen] = seeking[chosen]
        self.mark(copy, seeking, self._safe_items[seeking], np.zeros_like(self.real_row), 1)
        doubled = np.minimum(2 * waits, self.period)
        waits[chosen] = np.where(stuck, doubled, 0)[chosen]
        registers = turn.registers
        if found.any():
            registers, words = self.read(turn, found)
            items = np.bitwise_count(words & ~self.real_row).sum(axis=1, dtype=np.int64)
            waits[found] = np.minimum(_FIRST_WAIT * items**2, self.period)  # Longer rows are rarer.
        self.due[copy, chosen] = turn.loop + np.where(seeking, 1 + asked, waits)[chosen]
        return registers

    def _ask(self, turn: Turn, question: Predicate, lanes: Flags) -> tuple[Turn, Flags]:
        """In those lanes only, which spares the simulator the others."""
        answers = np.zeros_like(lanes)
        if not lanes.any():
            return turn, answers
        asked, rest = self.lab.split([turn.data], turn.data.lanes.select(lanes))
        answers[lanes] = self.lab.ask(question, *asked)
        return turn._replace(registers=(turn.registers[0], *self.lab.join(asked, rest))), answers

    def _at_most(self, items: int, lanes: Flags) -> Predicate:
        care, none = self._safe_items.copy(), np.zeros_like(self.real_row)
        return Predicate.matching(care, none, len(lanes), items, only=lanes)

    def _listen(self, turn: Turn) -> Turn:
        """`parity`, in the lanes where he does not know the tests' XOR yet."""
        lab, present = self.lab, turn.data.lanes
        lanes = present.select(self._listening[present.ids])
        if not lanes:
            return turn
        heard, rest = lab.split([turn.data], lanes)
        if not turn.copy:
            (self._ancilla,) = lab.allocate(self.shape.data, lanes=lanes)
        lab.xor(heard[0], self._ancilla)
        if turn.copy:
            (words,) = lab.measure(self._ancilla)
            lab.discard(self._ancilla)
            self.readings.append(Reading(turn.loop, turn.repeat, lanes, words, (), True, False))
            if turn.repeat:
                self._compare(turn.loop, lanes.mask, words)
            else:
                self._earlier_xor[lanes.ids] = self._last_xor[lanes.ids]
                self._last_xor[lanes.ids] = words
        return turn._replace(registers=(*turn.registers[:-1], *lab.join(heard, rest)))

    def _compare(self, loop: int, lanes: Flags, second: Words) -> None:
        """Of a repeated loop's two XORs, the real one is the previous loop's again."""
        first, earlier = self._last_xor[lanes], self._earlier_xor[lanes]
        real_first, real_second = ((xor == earlier).all(axis=1) for xor in (first, second))
        test = np.where(real_first[:, None], second, first)
        is_sure = (real_first ^ real_second) & test.any(axis=1) & earlier.any(axis=1)
        has_real = real_first | real_second
        self._last_xor[lanes] = np.where(has_real[:, None], earlier, np.uint64(0))
        learnt = lanes.copy()
        learnt[lanes] = is_sure
        self._safe_items[learnt] &= ~test[is_sure]
        self._stop_listening(learnt, loop + 1)

    def _stop_listening(self, lanes: Flags, loop: int) -> None:
        """Both addresses rest on rows that he has only the XOR of, so he reads those first."""
        self._listening &= ~lanes
        self.due[:, lanes] = loop

    def rows(self, lane: int) -> list[int]:
        return [word for reading, word in self.words_of(lane) if not reading.is_xor]
