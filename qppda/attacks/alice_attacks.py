"""Dishonest Alices, by name. Each faces the unchanged honest Bob and tries to name his itemset."""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from alice_server.protocol.challenge import AnyChallenge, Challenge
from alice_server.protocol.hardened import RowChallenge
from alice_server.protocol.run import AliceRun
from qppda.attacks.probes import AddressProbe, KeptQubitProbe, StudiedRowChallenge
from qppda.attacks.suspects import Clue, ItemsetPosterior, Suspects, noise_model
from qsim_core.protocol.turns import COPIES, AlicePlay, Step, Turn
from qsim_core.quantum import bits
from qsim_core.quantum.bits import Flags
from qsim_core.quantum.coins import Coins
from qsim_core.quantum.lab import Lab, Registers
from qsim_core.quantum.lanes import Lanes
from qsim_core.quantum.table import Table


class AliceAttack(AliceRun):
    """She knows how Bob chooses itemsets and his noise level, but none of his coins."""

    summary: ClassVar[str]
    usual_runs: ClassVar[int] = 40
    by_majority: ClassVar[bool] = False

    def suspect(self, suspects: Suspects, noise: int) -> None:
        """Call this before `play`."""
        precision = self.shape.control - noise
        model = noise_model(precision, noise, self.coins, by_majority=self.by_majority)
        self.posteriors = [ItemsetPosterior(suspects, model) for _ in range(self.lab.lanes.total)]

    def qubit_of(self, step: Step, loop: int) -> int | None:
        """The control qubit, if this is a round in which Bob's function can show."""
        return self.shape.control_qubit(loop) if step is Step.ORACLE else None


class Curious(AliceAttack):
    """Only keeps the one bit that each honest test gives her."""

    summary = "Follows the protocol, then infers the likeliest itemset from her tests."
    usual_runs = 60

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
        for row in np.flatnonzero(telling):
            clue = Clue(qubit, mu[row], nu[row], bool(challenge.told_apart[row]))
            self.posteriors[challenge.lanes.ids[row]].clues.append(clue)


class _Prober(AliceAttack):
    """Keeps back what she should send, and sends a test of a chosen word in each copy instead.

    Every itemset fits the all-ones word, so comparing with it asks whether the itemset fits hers.
    She leaves a lane alone once she is sure of it.
    """

    loops_per_plan: ClassVar[int] = 4

    def __init__(
        self, lab: Lab, table: Table, control_qubits: int, test_probability: float, coins: Coins
    ) -> None:
        super().__init__(lab, table, control_qubits, test_probability, coins)
        self.targets = lab.lanes
        self._all_ones = np.ones(table.width, np.bool_)
        self._plan = np.zeros((lab.lanes.total, 0, table.width), np.bool_)

    def strikes(self, turn: Turn) -> bool:
        return not turn.repeat

    def hand_over(self, turn: Turn, lanes: Lanes) -> AlicePlay[Registers]:
        qubit = self.qubit_of(turn.step, turn.loop)
        words = self.words_for(turn) if qubit is not None and self.strikes(turn) else None
        if qubit is None or words is None or not self.targets:
            return (yield from super().hand_over(turn, lanes))
        lab, kind = self.lab, AddressProbe if self.variant.hands_over_address else KeptQubitProbe
        probe = kind(lab, self.shape, self.targets, words, self.coins)
        kept, others = lab.split(turn.registers, self.targets)
        forged = turn._replace(registers=lab.join(others, probe.prepare()))
        probed, others = lab.split((yield from super().hand_over(forged, lanes)), self.targets)
        self.learn(turn, qubit, words, probe.told_apart(probed))
        return lab.join(others, kept)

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
        return not turn.repeat and turn.loop > self.shape.loops - self._LAST_LOOPS


class Vote(_Prober):
    """Repeats each question, to outvote Bob's noise."""

    summary = "Probes one word through all loops of a control qubit, and takes the majority."
    by_majority = True

    def words_for(self, turn: Turn) -> Flags:
        """Each copy has a word of its own."""
        qubit_of = self.shape.control_qubit
        if not turn.copy and qubit_of(turn.loop) != qubit_of(turn.loop - 1):
            self._plan = self.plan(len(COPIES))
            self._votes = np.zeros((len(COPIES), self.targets.count), np.int64)
        words: Flags = self._plan[self.targets.ids, turn.copy]
        return words

    def learn(self, turn: Turn, qubit: int, words: Flags, told_apart: Flags) -> None:
        self._votes[turn.copy] += told_apart
        if self.shape.control_qubit(turn.loop + 1) != qubit:
            super().learn(turn, qubit, words, 2 * self._votes[turn.copy] >= (1 << qubit))


class OverTest(_Prober):
    """Asks only in "Repeat" rounds, so the real rounds stay intact."""

    summary = "Tests in every loop, with chosen words, whatever probability she declared."
    loops_per_plan = 2

    def toss(self, loop: int) -> tuple[Lanes, Lanes]:
        everywhere = self.lab.lanes
        nowhere = everywhere - everywhere
        return nowhere, everywhere if loop else nowhere

    def strikes(self, turn: Turn) -> bool:
        return turn.repeat


ALICE_ATTACKS: dict[str, type[AliceAttack]] = {
    "curious": Curious,
    "probe": Probe,
    "vote": Vote,
    "over-test": OverTest,
}
