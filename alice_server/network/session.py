"""Alice's end of one session: bytes in, bytes out."""

from __future__ import annotations

import logging
import threading
from dataclasses import dataclass
from functools import partial

from alice_server.network.handshake import Service
from alice_server.network.sealed import SealedBatches
from alice_server.policy.admission import Admission, AdmittedBatch
from alice_server.protocol.run import AliceRun
from qsim_core.errors import (
    BusyError,
    CheatingError,
    PeerError,
    ProtocolError,
    RefusedError,
    RegisterError,
)
from qsim_core.output.events import log_event
from qsim_core.proto.v1 import session_pb2 as wire
from qsim_core.protocol.turns import AlicePlay, Turn
from qsim_core.quantum.coins import Coins
from qsim_core.quantum.lab import Lab
from qsim_core.wire.messages import VERSION, as_failure, parse, write_turn
from qsim_core.wire.statevector import StatevectorEnd
from qsim_core.wire.tables import SharedTable

log = logging.getLogger("alice")


@dataclass
class _StatevectorBatch:
    """The batch under way, if the registers travel in the session's own messages."""

    end: StatevectorEnd
    play: AlicePlay[Turn]
    turns: int = 0


class Session:
    """Answers one client's messages: a greeting, and then one batch at a time."""

    def __init__(self, service: Service, admission: Admission, client: str, coins: Coins) -> None:
        self.finished = False
        self._service = service
        self._admission = admission
        self._client = client
        self._coins = coins
        self._table = SharedTable(service.table)
        self._greeted = False
        self._admitted: AdmittedBatch | None = None
        self._run: AliceRun | None = None
        self._batch: _StatevectorBatch | None = None
        self._sealed = (
            SealedBatches(service.open_channel, service.table) if service.open_channel else None
        )
        self._lock = threading.Lock()  # A sealed batch ends on a thread of its own.

    def reply(self, message: bytes, /) -> bytes:
        answer = wire.AliceMessage()
        try:
            self._answer(parse(wire.BobMessage, message), answer)
        except Exception as error:
            answer = wire.AliceMessage(failure=as_failure(self._end_with(error)))
        return answer.SerializeToString()

    def close(self) -> None:
        self.finished = True
        if self._sealed is not None:
            self._sealed.close()
        self._end_batch("abandoned")

    def _answer(self, message: wire.BobMessage, answer: wire.AliceMessage) -> None:
        kind = message.WhichOneof("body")
        is_idle = self._greeted and self._admitted is None
        if kind == "move" and self._batch is not None:
            self._advance(self._batch, message.move, answer.turn)
        elif kind == "hello" and not self._greeted:
            self._greet(message.hello, answer.welcome)
        elif kind == "start" and is_idle:
            self._start(message.start, answer)
        elif kind == "account" and self._greeted and self._batch is None:
            answer.account.spent_runs = self._admission.require_standing(self._client).spent_runs
        elif kind == "goodbye":
            answer.goodbye.SetInParent()
            self.close()
        else:
            raise ProtocolError(f"a message came out of turn ({kind or 'unknown kind'})")

    def _greet(self, hello: wire.Hello, welcome: wire.Welcome) -> None:
        if hello.version != VERSION:
            raise ProtocolError(
                f"the client speaks protocol version {hello.version} and she speaks {VERSION}; "
                "install the same release of qppda on both sides"
            )
        account = self._admission.require_standing(self._client)
        self._greeted = True
        welcome.CopyFrom(self._service.welcome)
        welcome.client, welcome.account.spent_runs = self._client, account.spent_runs

    def _start(self, start: wire.Start, answer: wire.AliceMessage) -> None:
        sealed, lab = self._sealed, None
        if sealed is not None and 0 < start.lanes <= self._admission.limits.max_lanes:
            # Before the charge, so that a channel that is down or full costs the client nothing.
            lab, answer.ticket = sealed.open(start.lanes, self._client)
        try:
            self._admitted = self._admission.admit(self._client, start.lanes, start.control_qubits)
        except RefusedError as refusal:
            if not isinstance(refusal, BusyError):
                self._log("refused", refusal)
            if sealed is not None:
                sealed.withdraw()
            answer.failure.CopyFrom(as_failure(refusal))
            return
        if sealed is not None and lab is not None:
            recheck = partial(self._admission.recheck, self._admitted)
            sealed.start(lab, self._begin(lab, start), recheck, self._end_sealed)
            return
        end = StatevectorEnd(start.lanes, self._table, self._coins, is_alice=True)
        self._batch = _StatevectorBatch(end, self._begin(end.lab, start))
        self._write(self._batch, next(self._batch.play), answer.turn)

    def _begin(self, lab: Lab, start: wire.Start) -> AlicePlay[Turn]:
        service = self._service
        probability = service.welcome.test_probability
        self._run = service.run_class(
            lab, service.table, start.control_qubits, probability, self._coins
        )
        return self._run.play()

    def _end_sealed(self, error: Exception | None) -> None:
        if error is None:
            self._end_batch("passed")
        else:
            self._settle(error)

    def _advance(self, batch: _StatevectorBatch, move: wire.Move, answer: wire.Turn) -> None:
        if move.number != batch.turns:
            raise ProtocolError(f"a move came out of turn ({move.number}, not {batch.turns})")
        try:
            turn = batch.play.send(batch.end.receive(move.hand_over))
        except StopIteration as stop:
            self._write(batch, stop.value, answer)
            self._end_batch("passed")
            return
        assert self._admitted is not None
        self._admission.recheck(self._admitted)
        self._write(batch, turn, answer)

    def _write(self, batch: _StatevectorBatch, turn: Turn, answer: wire.Turn) -> None:
        batch.turns += 1
        answer.number = batch.turns
        write_turn(turn, answer)
        batch.end.send(turn.registers, answer.hand_over)

    def _end_batch(self, verdict: str, reason: str = "") -> None:
        with self._lock:
            admitted, run = self._admitted, self._run
            self._admitted = self._run = self._batch = None
            if admitted is not None:
                self._admission.end(admitted, verdict, run.tests.total() if run else 0, reason)

    def _end_with(self, error: Exception) -> Exception:
        self.finished = True
        if self._sealed is not None and self._run is not None:
            self.close()  # Let the batch's thread give its verdict first.
        return self._settle(error)

    def _settle(self, error: Exception) -> Exception:
        """A bad message ends a run unjudged just as a hang-up does, so it counts as one."""
        if isinstance(error, RegisterError):
            error = ProtocolError(f"the registers that came back are unusable: {error}")
        if isinstance(error, CheatingError):
            self._end_batch("cheating", str(error))
        elif isinstance(error, ProtocolError | RefusedError):
            self._log("protocol_error" if isinstance(error, ProtocolError) else "refused", error)
            self._end_batch("abandoned")
        elif isinstance(error, PeerError):
            self._end_batch("interrupted")
        else:
            log.error("ended a connection after an internal fault", exc_info=error)
            self._end_batch("abandoned")
        return error

    def _log(self, event: str, error: Exception) -> None:
        log_event(log, event, logging.WARNING, client=self._client, reason=str(error))
