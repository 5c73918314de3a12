"""Alice's side of the paper's Algorithm 1, for one batch of independent lanes."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from numbers import Real
from typing import ClassVar, NamedTuple

import numpy as np

from alice_server.protocol.challenge import AnyChallenge, Challenge
from qsim_core.errors import CheatingError, InputError, ProtocolError
from qsim_core.protocol.challenge_state import ChallengeState
from qsim_core.protocol.faults import Faults
from qsim_core.protocol.honest_failures import Chances, any_error_chance, failure_chances
from qsim_core.protocol.tolerance import Check, Observation, Record
from qsim_core.protocol.turns import COPIES, AlicePlay, Step, Turn, expect_registers
from qsim_core.protocol.variants import PAPER, Variant
from qsim_core.quantum.bits import Flags, Words
from qsim_core.quantum.coins import Coins
from qsim_core.quantum.lab import Lab, Register, Registers
from qsim_core.quantum.lanes import Lanes
from qsim_core.quantum.table import Table

TEST_NAMES = {Step.ORACLE: "TestBob1", Step.FLAG: "TestBob2"}
_TOSSES_AT_ONCE = 256  # A narrow batch draws the coins of several rounds in one go.


class _Tests(NamedTuple):
    """The tests of one round, ready to be sent."""

    before: Lanes  # those that come before the real round; the others come after it
    challenge: AnyChallenge
    copies: list[Registers]


class AliceRun:
    """The paper's honest Alice, for one batch. Variants and attacks override some of her steps.

    The steps are `toss`, `challenge`, `verdict`, `apply_database`, `hand_over` and `play`.
    docs/variants.md describes them.
    """

    variant: ClassVar[Variant] = PAPER

    # `play_over_link` sets these on an imperfect link.
    faults = Faults()
    record: Record
    _grounds = ""  # the figures behind an accusation

    def __init__(
        self, lab: Lab, table: Table, control_qubits: int, test_probability: float, coins: Coins
    ) -> None:
        self.lab = lab
        self.table = table
        self.shape = self.variant.shape(control_qubits, table.address_qubits, table.width)
        self.test_probability = test_probability
        self.coins = coins
        self.offsets = coins.words(table.address_qubits, lab.lanes.total)[:, 0]  # each lane's y
        self.copies: list[Registers] = [(), ()]
        self.tests: Counter[Step] = Counter()
        self.failed_tests: Counter[Step] = Counter()  # on an imperfect link; void ones are left out
        self.void_tests: Counter[Step] = Counter()
        self._early = Lanes.of(0, lab.lanes.total)  # whose test came first in the latest round
        self._lost: dict[bool, Lanes] = {}  # in that round, by `Turn.repeat`
        self._tosses: tuple[float, Iterator[tuple[Lanes, Lanes]]] | None = None  # with their odds
        self._next_round: int | None = None  # between two rounds, the one to come
        self._ready: dict[int, _Tests | None] = {}  # by round, from `work_ahead`
        self._unjudged: tuple[Step, int, _Tests, list[Registers]] | None = None

    def play(self) -> AlicePlay[Turn]:
        everywhere, loops = self.lab.lanes, self.shape.loops
        for copy in COPIES:
            self.copies[copy] = yield from self._exchange(Turn(Step.PREPARE, 0, copy), everywhere)
        for loop in range(loops):
            yield from self.tested_round(Step.ORACLE, loop)
            for copy in COPIES:
                turn = Turn(Step.DIFFUSE, loop, copy, self.clear_data(copy))
                if copy or not self.faults:  # Resetting the second copy draws coins.
                    self._next_round = loop + 1
                self.copies[copy] = yield from self._exchange(turn, everywhere)
        yield from self.tested_round(Step.FLAG, loops)
        nothing = yield Turn(Step.RESULT, loops, 0, self.clear_data(0))
        expect_registers(nothing, (), everywhere)
        return Turn(Step.RESULT, loops, 1, self.clear_data(1))

    def work_ahead(self) -> None:
        """Use the time while Bob has the turn. A run is the same if this is never called.

        Between two rounds she draws no other coins, so she can prepare the next one's tests.
        A subclass may draw some, or rely on the order of its steps, so it never works ahead.
        """
        loop = self._next_round
        if type(self) is AliceRun and loop is not None and loop not in self._ready:
            self._ready[loop] = self._prepare_tests(loop)

    def judge_returned_tests(self) -> None:
        """Give the verdict on every test that has come back, before the run is broken off."""
        if self._unjudged is not None:
            (step, loop, tests, early), self._unjudged = self._unjudged, None
            tests.challenge.narrow(tests.before)
            self.judge(step, loop, tests.challenge, early)

    def apply_database(self, copy: int) -> Registers:
        """U_D(y), which both loads the data register and clears it."""
        registers = self.copies[copy]
        self.lab.lookup(self.table, registers[1], registers[2], self.offsets)
        return registers

    def clear_data(self, copy: int) -> Registers:
        """U_D(y) after a round. On an imperfect link she also resets the data register.

        Otherwise one error would stay in it for the rest of the run.
        """
        registers = self.apply_database(copy)
        if self.faults:
            self.reset_data(registers[2])
        return registers

    def reset_data(self, data: Register) -> Words:
        """Measure it and set it to zero. Returns what it held."""
        (leftover,) = self.lab.measure(data)
        if leftover.any():
            self.lab.x(data, leftover)
        return leftover

    def tested_round(self, step: Step, loop: int) -> AlicePlay[None]:
        """One real round in every lane, with a test before or after it in some.

        Bob sees all lanes, and then "Repeat" for the tested ones. He cannot tell in which of
        the two a lane's test came. All tests are judged together, once the last has come back.
        """
        lab, self._next_round = self.lab, None
        tests = self._ready.pop(loop) if loop in self._ready else self._prepare_tests(loop)
        if self.faults:
            self._early, self._lost = tests.before if tests else lab.lanes - lab.lanes, {}
        if tests is None:
            for copy in COPIES:
                turn = Turn(step, loop, copy, self.apply_database(copy))
                self.copies[copy] = yield from self._exchange(turn, lab.lanes)
            return
        before, challenge, prepared = tests
        repeated: list[Registers] = [(), ()]
        early: list[Registers] = [(), ()]
        late: list[Registers] = [(), ()]
        for copy in COPIES:
            real_later, real_now = lab.split(self.apply_database(copy), before)
            test_now, test_later = lab.split(prepared[copy], before)
            repeated[copy] = lab.join(real_later, test_later)
            turn = Turn(step, loop, copy, lab.join(real_now, test_now))
            returned = yield from self._exchange(turn, lab.lanes)
            early[copy], self.copies[copy] = lab.split(returned, before)
        has_late = before != challenge.lanes
        if not has_late:
            self.judge(step, loop, challenge, early)
        elif before:
            self._unjudged = step, loop, tests, early
        for copy in COPIES:
            turn = Turn(step, loop, copy, repeated[copy], repeat=True)
            real, late[copy] = lab.split((yield from self._exchange(turn, challenge.lanes)), before)
            self.copies[copy] = lab.join(self.copies[copy], real)
        if has_late:
            self._unjudged = None
            self.judge(step, loop, challenge, [lab.join(early[c], late[c]) for c in COPIES])

    def _prepare_tests(self, loop: int) -> _Tests | None:
        before, after = checked_toss(self.toss(loop))
        if not before.count and not after.count:
            return None
        challenge = self.challenge(before | after, loop)
        return _Tests(before, challenge, [challenge.prepare() for _ in COPIES])

    def toss(self, loop: int) -> tuple[Lanes, Lanes]:
        """The lanes to test before the real round, and those to test after it."""
        probability = self.test_probability  # which a variant may change between rounds
        if self._tosses is None or self._tosses[0] != probability:
            checked_test_probability(probability)
            self._tosses = probability, _tosses(self.coins, self.lab.lanes.total, probability)
        return next(self._tosses[1])

    def challenge(self, lanes: Lanes, loop: int) -> AnyChallenge:
        """A new test for those lanes."""
        return Challenge(self.lab, ChallengeState.draw(self.shape, lanes, self.coins))

    def hand_over(self, turn: Turn, lanes: Lanes) -> AlicePlay[Registers]:
        """Give Bob a turn, and return the registers that he sends back."""
        widths = (*self.shape, 1) if turn.step is Step.FLAG else self.shape.handed
        return expect_registers((yield turn), widths, lanes)

    def _exchange(self, turn: Turn, lanes: Lanes) -> AlicePlay[Registers]:
        returned = yield from self.hand_over(turn, lanes)
        if returned is None:
            raise InputError("hand_over must return the registers that Bob sent back")
        return returned

    def judge(
        self, step: Step, loop: int, challenge: AnyChallenge, copies: list[Registers]
    ) -> None:
        self.tests[step] += challenge.lanes.count
        failed = challenge.judge(step, *copies)
        if self.faults:
            counted = self._lossless(challenge.lanes, of_tests=True)
            self.void_tests[step] += int((~counted).sum())
            self.failed_tests[step] += int((failed & counted).sum())
            chances = self.honest_failures(step, loop, challenge)
            failed = self._unexplained(Check.TESTS, chances[counted], failed & counted)
        self.verdict(step, loop, challenge, failed)

    def honest_failures(self, step: Step, loop: int, challenge: AnyChallenge) -> Chances:
        """For each of a test's lanes, at most how likely the link is to fail an honest Bob.

        Of a variant's own test or hand-over, all that is known is that it takes an error.
        """
        differing = self._differing_qubits(challenge) if self._hands_over_as_is() else None
        if differing is None:
            return np.full(challenge.lanes.count, any_error_chance(self.faults, self.shape, step))
        return failure_chances(
            self.faults, self.shape, step, loop, np.bitwise_count(differing).sum(axis=1)
        )

    def note_losses(self, turn: Turn, reported: Lanes | None, own: Lanes | None) -> None:
        """Hear of the lanes that lost a qubit of this turn, as Bob says, or of his answer.

        A loss voids the check of the copies that it struck, so only such reports are judged.
        """
        if turn.step not in TEST_NAMES:
            return
        lanes = turn.data.lanes
        reported = reported or Lanes.of(0, lanes.total)
        if not reported <= lanes:
            raise ProtocolError("the client reported a loss in a lane that the turn did not span")
        for lost in (reported, own):
            if lost:
                self._lost[turn.repeat] = lost | self._lost.get(turn.repeat, lost)
        chance = self.faults.loss_chance(sum(register.width for register in turn.registers))
        claims = self._unexplained(Check.LOSSES, np.full(lanes.count, chance), reported.mask)
        if claims.any():
            self.abort_if(claims, "too many qubits were reported lost", turn.loop, self.lab.lanes)

    def verdict(self, step: Step, loop: int, challenge: AnyChallenge, failed: Flags) -> None:
        """Act on a test's outcome. `failed` has a flag for each of the challenge's lanes.

        On an imperfect link, flags are set only once the link no longer explains the failures.
        """
        self.abort_if(failed, f"{TEST_NAMES[step]} failed", loop)

    def check_cleared(self, loop: int, failed: Flags) -> None:
        """Only the hardened protocol checks that U_D has cleared the data register."""
        self.abort_if(failed, "the data register came back changed", loop)

    def abort_if(self, failed: Flags, finding: str, loop: int, lanes: Lanes | None = None) -> None:
        """Accuse Bob where `failed` is set. A measurement of attacks ends only those lanes.

        The flags belong to `lanes`: by default the challenge's within `verdict`, and else all.
        """
        if failed.any():
            raise CheatingError(
                f"cheating detected: {finding} in loop {loop}{self._grounds}, so the run is aborted"
            )

    def _lossless(self, lanes: Lanes, *, of_tests: bool) -> Flags:
        """Where the latest round's test copies, or its real ones, lost no qubit.

        A loss among the others must not count, or Bob could wait to see whether he was tested.
        """
        in_repeat = self._early.mask != of_tests
        struck = np.zeros(len(in_repeat), np.bool_)
        for repeat, lost in self._lost.items():
            struck |= lost.mask & (in_repeat == repeat)
        return ~struck[lanes.ids]

    def _unexplained(self, check: Check, chances: Chances, failed: Flags) -> Flags:
        """`failed`, if with these checks the client has failed more than the link explains."""
        self._grounds = ""
        if not chances.any():
            return failed
        evidence = self.record.add(check, Observation.of(chances, int(failed.sum())))
        if not evidence.is_conclusive:
            return np.zeros_like(failed)
        self._grounds = (
            f" (in all {evidence.failures:,} of {evidence.checks:,} times; the link explains "
            f"about {evidence.expected:,.1f}, and no such burst)"
        )
        return failed

    def _hands_over_as_is(self) -> bool:
        return type(self).hand_over is AliceRun.hand_over

    def _differing_qubits(self, challenge: AnyChallenge) -> Words | None:
        """Where the two words of each test differ, if it is the protocol's own test."""
        return challenge.state.difference if type(challenge) is Challenge else None


def checked_toss(tossed: tuple[Lanes, Lanes]) -> tuple[Lanes, Lanes]:
    """What a variant's `toss` returned."""
    if not isinstance(tossed, tuple | list) or [type(x) for x in tossed] != [Lanes, Lanes]:
        raise InputError("toss must return two sets of lanes: to test before, and after")
    if tossed[0].bits & tossed[1].bits:
        raise InputError("toss put a lane in both sets; a round has room for one test")
    return tossed


def _tosses(coins: Coins, lanes: int, probability: float) -> Iterator[tuple[Lanes, Lanes]]:
    """For one round after another, from a fresh number for each lane and round."""
    rounds = max(1, _TOSSES_AT_ONCE // lanes)
    while True:
        draws = coins.uniform(rounds * lanes).reshape(rounds, lanes)
        before = draws < probability
        after = (draws < 2 * probability) ^ before
        yield from zip(Lanes.each_where(before), Lanes.each_where(after), strict=True)


def checked_test_probability(test_probability: float) -> None:
    if not isinstance(test_probability, Real) or not 0 <= float(test_probability) <= 0.5:
        raise InputError(
            f"--test-probability is {test_probability!r}; give a number from 0 to 0.5, "
            "as it applies both before and after a real round"
        )
