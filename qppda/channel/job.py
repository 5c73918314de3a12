"""One batch at the sealed channel: a world, two seats, and the hand-overs between them."""

from __future__ import annotations

import threading
from queue import Empty, SimpleQueue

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
from qsim_core.sealed.remote_lab import MAX_OPERATIONS
from qsim_core.sim.form import MAX_BATCH_BYTES, check_size
from qsim_core.sim.table import Table
from qsim_core.sim.world import Contents, World
from qsim_core.wire.arrays import write_lanes

ALICE, BOB = 0, 1

_MAX_FACTORS = 512
_MAX_OUTCOME_BYTES = 1 << 27  # in one reply
_WEIGH_EVERY = 16  # operations

_Parcel = tuple[list[Contents], AliceMessage]


class Job:
    def __init__(self, lanes: int, table: Table, client: str) -> None:
        self.client = client
        self.has_bob = False
        self.is_alice_done = False
        self._world = World(lanes)
        self._parties = Party(self._world, table), Party(self._world, None)
        self._mail: tuple[SimpleQueue[_Parcel | None], ...] = SimpleQueue(), SimpleQueue()
        self._turn = ALICE  # who may hand over next
        self._operations = 0
        self._lock = threading.Lock()
        self._ending: QppdaError | None = None

    def end(self, reason: QppdaError) -> None:
        """Wake both parties. The first reason stands."""
        self._ending = self._ending or reason
        for mail in self._mail:
            mail.put(None)

    def work(self, seat: int, work: wire.Work, reply: wire.ChannelReply, patience: float) -> None:
        try:
            with self._lock:
                self._require_alive()
                self._perform(self._parties[seat], work, reply)
                if work.HasField("passing"):
                    self._pass_on(seat, work.passing)
        except StateTooLargeError:
            # The size would tell a test from a real round, and so would the chance to try again.
            raise RefusedError(
                "a state passed the channel's size limit, which ends the job"
            ) from None
        except RegisterError as error:
            raise RefusedError(str(error)) from None
        except (ValueError, IndexError):
            raise ProtocolError("an operation has the wrong arguments") from None
        if work.wait:
            self._wait(seat, reply.arrival, patience)

    def _perform(self, party: Party, work: wire.Work, reply: wire.ChannelReply) -> None:
        if len(work.operations) > MAX_OPERATIONS:
            raise RefusedError(f"a message may hold at most {MAX_OPERATIONS:,} operations")
        size = 0
        for operation in work.operations:
            for outcome in party.perform(operation):
                size += outcome.nbytes
                check_size(size, _MAX_OUTCOME_BYTES)
                reply.outcomes.append(outcome.tobytes())
            self._operations += 1
            if self._operations % _WEIGH_EVERY == 0:
                self._weigh()

    def _weigh(self) -> None:
        if len(self._world.factors) > _MAX_FACTORS:
            raise StateTooLargeError
        check_size(self._world.size(), MAX_BATCH_BYTES)

    def _pass_on(self, seat: int, passing: wire.Passing) -> None:
        is_last = passing.last and seat == ALICE
        if self._turn != seat and not (is_last and not self.is_alice_done):
            raise ProtocolError("a hand-over came out of turn")
        note = AliceMessage()
        if seat == ALICE:
            note.CopyFrom(passing.note)
        contents = self._parties[seat].release(passing.registers)
        self._turn = -1 if is_last else 1 - seat
        self.is_alice_done = is_last
        self._mail[1 - seat].put((contents, note))

    def _wait(self, seat: int, arrival: wire.Arrival, patience: float) -> None:
        try:
            parcel = self._mail[seat].get(timeout=patience)
        except Empty:
            raise ProtocolError(f"the other party was silent for {patience:g} s") from None
        if parcel is None:
            self._require_alive()
            return
        with self._lock:
            registers = self._parties[seat].adopt(parcel[0])
        arrival.widths.extend([register.width for register in registers])
        if registers:
            arrival.lanes = write_lanes(registers[0].lanes)
        arrival.note.CopyFrom(parcel[1])

    def _require_alive(self) -> None:
        if self._ending is not None:
            raise type(self._ending)(*self._ending.args)
