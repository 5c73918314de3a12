"""Dishonest Alices, by name. Each faces the unchanged honest Bob and tries to name his itemset."""

from __future__ import annotations

from collections.abc import Iterable
from typing import ClassVar, NamedTuple

import numpy as np

from alice_server.protocol.challenge import AnyChallenge, Challenge
from alice_server.protocol.hardened import RowChallenge
from alice_server.protocol.run import AliceRun
from bob_client.settings import Hiding
from qppda.attacks.probes import AddressProbe, KeptQubitProbe, MaskProbe, StudiedRowChallenge
from qppda.attacks.suspects import Clue, ItemsetPosterior, Suspects, noise_model
from qsim_core.protocol.turns import COPIES, AlicePlay, Step, Turn
from qsim_core.quantum import bits
from qsim_core.quantum.bits import Flags
from qsim_core.quantum.coins import Coins
from qsim_core.quantum.lab import Lab, Registers
from qsim_core.quantum.lanes import Lanes
from qsim_core.quantum.table import Table


class AliceAttack(AliceRun):
    """Subclass this, override steps of `AliceRun`, and say in `guess` what she has learnt.

    She knows how Bob chooses itemsets and how he hides them, but none of his coins.
    """

    summary: ClassVar[str] = ""
    usual_runs: ClassVar[int] = 40
    by_majority: ClassVar[bool] = False

    def suspect(self, suspects: Suspects, hiding: Hiding) -> None:
        """Call this before `play`."""
        control, address, data = self.shape
        self.faces_masks = hiding.mask
        self.plain_shape = self.variant.shape(control - hiding.mask, address, data)
        precision = control - hiding.qubits
        model = noise_model(precision, hiding.noise, self.coins, by_majority=self.by_majority)
        self.posteriors = [ItemsetPosterior(suspects, model) for _ in range(self.lab.lanes.total)]

    def guess(self, lane: int) -> Iterable[int]:
        """The numbers of the items that she takes to be Bob's query in that lane."""
        return self.posteriors[lane].likeliest()

    def abort_if(self, failed: Flags, finding: str, loop: int, lanes: Lanes | None = None) -> None:
        """Her Bob is honest, so a check fails only through her own doing, and she plays on."""

    def qubit_of(self, step: Step, loop: int) -> int | None:
        """The control qubit, if this is a round in which Bob's function can show."""
        return (
            self.plain_shape.control_qubit(self.plain_loop(loop)) if step is Step.ORACLE else None
        )

    def plain_loop(self, loop: int) -> int:
        """With masks, a pair of loops acts as one loop of a plain run."""
        return loop // 2 if self.faces_masks else loop

    def ends_pair(self, loop: int) -> bool:
        return self.faces_masks and loop % 2 == 1


class Curious(AliceAttack):
    """Only keeps the one bit that each honest test gives her."""

    summary = "Follows the protocol, then infers the likeliest itemset from her tests."
    usual_runs = 60

    def suspect(self, suspects: Suspects, hiding: Hiding) -> None:
        super().suspect(suspects, hiding)
        self._masked: dict[int, tuple[int, Clue]] = {}  # by lane: its latest, and in which loop

    def challenge(self, lanes: Lanes, loop: int) -> AnyChallenge:
        honest = super().challenge(lanes, loop)
        return StudiedRowChallenge(honest) if isinstance(honest, RowChallenge) else honest

    def verdict(self, step: Step, loop: int, challenge: AnyChallenge, failed: Flags) -> None:
        super().verdict(step, loop, challenge, failed)
        if (qubit := self.qubit_of(step, loop)) is None:
            return
        if isinstance(challenge, StudiedRowChallenge):
            words = challenge.compared()
            telling = (words[0] != words[1]).any(axis=1)
        else:
            assert isinstance(challenge, Challenge)
            state = challenge.state
            words = state.mu, state.mu ^ state.difference
            telling = bits.bit(state.c, qubit)
        mu, nu = (bits.unpack(word, self.shape.data) for word in words)
        for row in np.flatnonzero(telling | self.ends_pair(loop)):
            lane = int(challenge.lanes.ids[row])
            clue = Clue(qubit, mu[row], nu[row], bool(challenge.told_apart[row]))
            if self.ends_pair(loop):
                self._unmask(lane, loop, clue)
            elif self.faces_masks:
                self._masked[lane] = loop, clue
            else:
                self.posteriors[lane].clues.append(clue)

    def _unmask(self, lane: int, loop: int, bare: Clue) -> None:
        """Two tests of a pair with the same difference meet the same coin, which then cancels.

        Every other outcome is a fair coin, so to ignore it is the best that she can do.
        """
        earlier, clue = self._masked.get(lane, (None, bare))
        if earlier == loop - 1 and np.array_equal(
            clue.first ^ clue.second, bare.first ^ bare.second
        ):
            answer = clue.told_apart ^ bare.told_apart
            self.posteriors[lane].clues.append(clue._replace(told_apart=answer))


