"""Alice's batches on the sealed channel.

Her turns go to Bob through the channel, which saves a round trip for each. So a thread plays the
batch, while the link from Bob stays free.
"""

from __future__ import annotations

import threading
from collections.abc import Callable
from contextlib import suppress

from qsim_core.errors import PeerError, ProtocolError, QppdaError, RefusedError
from qsim_core.proto.v1 import channel_pb2
from qsim_core.proto.v1 import session_pb2 as wire
from qsim_core.protocol.turns import AlicePlay, Turn
from qsim_core.quantum.table import Table
from qsim_core.sealed.link import ChannelLink
from qsim_core.sealed.remote_lab import RemoteLab
from qsim_core.wire.messages import as_failure, write_turn
from qsim_core.wire.tables import write_table

# After Bob hangs up on her, how long the channel has to deliver his last move, or to prove dead.
_VERDICT_SECONDS = 2.0

_End = Callable[[Exception | None], None]


class SealedBatches:
    """Plays one session's batches, one after another, over its link to the channel."""

    def __init__(self, open_link: Callable[[], ChannelLink], table: Table) -> None:
        self._open_link = open_link
        self._table = table
        self._link: ChannelLink | None = None
        self._thread: threading.Thread | None = None
        self._judging = threading.Lock()
        self._has_hung_up = False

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
            return RemoteLab(self._link, lanes), self._link.ask(request).ticket
        except (RefusedError, ProtocolError) as error:
            raise PeerError(str(error)) from None

    def withdraw(self) -> None:
        """Give up a batch that was opened and will not start."""
        if self._link is not None:
            self._link.leave_batch()

    def start(
        self, lab: RemoteLab, play: AlicePlay[Turn], recheck: Callable[[], None], end: _End
    ) -> None:
        """`end` is told how the batch ended, before Bob is."""
        self._thread = threading.Thread(
            target=self._play, args=(lab, play, recheck, end), daemon=True
        )
        self._thread.start()

    def close(self) -> None:
        """Hang up, but not before she has judged what Bob has handed back."""
        if self._thread is not None:
            self._thread.join(_VERDICT_SECONDS)
        with self._judging:
            self._has_hung_up = True
            if self._link is not None:
                self._link.close()
        if self._thread is not None:
            self._thread.join()

    def _play(
        self, lab: RemoteLab, play: AlicePlay[Turn], recheck: Callable[[], None], end: _End
    ) -> None:
        try:
            last = self._take_turns(lab, play, recheck)
            end(None)
        except Exception as error:
            is_cut_short = self._has_hung_up and isinstance(error, PeerError)
            cause = ProtocolError("the client hung up in mid-run") if is_cut_short else error
            try:
                end(cause)
            finally:
                with suppress(QppdaError):
                    lab.abort(wire.AliceMessage(failure=as_failure(cause)))
        else:
            with suppress(QppdaError):
                lab.pass_on(last.registers, _note(last), last=True)

    def _take_turns(
        self, lab: RemoteLab, play: AlicePlay[Turn], recheck: Callable[[], None]
    ) -> Turn:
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
            recheck()


def _note(turn: Turn) -> wire.AliceMessage:
    note = wire.AliceMessage()
    write_turn(turn, note.turn)
    return note
