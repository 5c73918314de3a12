"""Alice's batches on the sealed channel.

Her turns go to Bob through the channel, which saves a round trip for each. So a thread plays the
batch, while the connection from Bob stays free.
"""

from __future__ import annotations

import threading
from collections.abc import Callable
from contextlib import suppress

from qsim_core.errors import PeerError, ProtocolError, QppdaError, RefusedError
from qsim_core.proto.v1 import channel_pb2
from qsim_core.proto.v1 import session_pb2 as wire
from qsim_core.sealed.line import ChannelLine
from qsim_core.sealed.remote_lab import RemoteLab
from qsim_core.sim.table import Table
from qsim_core.turns import AlicePlay, Turn
from qsim_core.wire.messages import as_failure, write_turn
from qsim_core.wire.tables import write_table


class SealedSide:
    """One session's connection to the channel."""

    def __init__(self, open_line: Callable[[], ChannelLine], table: Table) -> None:
        self._open_line = open_line
        self._table = table
        self._line: ChannelLine | None = None
        self._thread: threading.Thread | None = None

    def open(self, lanes: int, client: str) -> tuple[RemoteLab, bytes]:
        """A new job's lab and ticket. Trouble with the channel is not the client's fault."""
        if self._thread is not None:
            self._thread.join()
        request = channel_pb2.ChannelRequest(open=channel_pb2.Open(lanes=lanes, client=client))
        if self._line is not None:
            with suppress(QppdaError):  # The channel may have dropped an idle link.
                return RemoteLab(self._line, lanes), self._line.ask(request).ticket
            self._line.close()
        write_table(self._table, request.open.table)
        try:
            self._line = self._open_line()
            return RemoteLab(self._line, lanes), self._line.ask(request).ticket
        except (RefusedError, ProtocolError) as error:
            raise PeerError(str(error)) from None

    def start(
        self,
        lab: RemoteLab,
        play: AlicePlay[Turn],
        recheck: Callable[[], None],
        end: Callable[[Exception | None], Exception | None],
    ) -> None:
        """`end` is told how the batch ended, before Bob is, and returns what to tell him."""
        self._thread = threading.Thread(target=_play, args=(lab, play, recheck, end), daemon=True)
        self._thread.start()

    def close(self) -> None:
        if self._line is not None:
            self._line.close()
        if self._thread is not None:
            self._thread.join()


def _play(
    lab: RemoteLab,
    play: AlicePlay[Turn],
    recheck: Callable[[], None],
    end: Callable[[Exception | None], Exception | None],
) -> None:
    try:
        turn = next(play)
        while True:
            lab.pass_on(turn.registers, _note(turn))
            registers, _ = lab.wait()
            turn = play.send(registers)
            recheck()
    except StopIteration as stop:
        end(None)
        with suppress(QppdaError):
            lab.pass_on(stop.value.registers, _note(stop.value), last=True)
    except Exception as error:
        failure = as_failure(end(error) or error)
        with suppress(QppdaError):
            lab.abort(wire.AliceMessage(failure=failure))


def _note(turn: Turn) -> wire.AliceMessage:
    note = wire.AliceMessage()
    write_turn(turn, note.turn)
    return note
