"""Alice's batches on the sealed channel.

Her turns go to Bob through the channel, which saves a round trip for each. So a thread plays the
batch, while the link from Bob stays free.
"""

from __future__ import annotations

import threading
from collections.abc import Callable
from contextlib import suppress

from qsim_core.errors import CheatingError, PeerError, ProtocolError, QppdaError, RefusedError
from qsim_core.proto.v1 import channel_pb2
from qsim_core.proto.v1 import session_pb2 as wire
from qsim_core.protocol.faults import Faults
from qsim_core.protocol.turns import AlicePlay, Turn
from qsim_core.quantum.table import Table
from qsim_core.sealed.link import ChannelLink
from qsim_core.sealed.remote_lab import RemoteLab
from qsim_core.wire.messages import FEATURE_FAULTS, BatchStoppedError, as_failure, write_turn
from qsim_core.wire.tables import write_table

# After Bob hangs up on her, how long the channel has to deliver his last move, or to prove dead.
_VERDICT_SECONDS = 2.0
_PROMPT_SECONDS = 0.25  # A channel that is silent for longer is asked whether it still runs.

_End = Callable[[Exception | None], None]


class SealedBatches:
    """Plays one session's batches, one after another, over its link to the channel."""

    def __init__(self, open_link: Callable[[], ChannelLink], table: Table, faults: Faults) -> None:
        self._faults = faults
        self._open_link = open_link
        self._table = table
        self._link: ChannelLink | None = None
        self._thread: threading.Thread | None = None
        self._judging = threading.Lock()
        self._loss: PeerError | None = None  # why she closed her link to the channel

    def open(self, lanes: int, client: str) -> tuple[RemoteLab, bytes]:
        """A new batch's lab and ticket. Trouble with the channel is not the client's fault."""
        if self._thread is not None:
            self._thread.join()
        request = channel_pb2.ChannelRequest(open=channel_pb2.Open(lanes=lanes, client=client))
        if self._link is not None:
            with suppress(QppdaError):  # The channel may have dropped an idle link.
                return RemoteLab(self._link, lanes), self._link.ask(request).ticket
            self._link.close()
        write_table(self._table, request.open.table)
        try:
            self._link = self._open_link()
            if not self._faults or FEATURE_FAULTS in self._link.features:
                return RemoteLab(self._link, lanes), self._link.ask(request).ticket
        except (RefusedError, ProtocolError) as error:
            raise PeerError(str(error)) from None
        self._link.close()
        self._link = None
        raise RefusedError(
            f"her link is imperfect ({self._faults}), and the sealed channel runs a release that "
            "cannot carry that; ask its host to upgrade qppda"
        )

    def withdraw(self) -> None:
        """Give up a batch that was opened and will not start."""
        if self._link is not None:
            self._link.leave_batch()

    def start(self, lab: RemoteLab, play: AlicePlay[Turn], end: _End) -> None:
        """`end` is told how the batch ended, before Bob is."""
        self._thread = threading.Thread(target=self._play, args=(lab, play, end), daemon=True)
        self._thread.start()

    def close(self) -> None:
        """Hang up, but not before she has judged what Bob has handed back."""
        loss: PeerError = ProtocolError("the client hung up in mid-run")
        if self._thread is not None:
            self._thread.join(_PROMPT_SECONDS)
            if self._thread.is_alive() and self._is_channel_down():
                loss = PeerError("the channel does not answer; try again when it is back")
            self._thread.join(_VERDICT_SECONDS)
        with self._judging:
            self._loss = loss
            if self._link is not None:
                self._link.close()
        if self._thread is not None:
            self._thread.join()

    def _is_channel_down(self) -> bool:
        """Bob may notice a frozen channel before she does. A refusal is an answer."""
        try:
            self._open_link().close()
        except QppdaError as error:
            return isinstance(error, PeerError) and not isinstance(error, ProtocolError)
        return False

    def _play(self, lab: RemoteLab, play: AlicePlay[Turn], end: _End) -> None:
        try:
            last = self._take_turns(lab, play)
            end(None)
        except Exception as error:
            is_verdict = isinstance(error, CheatingError | BatchStoppedError)
            cause = error if is_verdict or self._loss is None else self._loss
            try:
                end(cause)
            finally:
                with suppress(QppdaError):
                    lab.abort(wire.AliceMessage(failure=as_failure(cause)))
        else:
            with suppress(QppdaError):
                lab.pass_on(last.registers, _note(last), last=True)

    def _take_turns(self, lab: RemoteLab, play: AlicePlay[Turn]) -> Turn:
        turn = next(play)
        while True:
            lab.pass_on(turn.registers, _note(turn))
            registers, _ = lab.wait()
            try:
                with self._judging:
                    turn = play.send(registers)
            except StopIteration as stop:
                last: Turn = stop.value
                return last


def _note(turn: Turn) -> wire.AliceMessage:
    note = wire.AliceMessage()
    write_turn(turn, note.turn)
    return note
