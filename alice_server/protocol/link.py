"""An imperfect link around Alice's run. Her process plays it, but it is no part of her logic."""

from __future__ import annotations

from typing import cast

from alice_server.protocol.run import AliceRun
from qsim_core.protocol.crossing import LinkLab, cross
from qsim_core.protocol.faults import Faults
from qsim_core.protocol.tolerance import MemoryRecord, Record
from qsim_core.protocol.turns import AlicePlay, Turn, reported_loss
from qsim_core.quantum.coins import Coins
from qsim_core.quantum.lab import Registers
from qsim_core.quantum.lanes import Lanes


def play_over_link(
    run: AliceRun,
    faults: Faults,
    coins: Coins,
    record: Record | None = None,
    *,
    has_own_link: bool = False,
) -> AlicePlay[Turn]:
    """`run.play()`, with every hand-over crossing the link. A perfect link adds nothing.

    `record` holds the client's past. If he `has_own_link`, no qubit meets a fault, and Alice
    still judges him by the rates that she published.
    """
    if not faults:
        return run.play()
    run.faults, run.record = faults, record or MemoryRecord()
    return _play(run, Faults() if has_own_link else faults, coins.spawn())


def _play(run: AliceRun, faults: Faults, coins: Coins) -> AlicePlay[Turn]:
    lab = cast(LinkLab, run.lab)

    def carry(registers: Registers) -> Lanes | None:
        return (cross(lab, registers, faults, coins) or None) if faults else None

    turns = run.play()
    turn, lost_back = next(turns), None
    while True:
        # She is not shown what was lost on the way to Bob, only what he reports.
        answer = yield turn._replace(lost=carry(turn.registers), lost_back=lost_back)
        lost_back = carry(answer)
        run.note_losses(turn, reported_loss(answer), lost_back)
        try:
            turn = turns.send(tuple(answer))
        except StopIteration as stop:
            last: Turn = stop.value
            return last._replace(lost=carry(last.registers), lost_back=lost_back)