class _Question(NamedTuple):
    """A probe that has been through the first loop of a pair, and so carries its mask."""

    probe: AddressProbe | KeptQubitProbe
    words: Flags
    registers: Registers


class _Prober(AliceAttack):
    """Keeps back what she should send, and sends a test of a chosen word in each copy instead.

    Every itemset fits the all-ones word, so comparing with it asks whether the itemset fits hers.
    She leaves a lane alone once she is sure of it. Against masks she sends the same probe through
    both loops of a pair, and the second takes the mask off.
    """

    loops_per_plan: ClassVar[int] = 4

    def __init__(
        self, lab: Lab, table: Table, control_qubits: int, test_probability: float, coins: Coins
    ) -> None:
        super().__init__(lab, table, control_qubits, test_probability, coins)
        self.targets = lab.lanes
        self._all_ones = np.ones(table.width, np.bool_)
        self._plan = np.zeros((lab.lanes.total, 0, table.width), np.bool_)
        self._open: dict[int, _Question] = {}  # by copy

    def toss(self, loop: int) -> tuple[Lanes, Lanes]:
        """An early test would let the real state meet one mask of a pair, so hers come late."""
        before, after = super().toss(loop)
        return (before - before, before | after) if self.faces_masks else (before, after)

    def strikes(self, turn: Turn) -> bool:
        return not turn.repeat

    def hand_over(self, turn: Turn, lanes: Lanes) -> AlicePlay[Registers]:
        qubit = self.qubit_of(turn.step, turn.loop)
        plain = turn._replace(loop=self.plain_loop(turn.loop))
        if qubit is not None and self.ends_pair(turn.loop) and turn.copy in self._open:
            return (yield from self.unmask(turn, lanes, qubit))
        asks = qubit is not None and self.strikes(plain) and not self.ends_pair(turn.loop)
        words = self.words_for(plain) if asks else None
        if qubit is None or words is None or not self.targets:
            return (yield from super().hand_over(turn, lanes))
        kind = AddressProbe if self.variant.hands_over_address else KeptQubitProbe
        probe = kind(self.lab, self.shape, self.targets, words, self.coins)
        probed, real = yield from self.swap_in(probe.prepare(), turn, lanes)
        if self.faces_masks:
            self._open[turn.copy] = _Question(probe, words, probed)
        else:
            self.learn(plain, qubit, words, probe.told_apart(probed))
        return real

    def swap_in(
        self, probe: Registers, turn: Turn, lanes: Lanes
    ) -> AlicePlay[tuple[Registers, Registers]]:
        """Send it in the targets' place. Returns the probe, and the registers that it replaced."""
        lab = self.lab
        kept, others = lab.split(turn.registers, self.targets)
        forged = turn._replace(registers=lab.join(others, probe))
        probed, others = lab.split((yield from super().hand_over(forged, lanes)), self.targets)
        return probed, lab.join(others, kept)

    def unmask(self, turn: Turn, lanes: Lanes, qubit: int) -> AlicePlay[Registers]:
        """In the second loop of a pair, answer the question that the first left open."""
        probe, words, registers = self._open.pop(turn.copy)
        probed, real = yield from self.swap_in(registers, turn, lanes)
        plain = turn._replace(loop=self.plain_loop(turn.loop))
        self.learn(plain, qubit, words, probe.told_apart(probed))
        return real

    def words_for(self, turn: Turn) -> Flags:
        """A word for each target."""
        if not self._plan.shape[1]:
            self._plan = self.plan(len(COPIES) * self.loops_per_plan)
        words: Flags = self._plan[self.targets.ids, 0]
        self._plan = self._plan[:, 1:]
        return words

    def plan(self, count: int) -> Flags:
        """The next words, as [lane, word, data qubit]. Drops the targets that she is sure of."""
        plan = np.zeros((self.lab.lanes.total, count, self.shape.data), np.bool_)
        for lane in self.targets.ids:
            if (words := self.posteriors[lane].next_words(count, self.coins)) is not None:
                plan[lane] = words
        self.targets = Lanes.where(plan[:, 0, -1])
        return plan

    def learn(self, turn: Turn, qubit: int, words: Flags, told_apart: Flags) -> None:
        for lane, word, answer in zip(self.targets.ids, words, told_apart.tolist(), strict=True):
            self.posteriors[lane].clues.append(Clue(qubit, self._all_ones, word, answer))


