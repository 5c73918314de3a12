"""Alice's side of the paper's Algorithm 1, for one batch of independent lanes."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from typing import ClassVar

from alice_server.protocol.challenge import AnyChallenge, Challenge
from qsim_core.errors import CheatingError, InputError
from qsim_core.protocol.challenge_state import ChallengeState
from qsim_core.protocol.turns import COPIES, AlicePlay, Step, Turn, expect_registers
from qsim_core.protocol.variants import PAPER, Variant
from qsim_core.quantum.bits import Flags
from qsim_core.quantum.coins import Coins
from qsim_core.quantum.lab import Lab, Registers
from qsim_core.quantum.lanes import Lanes
from qsim_core.quantum.table import Table

TEST_NAMES = {Step.ORACLE: "TestBob1", Step.FLAG: "TestBob2"}


class AliceRun:
    """The paper's honest Alice. Other protocols and attacks override some of her steps."""

    variant: ClassVar[Variant] = PAPER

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

    def play(self) -> AlicePlay[Turn]:
        everywhere, loops = self.lab.lanes, self.shape.loops
        for copy in COPIES:
            self.copies[copy] = yield from self.hand_over(Turn(Step.PREPARE, 0, copy), everywhere)
        for loop in range(loops):
            yield from self.tested_round(Step.ORACLE, loop)
            for copy in COPIES:
                turn = Turn(Step.DIFFUSE, loop, copy, self.apply_database(copy))
                self.copies[copy] = yield from self.hand_over(turn, everywhere)
        yield from self.tested_round(Step.FLAG, loops)
        nothing = yield Turn(Step.RESULT, loops, 0, self.apply_database(0))
        expect_registers(nothing, (), everywhere)
        return Turn(Step.RESULT, loops, 1, self.apply_database(1))

    def work_ahead(self, is_private: Callable[[Registers], bool]) -> None:
        """Use the time while Bob has the turn. A run is the same if this is never called."""

    def judge_returned_tests(self) -> None:
        """Give the verdict on every test that has come back, before the run is broken off."""

    def apply_database(self, copy: int) -> Registers:
        """U_D(y), which both loads the data register and clears it."""
        registers = self.copies[copy]
        self.lab.lookup(self.table, registers[1], registers[2], self.offsets)
        return registers

    def tested_round(self, step: Step, loop: int) -> AlicePlay[None]:
        """One real round in every lane, with a test before or after it in some.

        Bob sees all lanes, and then "Repeat" for the tested ones. He cannot tell in which of
        the two a lane's test came.
        """
        lab = self.lab
        before, after = self.toss(loop)
        early = self.challenge(before, loop) if before else None
        late = self.challenge(after, loop) if after else None
        waiting: list[Registers] = [(), ()]
        tested: list[Registers] = [(), ()]
        for copy in COPIES:
            outgoing = self.apply_database(copy)
            if early:
                waiting[copy], going = lab.split(outgoing, before)
                outgoing = lab.join(going, early.prepare())
            self.copies[copy] = yield from self.hand_over(
                Turn(step, loop, copy, outgoing), lab.lanes
            )
            if early:
                tested[copy], self.copies[copy] = lab.split(self.copies[copy], before)
        if early:
            self.judge(step, loop, early, tested)
        if not early and not late:
            return
        for copy in COPIES:
            outgoing = lab.join(waiting[copy], late.prepare() if late else ())
            turn = Turn(step, loop, copy, outgoing, repeat=True)
            real, tested[copy] = lab.split(
                (yield from self.hand_over(turn, before | after)), before
            )
            self.copies[copy] = lab.join(self.copies[copy], real)
        if late:
            self.judge(step, loop, late, tested)

    def toss(self, loop: int) -> tuple[Lanes, Lanes]:
        """The lanes to test before the real round, and those to test after it."""
        draws = self.coins.uniform(self.lab.lanes.total)
        before = Lanes.where(draws < self.test_probability)
        return before, Lanes.where(draws < 2 * self.test_probability) - before

    def challenge(self, lanes: Lanes, loop: int) -> AnyChallenge:
        return Challenge(self.lab, ChallengeState.draw(self.shape, lanes, self.coins))

    def hand_over(self, turn: Turn, lanes: Lanes) -> AlicePlay[Registers]:
        widths = (*self.shape, 1) if turn.step is Step.FLAG else self.shape.handed
        return expect_registers((yield turn), widths, lanes)

    def judge(
        self, step: Step, loop: int, challenge: AnyChallenge, copies: list[Registers]
    ) -> None:
        self.tests[step] += challenge.lanes.count
        self.verdict(step, loop, challenge, challenge.judge(step, *copies))

    def verdict(self, step: Step, loop: int, challenge: AnyChallenge, failed: Flags) -> None:
        self.abort_if(failed, f"{TEST_NAMES[step]} failed", loop)

    def check_cleared(self, loop: int, failed: Flags) -> None:
        """Only the hardened protocol checks that U_D has cleared the data register."""
        self.abort_if(failed, "the data register came back changed", loop)

    def abort_if(self, failed: Flags, finding: str, loop: int) -> None:
        if failed.any():
            raise CheatingError(
                f"cheating detected: {finding} in loop {loop}, so the run is aborted"
            )


def checked_test_probability(test_probability: float) -> None:
    if not 0 <= test_probability <= 0.5:
        raise InputError(
            f"--test-probability is {test_probability}; give a number from 0 to 0.5, "
            "as it applies both before and after a real round"
        )
