"""A batch under way, on either channel: what Alice looks at between two turns."""

from __future__ import annotations

from collections.abc import Callable

from alice_server.protocol.run import AliceRun
from qsim_core.protocol.turns import AlicePlay, Step, Turn
from qsim_core.wire.messages import BatchStoppedError

_TESTED_STEPS = (Step.ORACLE, Step.FLAG)


class RunningBatch:
    """Plays a run, and ends it between two rounds if the client asks. `recheck` may raise."""

    def __init__(self, run: AliceRun, recheck: Callable[[], None]) -> None:
        self.run = run
        self.is_asked_to_stop = False
        self.may_owe_verdict = False  # whether the turn that the client holds can be a test
        self._recheck = recheck

    def play(self, turns: AlicePlay[Turn]) -> AlicePlay[Turn]:
        """`turns` are the run's, as they come off the link."""
        turn = next(turns)
        while True:
            self.may_owe_verdict = turn.step in _TESTED_STEPS
            registers = yield turn
            try:
                turn = turns.send(registers)
            except StopIteration as stop:
                last: Turn = stop.value
                return last
            self._recheck()
            if self.is_asked_to_stop and _can_stop_before(turn):
                self.run.judge_returned_tests()
                raise BatchStoppedError("the batch was stopped, as the client asked")


def _can_stop_before(turn: Turn) -> bool:
    """A run judges and checks a round before it yields the first turn of the next.

    The results are paid for and one turn away, so they are handed over.
    """
    if turn.step in _TESTED_STEPS:
        return turn.copy == 0 and not turn.repeat
    return turn.step is not Step.RESULT