class Probe(_Prober):
    """Asks about a new word in each of the last loops."""

    summary = "Swaps real rounds for states that compare a chosen word with the all-ones word."
    _LAST_LOOPS = 64  # The lowest qubits have the least noise.

    def strikes(self, turn: Turn) -> bool:
        return not turn.repeat and turn.loop > self.plain_shape.loops - self._LAST_LOOPS


class Vote(_Prober):
    """Repeats each question, to outvote Bob's noise."""

    summary = "Probes one word through all loops of a control qubit, and takes the majority."
    by_majority = True

    def words_for(self, turn: Turn) -> Flags:
        """Each copy has a word of its own."""
        qubit_of = self.plain_shape.control_qubit
        if not turn.copy and qubit_of(turn.loop) != qubit_of(turn.loop - 1):
            self._plan = self.plan(len(COPIES))
            self._votes = np.zeros((len(COPIES), self.targets.count), np.int64)
        words: Flags = self._plan[self.targets.ids, turn.copy]
        return words

    def learn(self, turn: Turn, qubit: int, words: Flags, told_apart: Flags) -> None:
        self._votes[turn.copy] += told_apart
        if self.plain_shape.control_qubit(turn.loop + 1) != qubit:
            super().learn(turn, qubit, words, 2 * self._votes[turn.copy] >= (1 << qubit))


class OverTest(_Prober):
    """Asks only in "Repeat" rounds, so the real rounds stay intact.

    Against masks she tests only in the first loop of a pair. In the second, Bob applies nothing
    but the mask, so she reads it with a probe and applies it to the real state herself.
    """

    summary = "Tests in every loop, with chosen words, whatever probability she declared."
    loops_per_plan = 2

    def toss(self, loop: int) -> tuple[Lanes, Lanes]:
        everywhere = self.lab.lanes
        nowhere = everywhere - everywhere
        return nowhere, everywhere if self.plain_loop(loop) and not self.ends_pair(
            loop
        ) else nowhere

    def unmask(self, turn: Turn, lanes: Lanes, qubit: int) -> AlicePlay[Registers]:
        lab, (probe, words, registers) = self.lab, self._open.pop(turn.copy)
        reader = MaskProbe(lab, self.shape, self.targets)
        probed, real = yield from self.swap_in(reader.prepare(), turn, lanes)
        mask = reader.mask(probed)
        flipped = bits.signs(mask & bits.pack(~words)) < 0
        self.learn(turn, qubit, words, probe.told_apart(registers) ^ flipped)
        kept, others = lab.split(real, self.targets)
        lab.z(kept[-1], mask)
        return lab.join(others, kept)

    def strikes(self, turn: Turn) -> bool:
        return turn.repeat


ALICE_ATTACKS: dict[str, type[AliceAttack]] = {
    "curious": Curious,
    "probe": Probe,
    "vote": Vote,
    "over-test": OverTest,
}
