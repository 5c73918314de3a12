"""One batch at the sealed channel: a world, two parties, and the hand-overs between them."""

from __future__ import annotations

import threading
import time
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import NoReturn

from qppda.channel.party import Party
from qsim_core.errors import (
    ProtocolError,
    QppdaError,
    RefusedError,
    RegisterError,
    StateTooLargeError,
)
from qsim_core.proto.v1 import channel_pb2 as wire
from qsim_core.proto.v1.session_pb2 import AliceMessage
from qsim_core.quantum.table import Table
from qsim_core.sealed.remote_lab import MAX_OPERATIONS
from qsim_core.sim.limits import MAX_BATCH_BYTES, check_size
from qsim_core.sim.world import Contents, World
from qsim_core.transport import watchdog
from qsim_core.transport.settings import TransportLimits
from qsim_core.wire.arrays import write_lanes
from qsim_core.wire.messages import read_lost

ALICE, BOB = 0, 1
# The size would tell a test from a real round, and so would the chance to try again.
TOO_LARGE = "a state passed the channel's size limit, which ends the job; use fewer lanes"

_MAX_FACTORS = 512
_MAX_PIECES = 2048  # of one party's registers
_MAX_OUTCOME_BYTES = 1 << 27  # in one reply
# Alice holds more registers during a test, so a hand-over must never bring her to her limit.
_MAX_HANDED = 32
_CHECK_SIZES_EVERY = {ALICE: 16, BOB: 1}  # operations

_HandOver = tuple[list[Contents], AliceMessage, bytes]  # the last is Bob's report of losses


class ChannelBatch:
    """A party acts only in its turn, so Bob can neither watch nor disturb Alice's judging.

    A turn may last `turn_seconds`. A `role` is ALICE or BOB.
    """

    def __init__(self, lanes: int, table: Table, client: str, turn_seconds: float) -> None:
        self.client = client
        self.started = _now()
        self.has_bob = False
        self.is_alice_done = False
        self._turn_seconds = turn_seconds
        self._world = World(lanes)
        self._parties = [Party(self._world, table, is_alice=s == ALICE) for s in (ALICE, BOB)]
        self._inboxes: tuple[SimpleQueue[_HandOver | None], ...] = SimpleQueue(), SimpleQueue()
        self._holder: int | None = ALICE  # of the turn; nobody while a hand-over is on its way
        # Until when each may operate. Bob may get ready before his first turn.
        self._deadlines = dict.fromkeys((ALICE, BOB), self.started + turn_seconds)
        self._operations = [0, 0]
        self._lock = threading.Lock()
        self._ending: QppdaError | None = None
        self._may_alice_judge = False

    def end(self, reason: QppdaError, *, by_bob: bool = False) -> None:
        """Wake both parties. The first reason stands.

        If Bob ends it, Alice may finish her turn: hanging up must not undo a failed test.
        """
        if self._ending is None:
            self._may_alice_judge = by_bob
            self._ending = type(reason)(*reason.args)  # A traceback would keep the states alive.
        for inbox in self._inboxes:
            inbox.put(None)

    def work(self, role: int, work: wire.Work, reply: wire.ChannelReply) -> None:
        try:
            self._require_alive(role)
            if work.operations:
                self._perform(role, work, reply)
            if work.HasField("passing"):
                self._pass_on(role, work.passing)
        except StateTooLargeError:
            self.end(RefusedError(TOO_LARGE))
            raise RefusedError(TOO_LARGE) from None
        except RegisterError as error:
            raise RefusedError(str(error)) from None
        except (ValueError, IndexError):
            raise ProtocolError("an operation has the wrong arguments") from None
        if work.wait:
            self._wait(role, reply.arrival)

    def _perform(self, role: int, work: wire.Work, reply: wire.ChannelReply) -> None:
        if len(work.operations) > MAX_OPERATIONS:
            raise RefusedError(f"a message may hold at most {MAX_OPERATIONS:,} operations")
        if role not in self._deadlines:
            raise ProtocolError("an operation came out of turn")
        party, size = self._parties[role], 0
        with self._lock:
            for operation in work.operations:
                self._require_alive(role)
                if _now() > self._deadlines[role]:
                    raise ProtocolError(f"a turn took more than {self._turn_seconds:g} s")
                for outcome in party.perform(operation):
                    size += outcome.nbytes
                    check_size(size, _MAX_OUTCOME_BYTES)
                    reply.outcomes.append(outcome.tobytes())
                self._operations[role] += 1
                if self._operations[role] % _CHECK_SIZES_EVERY[role] == 0:
                    self._check_sizes(party)

    def _check_sizes(self, party: Party) -> None:
        if len(self._world.factors) > _MAX_FACTORS or party.pieces > _MAX_PIECES:
            raise StateTooLargeError
        check_size(self._world.size(), MAX_BATCH_BYTES)

    def _pass_on(self, role: int, passing: wire.Passing) -> None:
        if self._holder != role or self.is_alice_done:
            raise ProtocolError("a hand-over came out of turn")
        if len(passing.registers) > _MAX_HANDED:
            raise RefusedError(f"a hand-over may hold at most {_MAX_HANDED} registers")
        note = AliceMessage()
        read_lost(passing.lost, self._world.lanes)  # A malformed one is its sender's fault.
        contents = self._parties[role].release(passing.registers)
        if role == ALICE:
            note.CopyFrom(passing.note)
            self.is_alice_done = passing.last
        self._holder = None
        del self._deadlines[role]
        self._inboxes[1 - role].put((contents, note, passing.lost))

    def _wait(self, role: int, arrival: wire.Arrival) -> None:
        if self._holder == role or (role == ALICE and self.is_alice_done):
            raise ProtocolError("a wait came out of turn")
        contents, note, arrival.lost = self._collect(role)
        self._holder = role
        self._deadlines[role] = _now() + self._turn_seconds
        registers = self._parties[role].adopt(contents)
        arrival.widths.extend([register.width for register in registers])
        if registers:
            arrival.lanes = write_lanes(registers[0].lanes)
        arrival.note.CopyFrom(note)

    def _collect(self, role: int) -> _HandOver:
        to_join = min(self._turn_seconds, TransportLimits.greeting_seconds)
        for seconds in (to_join, self._turn_seconds - to_join):
            deadline = _now() + seconds
            while (left := deadline - _now()) > 0:
                with suppress(Empty):
                    return self._inboxes[role].get(timeout=left) or self._raise_ending()
            if not self.has_bob:
                raise ProtocolError(f"the client did not join within {to_join:g} s")
        raise ProtocolError(f"the other party was silent for {self._turn_seconds:g} s")

    def _require_alive(self, role: int) -> None:
        if self._ending is not None and not (role == ALICE and self._may_alice_judge):
            self._raise_ending()

    def _raise_ending(self) -> NoReturn:
        assert self._ending is not None
        raise type(self._ending)(*self._ending.args)


def _now() -> float:
    """Time for which the channel was frozen is not part of anybody's turn."""
    return time.monotonic() - watchdog.clock.frozen_seconds()
