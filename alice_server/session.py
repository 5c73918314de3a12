"""Alice's end of one connection: bytes in, bytes out."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from dataclasses import dataclass

from alice_server.limits import Limits
from alice_server.protocol.run import AliceRun
from qsim_core.coins import Coins
from qsim_core.errors import CheatingError, ProtocolError, RefusedError, RegisterError
from qsim_core.perturbation import Perturbation
from qsim_core.proto.v1 import session_pb2 as wire
from qsim_core.sim.table import Table
from qsim_core.turns import AlicePlay, Turn
from qsim_core.wire.messages import VERSION, as_failure, parse
from qsim_core.wire.statevector import StatevectorEnd
from qsim_core.wire.tables import SharedTable

log = logging.getLogger("alice")


@dataclass(frozen=True)
class Offer:
    """What every connection is served."""

    table: Table
    rows: int
    items: tuple[str, ...]
    test_probability: float
    limits: Limits
    data_id: str
    columns: Mapping[str, tuple[str, ...]]
    perturbation: Perturbation | None


@dataclass
class _Batch:
    end: StatevectorEnd
    play: AlicePlay[Turn]
    turns: int = 0


class Session:
    def __init__(self, offer: Offer, coins: Coins) -> None:
        self.finished = False
        self._offer = offer
        self._coins = coins
        self._table = SharedTable(offer.table)
        self._greeted = False
        self._batch: _Batch | None = None

    def reply(self, message: bytes, /) -> bytes:
        answer = wire.AliceMessage()
        try:
            self._answer(parse(wire.BobMessage, message), answer)
        except Exception as error:
            answer = wire.AliceMessage(failure=as_failure(self._end_with(error)))
        return answer.SerializeToString()

    def close(self) -> None:
        self.finished, self._batch = True, None

    def _answer(self, message: wire.BobMessage, answer: wire.AliceMessage) -> None:
        kind = message.WhichOneof("body")
        if kind == "move" and self._batch is not None:
            self._advance(self._batch, message.move, answer.turn)
        elif kind == "hello" and not self._greeted:
            self._greet(message.hello, answer.welcome)
        elif kind == "start" and self._greeted and self._batch is None:
            try:
                self._admit(message.start)
            except RefusedError as refusal:
                answer.failure.CopyFrom(as_failure(refusal))
            else:
                self._start(message.start, answer.turn)
        elif kind == "goodbye":
            answer.goodbye.SetInParent()
            self.finished = True
        else:
            raise ProtocolError(f"a message came out of turn ({kind or 'unknown kind'})")

    def _greet(self, hello: wire.Hello, welcome: wire.Welcome) -> None:
        if hello.version != VERSION:
            raise ProtocolError(
                f"the client speaks protocol version {hello.version} and she speaks {VERSION}; "
                "install the same release of qppda on both sides"
            )
        offer = self._offer
        self._greeted = True
        welcome.version = VERSION
        welcome.data_id = offer.data_id
        if offer.perturbation is not None:
            welcome.perturbation = offer.perturbation.kind
            welcome.perturbation_rate = offer.perturbation.rate
        welcome.rows = offer.rows
        welcome.items.extend(offer.items)
        for name, values in offer.columns.items():
            welcome.columns.add(name=name, values=values)
        welcome.test_probability = offer.test_probability
        welcome.max_precision = offer.limits.max_precision
        welcome.max_lanes = offer.limits.max_lanes

    def _admit(self, start: wire.Start) -> None:
        limits = self._offer.limits
        if not start.lanes or not start.control_qubits:
            raise ProtocolError("a batch needs at least one lane and one control qubit")
        if start.control_qubits > limits.max_precision:
            raise RefusedError(
                f"{start.control_qubits} control qubits are over her limit of "
                f"{limits.max_precision}; lower --precision or --noise"
            )
        if start.lanes > limits.max_lanes:
            raise RefusedError(
                f"{start.lanes:,} lanes are over her limit of {limits.max_lanes:,}; "
                "send smaller batches"
            )

    def _start(self, start: wire.Start, answer: wire.Turn) -> None:
        offer = self._offer
        end = StatevectorEnd(start.lanes, self._table, self._coins, is_alice=True)
        run = AliceRun(
            end.lab, offer.table, start.control_qubits, offer.test_probability, self._coins
        )
        self._batch = _Batch(end, run.play())
        self._write(self._batch, next(self._batch.play), answer)

    def _advance(self, batch: _Batch, move: wire.Move, answer: wire.Turn) -> None:
        if move.number != batch.turns:
            raise ProtocolError(f"a move came out of turn ({move.number}, not {batch.turns})")
        try:
            turn = batch.play.send(batch.end.receive(move.hand_over))
        except StopIteration as stop:
            turn, self._batch = stop.value, None
        self._write(batch, turn, answer)

    def _write(self, batch: _Batch, turn: Turn, answer: wire.Turn) -> None:
        batch.turns += 1
        batch.end.write_turn(batch.turns, turn, answer)

    def _end_with(self, error: Exception) -> Exception:
        self.close()
        if isinstance(error, RegisterError):
            error = ProtocolError(f"the registers that came back are unusable: {error}")
        if isinstance(error, CheatingError | ProtocolError | RefusedError):
            log.warning("ended a connection: %s", error)
        else:
            log.error("ended a connection after an internal fault", exc_info=error)
        return error
