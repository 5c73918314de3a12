"""Alice's end of one session: bytes in, bytes out."""

from __future__ import annotations

import logging
import threading
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from alice_server.network.batch import RunningBatch
from alice_server.network.handshake import Service
from alice_server.network.sealed import SealedBatches
from alice_server.policy.admission import Admission, AdmittedBatch
from alice_server.policy.guarded_ledger import LedgerUnavailableError
from alice_server.policy.link_capacity import require_batch_fits
from alice_server.protocol.link import play_over_link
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
from qsim_core.protocol.turns import AlicePlay, Turn, with_report
from qsim_core.quantum.coins import Coins
from qsim_core.quantum.lab import Lab
from qsim_core.wire.ends import EncodedEnd, End, SharedEnd, SharedWorld
from qsim_core.wire.messages import (
    FEATURE_FAULTS,
    FEATURE_FLAT,
    VERSION,
    BatchStoppedError,
    as_failure,
    parse,
    read_lost,
    write_turn,
)
from qsim_core.wire.tables import SharedTable

log = logging.getLogger("alice")


@dataclass
class _StatevectorBatch:
    """The batch under way, if the registers travel in the session's own messages."""

    end: End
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
        self._is_flat = False
        self._shared: SharedWorld | None = None
        self._late_error: Exception | None = None  # met while the client had the turn
        self._admitted: AdmittedBatch | None = None
        self._running: RunningBatch | None = None
        self._account = wire.Account()  # as last read
        self._batch: _StatevectorBatch | None = None
        self._sealed = (
            SealedBatches(service.open_channel, service.table, service.faults)
            if service.open_channel
            else None
        )
        self._lock = threading.Lock()  # A sealed batch ends on a thread of its own.

    def reply(self, message: bytes, /) -> bytes:
        if self._late_error is not None:
            self.finished = True
            return wire.AliceMessage(failure=as_failure(self._late_error)).SerializeToString()
        answer = wire.AliceMessage()
        try:
            self._answer(parse(wire.BobMessage, message), answer)
        except Exception as error:
            answer = wire.AliceMessage(failure=as_failure(self._end_with(error)))
        return answer.SerializeToString()

    def work_ahead(self) -> None:
        """Called once an answer has left, to use the time until the client's next message."""
        if self._batch is None or self._running is None:
            return
        try:
            self._running.run.work_ahead()
        except Exception as error:
            self._late_error = self._settle(error)

    def share_world(self) -> SharedWorld:
        """For a client in this process: from now on, no state travels in the messages."""
        self._shared = SharedWorld()
        return self._shared

    def close(self) -> None:
        self.finished = True
        if self._batch is not None and self._running is not None:
            try:
                self._running.run.judge_returned_tests()
            except Exception as error:
                self._settle(error)
        if self._sealed is not None:
            self._sealed.close()
        self._end_batch("abandoned")

    def _answer(self, message: wire.BobMessage, answer: wire.AliceMessage) -> None:
        kind = message.WhichOneof("body")
        is_idle = self._greeted and self._admitted is None
        if kind == "move" and self._batch is not None:
            self._advance(self._batch, message.move, answer)
        elif kind == "hello" and not self._greeted:
            self._greet(message.hello, answer.welcome)
        elif kind == "start" and is_idle:
            self._start(message.start, answer)
        elif kind == "account" and self._greeted and self._batch is None:
            self._tell_account(answer.account)
        elif kind == "stop" and self._greeted:
            answer.stop.SetInParent()
            if (running := self._running) is not None:
                running.is_asked_to_stop = True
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
        if (faults := self._service.faults) and FEATURE_FAULTS not in hello.features:
            raise RefusedError(
                f"her link is imperfect ({faults}), and this client's release would take spoilt "
                "runs for sound ones; upgrade qppda"
            )
        self._read_account()
        self._greeted = True
        self._is_flat = FEATURE_FLAT in hello.features
        welcome.CopyFrom(self._service.welcome)
        welcome.client = self._client
        welcome.account.CopyFrom(self._account)

    def _read_account(self) -> None:
        admission, client = self._admission, self._client
        # A batch that ends meanwhile is then counted twice, rather than not at all.
        running = admission.running_batches(client)
        self._account = wire.Account(
            spent_runs=admission.require_standing(client).spent_runs,
            hang_ups_left=admission.ledger.hang_ups_left(client),
            running_batches=running,
        )

    def _tell_account(self, account: wire.Account) -> None:
        if self._admitted is None:
            self._read_account()
        else:
            with suppress(LedgerUnavailableError):  # It must not end a batch that is paid for.
                self._read_account()
        account.CopyFrom(self._account)

    def _start(self, start: wire.Start, answer: wire.AliceMessage) -> None:
        sealed, lab = self._sealed, None
        if sealed is not None and 0 < start.lanes <= self._admission.limits.max_lanes:
            # Before the charge, so that a channel that is down or full costs the client nothing.
            lab, answer.ticket = sealed.open(start.lanes, self._client)
        try:
            table, limits = self._service.table, self._admission.limits
            if self._service.faults and start.control_qubits <= limits.max_precision:
                require_batch_fits(
                    table.address_qubits, table.width, start.control_qubits, start.lanes
                )
            self._admitted = self._admission.admit(self._client, start.lanes, start.control_qubits)
        except RefusedError as refusal:
            if not isinstance(refusal, BusyError):
                self._log("refused", refusal)
            if sealed is not None:
                sealed.withdraw()
            answer.failure.CopyFrom(as_failure(refusal))
            return
        if sealed is not None and lab is not None:
            sealed.start(lab, self._begin(lab, start), self._end_sealed)
            return
        end = self._open_end(start.lanes)
        self._batch = _StatevectorBatch(end, self._begin(end.lab, start))
        self._write(self._batch, next(self._batch.play), answer.turn)

    def _open_end(self, lanes: int) -> End:
        if self._shared is None:
            return EncodedEnd(lanes, self._table, self._coins, is_alice=True, is_flat=self._is_flat)
        self._shared.begin_batch(lanes)
        return SharedEnd(self._shared, self._coins)

    def _begin(self, lab: Lab, start: wire.Start) -> AlicePlay[Turn]:
        service = self._service
        probability = service.welcome.test_probability
        run = service.run_class(lab, service.table, start.control_qubits, probability, self._coins)
        assert self._admitted is not None
        self._running = RunningBatch(run, partial(self._admission.recheck, self._admitted))
        faults = service.faults
        record = self._admission.ledger.open_record(self._client) if faults else None
        return self._running.play(play_over_link(run, faults, self._coins, record))

    def _end_sealed(self, error: Exception | None) -> None:
        if error is None:
            self._end_batch("passed")
        else:
            self._settle(error)

    def _advance(
        self, batch: _StatevectorBatch, move: wire.Move, answer: wire.AliceMessage
    ) -> None:
        if move.number != batch.turns:
            raise ProtocolError(f"a move came out of turn ({move.number}, not {batch.turns})")
        try:
            lost = read_lost(move.lost, batch.end.lab.lanes)
            turn = batch.play.send(with_report(batch.end.read(move), lost))
        except StopIteration as stop:
            self._write(batch, stop.value, answer.turn)
            self._end_batch("passed")
        except BatchStoppedError as stopped:
            answer.failure.CopyFrom(as_failure(self._settle(stopped)))
        else:
            self._write(batch, turn, answer.turn)

    def _write(self, batch: _StatevectorBatch, turn: Turn, answer: wire.Turn) -> None:
        batch.turns += 1
        answer.number = batch.turns
        write_turn(turn, answer)
        batch.end.write(turn.registers, answer)

    def _end_batch(self, verdict: str, reason: str = "") -> None:
        with self._lock:
            admitted, running = self._admitted, self._running
            self._admitted = self._running = self._batch = None
            if admitted is not None:
                tests = running.run.tests.total() if running else 0
                counts = {}
                if running and running.run.faults:
                    counts["failed_tests"] = running.run.failed_tests.total()
                    counts["void_tests"] = running.run.void_tests.total()
                self._admission.end(admitted, verdict, tests, reason, **counts)

    def _end_with(self, error: Exception) -> Exception:
        self.finished = True
        if self._sealed is not None and self._running is not None:
            self.close()  # Let the batch's thread give its verdict first.
        return self._settle(error)

    def _settle(self, error: Exception) -> Exception:
        """A bad message ends a run unjudged just as a hang-up does, so it counts as one."""
        if isinstance(error, RegisterError):
            error = ProtocolError(f"the registers that came back are unusable: {error}")
        if isinstance(error, CheatingError):
            self._end_batch("cheating", str(error))
        elif isinstance(error, BatchStoppedError):
            self._end_batch("stopped")
        elif isinstance(error, ProtocolError | RefusedError):
            self._log("protocol_error" if isinstance(error, ProtocolError) else "refused", error)
            self._end_batch("abandoned")
        elif isinstance(error, PeerError):
            self._end_batch("interrupted")
        else:
            log.error("ended a connection after an internal fault", exc_info=error)
            # A cheat who found a way to cause one could otherwise escape every verdict.
            running = self._running
            self._end_batch("abandoned" if running and running.may_owe_verdict else "interrupted")
        return error

    def _log(self, event: str, error: Exception) -> None:
        log_event(log, event, logging.WARNING, client=self._client, reason=str(error))
