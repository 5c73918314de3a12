"""The session's messages, and errors as messages."""

from __future__ import annotations

from typing import TypeVar

from google.protobuf.message import DecodeError, Message

from qsim_core.errors import (
    BusyError,
    CheatingError,
    PeerError,
    ProtocolError,
    QppdaError,
    RefusedError,
)
from qsim_core.output.console import plain
from qsim_core.proto.v1 import session_pb2
from qsim_core.proto.v1.session_pb2 import Failure
from qsim_core.protocol.turns import Step, Turn
from qsim_core.quantum.lab import Registers
from qsim_core.quantum.lanes import Lanes
from qsim_core.wire.arrays import read_lanes
from qsim_core.wire.fields import check_field_count

VERSION = 1
FEATURE_STOP = "stop"
FEATURE_FLAT = "flat"
FEATURE_FORMULAS = "formulas"
FEATURE_CONTROLLED_ROTATION = "controlled-rotation"  # of a sealed channel
FEATURE_MASKS = "masks"
FEATURE_FAULTS = "link-faults"


class BatchStoppedError(QppdaError):
    """Alice has ended a batch between two rounds, because the client asked her to."""


_LONGEST_REASON = 500
_STEPS = {step.value: step for step in Step}
# A subclass comes before its base.
_ERRORS: dict[Failure.Kind.ValueType, type[QppdaError]] = {
    Failure.KIND_PROTOCOL: ProtocolError,
    Failure.KIND_UNAVAILABLE: PeerError,
    Failure.KIND_BUSY: BusyError,
    Failure.KIND_REFUSED: RefusedError,
    Failure.KIND_CHEATING: CheatingError,
    Failure.KIND_STOPPED: BatchStoppedError,
}

AnyMessage = TypeVar("AnyMessage", bound=Message)


def parse(kind: type[AnyMessage], data: bytes) -> AnyMessage:
    try:
        check_field_count(kind.DESCRIPTOR, data)
        return kind.FromString(data)
    except (DecodeError, UnicodeDecodeError):
        raise ProtocolError(
            "a message arrived that is not part of this protocol; check that both sides run qppda"
        ) from None


def as_failure(error: Exception) -> Failure:
    """Only the text of an expected error is passed on: any other might hold secrets."""
    for kind, known in _ERRORS.items():
        if isinstance(error, known):
            return Failure(kind=kind, reason=str(error))
    return Failure(kind=Failure.KIND_INTERNAL, reason="an internal fault; see the daemon's log")


def as_error(failure: Failure, speaker: str) -> QppdaError:
    reason = plain(failure.reason[:_LONGEST_REASON])
    return _ERRORS.get(failure.kind, ProtocolError)(f"{speaker} says: {reason}")


def write_turn(turn: Turn, message: session_pb2.Turn) -> None:
    """All but the registers."""
    message.step = session_pb2.Step.ValueType(turn.step)
    message.loop, message.copy, message.repeat = turn.loop, turn.copy, turn.repeat
    if turn.lost is not None:
        message.lost = turn.lost.packed
    if turn.lost_back is not None:
        message.lost_back = turn.lost_back.packed


def read_turn(message: session_pb2.Turn, registers: Registers, batch: Lanes) -> Turn:
    step = _STEPS.get(message.step)
    if step is None:
        raise ProtocolError("Alice asked for a step that this release does not know")
    lost, lost_back = read_lost(message.lost, batch), read_lost(message.lost_back, batch)
    return Turn(step, message.loop, message.copy, registers, message.repeat, lost, lost_back)


def read_lost(packed: bytes, batch: Lanes) -> Lanes | None:
    """Unlike other sets of lanes, an empty field means none."""
    return read_lanes(packed, batch) if packed else None
