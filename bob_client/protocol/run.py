"""Bob's side of the paper's Algorithm 1: the order of his steps, for one batch of lanes."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Generic, TypeVar

from qsim_core.errors import ProtocolError
from qsim_core.protocol.turns import COPIES, BobPlay, Step, Turn, expect_registers, with_report
from qsim_core.protocol.variants import Shape
from qsim_core.quantum.lab import Lab, Qubit, Registers
from qsim_core.quantum.lanes import Lanes
from qsim_core.quantum.predicates import Predicate

Result = TypeVar("Result")


class BobRun(ABC, Generic[Result]):
    """Counting, search and attacks differ only in the steps that they override.

    A turn's registers are control, address and data; in the hardened protocol, the active control
    qubit and the data. A step returns those to send back.
    """

    def __init__(self, lab: Lab, shape: Shape) -> None:
        self.lab = lab
        self.shape = shape
        self.loop = 0
        self.loops_begun = 0
        self.repeats: list[tuple[int, Lanes]] = []  # each "Repeat": its loop and its lanes
        self.on_repeat: Callable[[int, Lanes], None] | None = None  # may refuse it, by raising
        self.lost = Lanes.of(0, lab.lanes.total)  # the lanes that have lost a qubit, either way

    def play(self) -> BobPlay[Result]:
        loops = self.shape.loops
        turn = yield ()
        if not self.shape.variant.hands_over_address:
            return (yield from self._play_without_address(turn))
        for copy in COPIES:
            self._expect(turn, Step.PREPARE, 0, copy, ())
            turn = yield self._answer(turn, self.prepare(copy))
        for loop in range(loops):
            turn = yield from self._tested_round(turn, Step.ORACLE, loop, self.oracle)
            for copy in COPIES:
                self._expect(turn, Step.DIFFUSE, loop, copy, self.shape)
                turn = yield self._answer(turn, self.diffuse(turn))
        turn = yield from self._tested_round(turn, Step.FLAG, loops, self.flag)
        first = self._expect(turn, Step.RESULT, loops, 0, (*self.shape, 1))
        second = self._expect((yield ()), Step.RESULT, loops, 1, (*self.shape, 1))
        return self.finish(first.registers, second.registers)

    def _play_without_address(self, turn: Turn) -> BobPlay[Result]:
        """Alice prepares the registers and applies G. There is no flag."""
        shape = self.shape
        for loop in range(shape.variant.first_loop, shape.loops):
            turn = yield from self._tested_round(turn, Step.ORACLE, loop, self.oracle)
        widths = (*[1] * shape.control, shape.address)
        first = self._expect(turn, Step.RESULT, shape.loops, 0, widths)
        second = self._expect((yield ()), Step.RESULT, shape.loops, 1, widths)
        return self.finish(self.assemble(first.registers), self.assemble(second.registers))

    def assemble(self, registers: Registers) -> Registers:
        """The control register and the address, from the single control qubits and the address."""
        (control,) = self.lab.allocate(self.shape.control)
        for position, qubit in enumerate(registers[:-1]):
            self.lab.exchange(qubit.qubit(0), control.qubit(position))
        return control, registers[-1]

    def prepare(self, copy: int) -> Registers:
        """|+>^t |+>^n |0>^k."""
        registers = control, address, _ = self.lab.allocate(*self.shape)
        self.lab.hadamard(control)
        self.lab.hadamard(address)
        return registers

    @abstractmethod
    def oracle(self, turn: Turn) -> Registers:
        """The controlled U_f. He cannot know whether this is a test."""

    def diffuse(self, turn: Turn) -> Registers:
        """The controlled G."""
        if control := self.control_of(turn):
            self.lab.reflect(turn.registers[1], control)
        return turn.registers

    @abstractmethod
    def flag(self, turn: Turn) -> Registers:
        """U'_f onto a new qubit, which goes to Alice after the other three registers."""

    @abstractmethod
    def finish(self, first: Registers, second: Registers) -> Result:
        """Measure the two copies."""

    def report_loss(self, turn: Turn) -> Lanes | None:
        """The lanes in which he tells Alice that this turn lost a qubit. Asked after his step."""
        return turn.lost

    def control_of(self, turn: Turn) -> Qubit | None:
        qubit = self.shape.control_qubit(turn.loop)
        if qubit is None:
            return None
        return turn.registers[0].qubit(qubit if self.shape.variant.hands_over_address else 0)

    def with_flag(self, turn: Turn, function: Predicate) -> Registers:
        data = turn.data
        (flag,) = self.lab.allocate(1, lanes=data.lanes)
        self.lab.flag(function, data, target=flag)
        return (*turn.registers, flag)

    def _tested_round(
        self, turn: Turn, step: Step, loop: int, act: Callable[[Turn], Registers]
    ) -> BobPlay[Turn]:
        self.loop = loop
        self.loops_begun += 1
        handed = self.shape.handed
        for copy in COPIES:
            turn = yield self._answer(turn, act(self._expect(turn, step, loop, copy, handed)))
        if turn.repeat and turn.registers:
            lanes = turn.registers[0].lanes
            self.repeats.append((loop, lanes))
            if self.on_repeat is not None:
                self.on_repeat(loop, lanes)
            for copy in COPIES:
                _expect_position(turn, step, loop, copy, repeat=True)
                expect_registers(turn.registers, handed, lanes)
                self._note_losses(turn)
                turn = yield self._answer(turn, act(turn))
        return turn

    def _answer(self, turn: Turn, registers: Registers) -> Registers:
        return with_report(registers, self.report_loss(turn))

    def _note_losses(self, turn: Turn) -> None:
        if turn.lost is not None:
            self.lost |= turn.lost
        if turn.lost_back is not None:
            self.lost |= turn.lost_back

    def _expect(
        self, turn: Turn, step: Step, loop: int, copy: int, widths: tuple[int, ...]
    ) -> Turn:
        _expect_position(turn, step, loop, copy, repeat=False)
        expect_registers(turn.registers, widths, self.lab.lanes)
        self._note_losses(turn)
        return turn


def _expect_position(turn: Turn, step: Step, loop: int, copy: int, *, repeat: bool) -> None:
    if turn.step is not step or turn.loop != loop or turn.copy != copy or turn.repeat != repeat:
        raise ProtocolError(
            f"Alice is out of turn: she sent {turn.step.name} of loop {turn.loop} "
            f"where {step.name} of loop {loop} was due; check that she runs the same release"
        )
