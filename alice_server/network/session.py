"""Alice's end of one connection: bytes in, bytes out."""

from __future__ import annotations

import logging
import threading
from dataclasses import dataclass
from functools import partial

from alice_server.network.handshake import Offer
from alice_server.network.sealed import SealedSide
from alice_server.policy.admission import Gate, Job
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
class _Batch:
    """One on the statevector channel."""

    end: StatevectorEnd
    play: AlicePlay[Turn]
    turns: int = 0


class Session:
    def __init__(self, offer: Offer, gate: Gate, client: str, coins: Coins) -> None:
        self.finished = False
        self._offer = offer
        self._gate = gate
        self._client = client
        self._coins = coins
        self._table = SharedTable(offer.table)
        self._greeted = False
        self._job: Job | None = None
        self._run: AliceRun | None = None
        self._batch: _Batch | None = None
        self._sealed = SealedSide(offer.open_channel, offer.table) if offer.open_channel else None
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
        self._end_job("abandoned")

    def _answer(self, message: wire.BobMessage, answer: wire.AliceMessage) -> None:
        kind = message.WhichOneof("body")
        is_idle = self._greeted and self._job is None
        if kind == "move" and self._batch is not None:
            self._advance(self._batch, message.move, answer.turn)
        elif kind == "hello" and not self._greeted:
            self._greet(message.hello, answer.welcome)
        elif kind == "start" and is_idle:
            self._start(message.start, answer)
        elif kind == "account" and self._greeted and self._batch is None:
            answer.account.spent_runs = self._gate.require_standing(self._client).spent_runs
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
        account = self._gate.require_standing(self._client)
        self._greeted = True
        welcome.CopyFrom(self._offer.welcome)
        welcome.client, welcome.account.spent_runs = self._client, account.spent_runs

    def _start(self, start: wire.Start, answer: wire.AliceMessage) -> None:
        sealed, lab = self._sealed, None
        if sealed is not None and 0 < start.lanes <= self._gate.limits.max_lanes:
            # Before the charge, so that a channel that is down or full costs the client nothing.
            lab, answer.ticket = sealed.open(start.lanes, self._client)
        try:
            self._job = self._gate.admit(self._client, start.lanes, start.control_qubits)
        except RefusedError as refusal:
            if not isinstance(refusal, BusyError):
                self._log("refused", refusal)
            if sealed is not None:
                sealed.withdraw()
            answer.failure.CopyFrom(as_failure(refusal))
            return
        if sealed is not None and lab is not None:
            recheck = partial(self._gate.recheck, self._job)
            sealed.start(lab, self._begin(lab, start), recheck, self._end_sealed)
            return
        end = StatevectorEnd(start.lanes, self._table, self._coins, is_alice=True)
        self._batch = _Batch(end, self._begin(end.lab, start))
        self._write(self._batch, next(self._batch.play), answer.turn)

    def _begin(self, lab: Lab, start: wire.Start) -> AlicePlay[Turn]:
        offer = self._offer
        probability = offer.welcome.test_probability
        self._run = offer.run_class(
            lab, offer.table, start.control_qubits, probability, self._coins
        )
        return self._run.play()

    def _end_sealed(self, error: Exception | None) -> None:
        if error is None:
            self._end_job("passed")
        else:
            self._settle(error)

    def _advance(self, batch: _Batch, move: wire.Move, answer: wire.Turn) -> None:
        if move.number != batch.turns:
            raise ProtocolError(f"a move came out of turn ({move.number}, not {batch.turns})")
        try:
            turn = batch.play.send(batch.end.receive(move.hand_over))
        except StopIteration as stop:
            self._write(batch, stop.value, answer)
            self._end_job("passed")
            return
        assert self._job is not None
        self._gate.recheck(self._job)
        self._write(batch, turn, answer)

    def _write(self, batch: _Batch, turn: Turn, answer: wire.Turn) -> None:
        batch.turns += 1
        answer.number = batch.turns
        write_turn(turn, answer)
        batch.end.send(turn.registers, answer.hand_over)

    def _end_job(self, verdict: str, reason: str = "") -> None:
        with self._lock:
            job, run = self._job, self._run
            self._job = self._run = self._batch = None
            if job is not None:
                self._gate.end(job, verdict, run.tests.total() if run else 0, reason)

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
            self._end_job("cheating", str(error))
        elif isinstance(error, ProtocolError | RefusedError):
            self._log("protocol_error" if isinstance(error, ProtocolError) else "refused", error)
            self._end_job("abandoned")
        elif isinstance(error, PeerError):
            self._end_job("interrupted")
        else:
            log.error("ended a connection after an internal fault", exc_info=error)
            self._end_job("abandoned")
        return error

    def _log(self, event: str, error: Exception) -> None:
        log_event(log, event, logging.WARNING, client=self._client, reason=str(error))
