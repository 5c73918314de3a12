"""Bob's end of each channel: the two ways in which a batch's turns reach him."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable
from typing import Protocol, TypeAlias

from bob_client.query import Conjunction
from bob_client.settings import Hiding
from qsim_core.errors import ProtocolError
from qsim_core.proto.v1 import channel_pb2
from qsim_core.proto.v1 import session_pb2 as wire
from qsim_core.protocol.turns import Turn, reported_loss
from qsim_core.quantum.lab import Lab, Registers
from qsim_core.sealed.link import ChannelLink
from qsim_core.sealed.remote_lab import RemoteLab
from qsim_core.wire.ends import End
from qsim_core.wire.messages import FEATURE_FORMULAS, FEATURE_MASKS, as_error, read_turn

_PING_SECONDS = 1.0
Exchange: TypeAlias = Callable[[wire.BobMessage, str], wire.AliceMessage]


def channel_needs(queries: Iterable[Conjunction], hiding: Hiding) -> list[str]:
    """The features that a sealed channel must have to run these queries."""
    has_formulas = any(query.formula for query in queries)
    return [FEATURE_FORMULAS] * has_formulas + [FEATURE_MASKS] * hiding.mask


class ChannelEnd(Protocol):
    """Making one starts the batch."""

    @property
    def lab(self) -> Lab: ...

    def first_turn(self) -> Turn: ...

    def answer(self, registers: Registers) -> Turn: ...

    def finish(self) -> None: ...


class StatevectorChannelEnd:
    """The states travel in the session's own messages."""

    def __init__(self, exchange: Exchange, start: wire.Start, open_end: Callable[[], End]) -> None:
        self._exchange = exchange
        self._latest = exchange(wire.BobMessage(start=start), "turn").turn
        self._end = open_end()
        self.lab = self._end.lab

    def first_turn(self) -> Turn:
        return read_turn(self._latest, self._end.read(self._latest), self.lab.lanes)

    def answer(self, registers: Registers) -> Turn:
        message = wire.BobMessage()
        move = message.move
        move.number = self._latest.number
        if lost := reported_loss(registers):
            move.lost = lost.packed
        self._end.write(registers, move)
        self._latest = self._exchange(message, "turn").turn
        return self.first_turn()

    def finish(self) -> None:
        """The states are Bob's own, and go with this object."""


class SealedEnd:
    """The states stay at the sealed channel, and the turns pass through it."""

    def __init__(self, exchange: Exchange, start: wire.Start, link: ChannelLink) -> None:
        self._exchange = exchange
        self._link = link
        ticket = exchange(wire.BobMessage(start=start), "ticket").ticket
        link.ask(channel_pb2.ChannelRequest(join=channel_pb2.Join(ticket=ticket)))
        self._pinged = time.monotonic()
        self.lab = RemoteLab(link, start.lanes)

    def first_turn(self) -> Turn:
        registers, note = self.lab.wait()
        if note.HasField("failure"):
            raise as_error(note.failure, "Alice")
        if not note.HasField("turn"):
            raise ProtocolError("Alice answered out of turn; check that she runs the same release")
        return read_turn(note.turn, registers, self.lab.lanes)

    def answer(self, registers: Registers) -> Turn:
        if time.monotonic() - self._pinged > _PING_SECONDS:
            # The turns pass through the channel, so Alice would drop this link as idle.
            self._exchange(wire.BobMessage(account=wire.Account()), "account")
            self._pinged = time.monotonic()
        self.lab.pass_on(registers)
        return self.first_turn()

    def finish(self) -> None:
        self._link.leave_batch()
