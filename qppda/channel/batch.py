"""One batch at the sealed channel: a world, two seats, and the hand-overs between them."""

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
from qsim_core.sim.forms.form import MAX_BATCH_BYTES, check_size
from qsim_core.sim.world import Contents, World
from qsim_core.transport.settings import TransportLimits
from qsim_core.wire.arrays import write_lanes

ALICE, BOB = 0, 1
# The size would tell a test from a real round, and so would the chance to try again.
TOO_LARGE = "a state passed the channel's size limit, which ends the job; use fewer lanes"

_MAX_FACTORS = 512
_MAX_PIECES = 2048  # of one party's registers
_MAX_OUTCOME_BYTES = 1 << 27  # in one reply
# Alice holds more registers during a test, so a hand-over must never bring her to her limit.
_MAX_HANDED = 32
_WEIGH_EVERY = {ALICE: 16, BOB: 1}  # operations

_Parcel = tuple[list[Contents], AliceMessage]


class Job:
    """A party acts only in its turn, so Bob can neither watch nor disturb Alice's judging.

    A turn may last `patience` seconds.
    """

    def __init__(self, lanes: int, table: Table, client: str, patience: float) -> None:
        self.client = client
        self.started = time.monotonic()
        self.has_bob = False
        self.is_alice_done = False
        self._patience = patience
        self._world = World(lanes)
        self._parties = [Party(self._world, table, is_alice=s == ALICE) for s in (ALICE, BOB)]
        self._mail: tuple[SimpleQueue[_Parcel | None], ...] = SimpleQueue(), SimpleQueue()
        self._holder: int | None = ALICE  # of the turn; nobody while a parcel is in the mail
        # Until when each may operate. Bob may get ready before his first turn.
        self._deadlines = dict.fromkeys((ALICE, BOB), self.started + patience)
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
        for mail in self._mail:
            mail.put(None)

    def work(self, seat: int, work: wire.Work, reply: wire.ChannelReply) -> None:
        try:
            self._require_alive(seat)
            if work.operations:
                self._perform(seat, work, reply)
            if work.HasField("passing"):
                self._pass_on(seat, work.passing)
        except StateTooLargeError:
            self.end(RefusedError(TOO_LARGE))
            raise RefusedError(TOO_LARGE) from None
        except RegisterError as error:
            raise RefusedError(str(error)) from None
        except (ValueError, IndexError):
            raise ProtocolError("an operation has the wrong arguments") from None
        if work.wait:
            self._wait(seat, reply.arrival)

    def _perform(self, seat: int, work: wire.Work, reply: wire.ChannelReply) -> None:
        if len(work.operations) > MAX_OPERATIONS:
            raise RefusedError(f"a message may hold at most {MAX_OPERATIONS:,} operations")
        if seat not in self._deadlines:
            raise ProtocolError("an operation came out of turn")
        party, size = self._parties[seat], 0
        with self._lock:
            for operation in work.operations:
                self._require_alive(seat)
                if time.monotonic() > self._deadlines[seat]:
                    raise ProtocolError(f"a turn took more than {self._patience:g} s")
                for outcome in party.perform(operation):
                    size += outcome.nbytes
                    check_size(size, _MAX_OUTCOME_BYTES)
                    reply.outcomes.append(outcome.tobytes())
                self._operations[seat] += 1
                if self._operations[seat] % _WEIGH_EVERY[seat] == 0:
                    self._weigh(party)

    def _weigh(self, party: Party) -> None:
        if len(self._world.factors) > _MAX_FACTORS or party.pieces > _MAX_PIECES:
            raise StateTooLargeError
        check_size(self._world.size(), MAX_BATCH_BYTES)

    def _pass_on(self, seat: int, passing: wire.Passing) -> None:
        if self._holder != seat or self.is_alice_done:
            raise ProtocolError("a hand-over came out of turn")
        if len(passing.registers) > _MAX_HANDED:
            raise RefusedError(f"a hand-over may hold at most {_MAX_HANDED} registers")
        note = AliceMessage()
        contents = self._parties[seat].release(passing.registers)
        if seat == ALICE:
            note.CopyFrom(passing.note)
            self.is_alice_done = passing.last
        self._holder = None
        del self._deadlines[seat]
        self._mail[1 - seat].put((contents, note))

    def _wait(self, seat: int, arrival: wire.Arrival) -> None:
        if self._holder == seat or (seat == ALICE and self.is_alice_done):
            raise ProtocolError("a wait came out of turn")
        contents, note = self._collect(seat)
        self._holder = seat
        self._deadlines[seat] = time.monotonic() + self._patience
        registers = self._parties[seat].adopt(contents)
        arrival.widths.extend([register.width for register in registers])
        if registers:
            arrival.lanes = write_lanes(registers[0].lanes)
        arrival.note.CopyFrom(note)

    def _collect(self, seat: int) -> _Parcel:
        to_join = min(self._patience, TransportLimits.greeting_seconds)
        for seconds in (to_join, self._patience - to_join):
            with suppress(Empty):
                return self._mail[seat].get(timeout=seconds) or self._raise_ending()
            if not self.has_bob:
                raise ProtocolError(f"the client did not join within {to_join:g} s")
        raise ProtocolError(f"the other party was silent for {self._patience:g} s")

    def _require_alive(self, seat: int) -> None:
        if self._ending is not None and not (seat == ALICE and self._may_alice_judge):
            self._raise_ending()

    def _raise_ending(self) -> NoReturn:
        assert self._ending is not None
        raise type(self._ending)(*self._ending.args)
