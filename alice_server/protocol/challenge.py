"""Alice's two tests of Bob: the paper's procedures TestBob1 and TestBob2."""

from __future__ import annotations

from typing import Protocol

from qsim_core.protocol.challenge_state import ChallengeState
from qsim_core.protocol.turns import Step
from qsim_core.quantum.bits import ONE, Flags, any_ones
from qsim_core.quantum.lab import Lab, Registers
from qsim_core.quantum.lanes import Lanes


class AnyChallenge(Protocol):
    """One test of Bob in some lanes, under any protocol."""

    lanes: Lanes

    def prepare(self) -> Registers:
        """One copy, for Bob."""

    def judge(self, step: Step, first: Registers, second: Registers) -> Flags:
        """Which lanes fail, given the two copies that he returned."""

    def narrow(self, lanes: Lanes) -> None:
        """Give up all other lanes, whose copies will not come back."""


class Challenge:
    """For each of some lanes, a secret state of which Bob gets two copies."""

    told_apart: Flags
    """After TestBob1: whether f(mu) != f(nu). Alice cannot help learning this bit."""

    def __init__(self, lab: Lab, state: ChallengeState) -> None:
        self.lanes = state.lanes
        self.state = state
        self._lab = lab

    def prepare(self) -> Registers:
        return self.state.prepare(self._lab)

    def narrow(self, lanes: Lanes) -> None:
        self.lanes, self.state = lanes, self.state.within(lanes)

    def judge(self, step: Step, first: Registers, second: Registers) -> Flags:
        return (self.judge_flag if step is Step.FLAG else self.judge_oracle)(first, second)

    def judge_oracle(self, first: Registers, second: Registers) -> Flags:
        """TestBob1. Returns which lanes fail."""
        self.state.undo(self._lab, first)
        self.state.undo(self._lab, second)
        v, v_data, w, w_data = self._lab.measure(*first[1:], *second[1:])
        self._lab.discard(*first, *second)
        self.told_apart = v[:, 0] == ONE
        return any_ones([v ^ w, v >> ONE, v_data, w_data])

    def judge_flag(self, first: Registers, second: Registers) -> Flags:
        """TestBob2. Returns which lanes fail."""
        lab = self._lab
        self.state.undo(self._lab, first)
        self.state.undo(self._lab, second)
        # The paper runs the swap test first. Asking whether both copies are zero commutes with
        # it, so the verdict has the same odds in this order, and the joint state stays small.
        first, second = (self._set_aside_first_qubit(copy) for copy in (first, second))
        readings = lab.measure(*first[1:3], *second[1:3])
        # These are now zero in both copies, or else the lane fails whatever the swap test says.
        lab.discard(*first[1:3], *second[1:3])
        first, second = ((copy[0], *copy[3:]) for copy in (first, second))
        differ = lab.swap_test(first, second)
        lab.discard(*first, *second)
        return differ | any_ones(readings)

    def _set_aside_first_qubit(self, registers: Registers) -> Registers:
        """Move the one address qubit that TestBob2 does not measure to a register of its own."""
        (spare,) = self._lab.allocate(1, lanes=self.lanes)
        self._lab.x(spare, 1, control=registers[1].qubit(0))
        self._lab.x(registers[1], 1, control=spare.qubit(0))
        return (*registers, spare)
