"""The channel's sessions: who may open or join a batch, and what ends one."""

from __future__ import annotations

import logging
import secrets
import threading
from collections.abc import Collection
from itertools import count

from alice_server.policy.limits import MOST_LANES
from qppda.channel.batch import ALICE, BOB, ChannelBatch
from qsim_core.errors import PeerError, ProtocolError, QppdaError, RefusedError
from qsim_core.output.events import log_event
from qsim_core.proto.v1 import channel_pb2 as wire
from qsim_core.transport import watchdog
from qsim_core.transport.link import ANONYMOUS, Responder
from qsim_core.transport.settings import TransportLimits
from qsim_core.wire.messages import (
    FEATURE_CONTROLLED_ROTATION,
    FEATURE_FAULTS,
    FEATURE_FORMULAS,
    FEATURE_MASKS,
    VERSION,
    as_failure,
    parse,
)
from qsim_core.wire.tables import SharedTable

log = logging.getLogger("channel")

# Alice's own link must not time out first, or a silent client would escape the blame.
_LONGEST_TURN_SECONDS = TransportLimits.idle_seconds - 30
_LONGEST_NAME = 256


class Channel:
    """Holds the batches. Only `owners` may open one; None is for no TLS, where nobody has a name.

    Outcomes come from the system's secure source.
    """

    def __init__(
        self,
        owners: Collection[str] | None = None,
        idle_seconds: float = TransportLimits.idle_seconds,
    ) -> None:
        self.owners = owners
        self.turn_seconds = min(idle_seconds, _LONGEST_TURN_SECONDS)
        self._batches: dict[ChannelBatch, tuple[int, bytes]] = {}  # each with its number and ticket
        self._numbers = count(1)
        self._lock = threading.Lock()
        self._draining = False

    def open_session(self, client: str = ANONYMOUS) -> Responder:
        return _Session(self, client)

    @property
    def running(self) -> int:
        return len(self._batches)

    def fault(self) -> None:
        """The channel depends on nothing that could fail."""

    def drain(self) -> None:
        self._draining = True

    def cut_off(self) -> None:
        """End every batch, so that no thread still waits for a hand-over."""
        for batch in list(self._batches):
            self.end(batch, PeerError("it has stopped; try again when it is back"))

    def add(self, batch: ChannelBatch, owner: str, lanes: int) -> bytes:
        if self._draining:
            raise PeerError("it is stopping; try again when it is back")
        with self._lock:
            number, ticket = self._batches[batch] = next(self._numbers), secrets.token_bytes(16)
        log_event(log, "job_started", owner=owner, client=batch.client, job=number, runs=lanes)
        return ticket

    def claim(self, ticket: bytes, client: str) -> ChannelBatch:
        with self._lock:
            for batch, (_, own) in self._batches.items():
                is_his = self.owners is None or client == batch.client
                if secrets.compare_digest(own, ticket) and is_his and not batch.has_bob:
                    batch.has_bob = True
                    return batch
        raise RefusedError("no job waits under that ticket; check that --channel is Alice's")

    def end(self, batch: ChannelBatch, reason: QppdaError, *, by_bob: bool = False) -> None:
        with self._lock:
            entry = self._batches.pop(batch, None)
        batch.end(reason, by_bob=by_bob)
        if entry is not None:
            verdict = "finished" if batch.is_alice_done else "abandoned"
            seconds = round(watchdog.clock.now() - batch.started, 3)
            log_event(
                log,
                "job_ended",
                client=batch.client,
                job=entry[0],
                verdict=verdict,
                seconds=seconds,
            )


class _Session:
    def __init__(self, channel: Channel, client: str) -> None:
        self.finished = False
        self._channel = channel
        self._client = client
        self._table = SharedTable()
        self._batch: ChannelBatch | None = None
        self._role = ALICE

    def reply(self, message: bytes, /) -> bytes:
        reply = wire.ChannelReply()
        try:
            self._answer(parse(wire.ChannelRequest, message), reply)
        except Exception as error:
            if isinstance(error, QppdaError):
                log_event(log, "refused", logging.WARNING, client=self._client, reason=str(error))
            else:
                log.error("ended a connection after an internal fault", exc_info=error)
            self.close()
            reply = wire.ChannelReply(failure=as_failure(error))
        return reply.SerializeToString()

    def close(self) -> None:
        self.finished = True
        self._leave()

    def _answer(self, request: wire.ChannelRequest, reply: wire.ChannelReply) -> None:
        kind, batch = request.WhichOneof("body"), self._batch
        if kind == "work" and batch is not None:
            batch.work(self._role, request.work, reply)
            if self._role == ALICE and batch.is_alice_done and batch.has_bob:
                self._batch = None  # Her idle connection must not keep the states.
        elif kind == "open":
            self._leave()
            reply.ticket = self._open(request.open)
        elif kind == "join":
            self._leave()
            if request.join.ticket:
                self._batch, self._role = (
                    self._channel.claim(request.join.ticket, self._client),
                    BOB,
                )
        elif kind != "hello":
            raise ProtocolError("a message came out of turn")
        elif request.hello.version != VERSION:
            raise ProtocolError(f"it speaks version {VERSION}; install the same release of qppda")
        else:
            reply.features.extend(
                [FEATURE_FORMULAS, FEATURE_MASKS, FEATURE_CONTROLLED_ROTATION, FEATURE_FAULTS]
            )

    def _open(self, request: wire.Open) -> bytes:
        owners = self._channel.owners
        if owners is not None and self._client not in owners:
            raise RefusedError(f"{self._client!r} may not open jobs; name her with --owner")
        if request.HasField("table"):
            self._table.accept(request.table)
        if self._table.table is None or not 0 < request.lanes <= MOST_LANES:
            raise ProtocolError(f"a job needs a table, and 1 to {MOST_LANES:,} lanes")
        if len(request.client) > _LONGEST_NAME:
            raise ProtocolError(f"a client's name may have at most {_LONGEST_NAME} characters")
        batch = ChannelBatch(
            request.lanes, self._table.table, request.client, self._channel.turn_seconds
        )
        ticket = self._channel.add(batch, self._client, request.lanes)
        self._batch, self._role = batch, ALICE
        return ticket

    def _leave(self) -> None:
        batch, self._batch = self._batch, None
        if batch is None:
            return
        if self._role == BOB:
            reason: PeerError = ProtocolError("the client left the job, or broke its rules")
            if watchdog.clock.explains_loss(batch.started):
                reason = PeerError("it was frozen or asleep, and lost the client; try again")
            self._channel.end(batch, reason, by_bob=True)
        elif not (batch.is_alice_done and batch.has_bob):
            self._channel.end(batch, PeerError("Alice left the job; try again"))
