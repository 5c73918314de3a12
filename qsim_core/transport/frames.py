"""Cut messages into frames and join them again."""

from collections.abc import Iterator

from google.protobuf.message import DecodeError

from qsim_core.errors import ProtocolError, RefusedError
from qsim_core.proto.v1.transport_pb2 import Frame
from qsim_core.transport.settings import FRAME_BYTES


def split(message: bytes) -> Iterator[bytes]:
    """The serialized frames of a message; an empty message has one."""
    for start in range(0, max(len(message), 1), FRAME_BYTES):
        end = start + FRAME_BYTES
        yield Frame(data=message[start:end], more=end < len(message)).SerializeToString()


def join(frames: Iterator[bytes], max_bytes: int) -> bytes | None:
    """Take one message from a stream of serialized frames, or None if the stream ends first."""
    joined = bytearray()
    for raw in frames:
        try:
            frame = Frame.FromString(raw)
        except DecodeError:
            raise _malformed() from None
        data = frame.data
        if frame.more and not data:
            raise _malformed()
        check_size(len(joined) + len(data), max_bytes)
        if not frame.more and not joined:
            return data
        joined += data
        if not frame.more:
            return bytes(joined)
    return None


def check_size(size: int, max_bytes: int) -> None:
    if size > max_bytes:
        raise RefusedError(
            f"a message is over the limit of {max_bytes:,} bytes; ask for fewer runs at a time"
        )


def _malformed() -> ProtocolError:
    return ProtocolError("a malformed frame arrived; check that both sides run the same qppda")
