"""The client's end of a session over gRPC."""

import weakref
from contextlib import ExitStack
from queue import SimpleQueue

import grpc

from qsim_core.errors import PeerError, ProtocolError, QppdaError, RefusedError
from qsim_core.transport import frames
from qsim_core.transport.address import Address
from qsim_core.transport.dialling import TlsFolder, explain_unreachable, open_channel
from qsim_core.transport.settings import ALICE_SERVICE, METHOD, TransportLimits
from qsim_core.transport.watchdog import watch

_DETAIL_CHARACTERS = 300


class GrpcLink:
    """A `Link` over one gRPC stream. Any failure closes it. `peer` names the server in errors."""

    def __init__(
        self,
        address: str,
        *,
        service: str = ALICE_SERVICE,
        peer: str = "Alice",
        tls: TlsFolder | None = None,
        certificate_name: str = "",
        limits: TransportLimits | None = None,
    ) -> None:
        target = Address.parse(address)
        self._peer = f"{peer} at {target}"
        self._limits = limits or TransportLimits()
        self._tls = tls is not None
        self._answered = False
        self._outbox: SimpleQueue[bytes | None] = SimpleQueue()

        resources = ExitStack()
        # A link that is dropped without `close` must not keep its place at the server.
        self._release = weakref.finalize(self, resources.close)
        channel = resources.enter_context(open_channel(target, tls, certificate_name))
        resources.callback(self._outbox.put, None)
        method: grpc.StreamStreamMultiCallable[bytes | None, bytes] = channel.stream_stream(
            f"/{service}/{METHOD}"
        )
        self._call = method(iter(self._outbox.get, None))
        resources.callback(self._call.cancel)
        self._timer = resources.enter_context(watch(self._call.cancel))

    def exchange(self, message: bytes, /) -> bytes:
        if not self._release.alive:
            raise PeerError(f"the connection to {self._peer} is closed; connect again")
        try:
            return self._exchange(message)
        except BaseException:
            # Even after Ctrl-C: the late answer would be taken for that of the next message.
            self.close()
            raise

    def cancel(self) -> None:
        self._call.cancel()

    def close(self) -> None:
        self._release()

    @property
    def _patience(self) -> float:
        return self._limits.idle_seconds if self._answered else self._limits.greeting_seconds

    def _exchange(self, message: bytes) -> bytes:
        frames.check_size(len(message), self._limits.max_message_bytes)
        self._timer.start(self._patience)
        for frame in frames.split(message):
            self._outbox.put(frame)
        try:
            answer = frames.join(self._call, self._limits.max_message_bytes)
        except grpc.RpcError:
            raise self._explain() from None
        self._timer.stop()
        if answer is None:
            raise PeerError(f"{self._peer} ended the connection; connect again")
        self._answered = True
        return answer

    def _explain(self) -> QppdaError:
        if self._timer.expired:
            return PeerError(
                f"{self._peer} did not answer within {self._patience:g} s; "
                "check the address, and that the server is running"
            )
        details = (self._call.details() or "")[:_DETAIL_CHARACTERS]
        match self._call.code():
            case grpc.StatusCode.UNIMPLEMENTED:
                return ProtocolError(
                    f"{self._peer} does not speak protocol version 1; "
                    "check the address, and install the same qppda on both sides"
                )
            case grpc.StatusCode.RESOURCE_EXHAUSTED:
                return RefusedError(f"{self._peer} refused: {details}")
            case grpc.StatusCode.INVALID_ARGUMENT:
                return ProtocolError(f"{self._peer} rejected a message: {details}")
            case grpc.StatusCode.INTERNAL:
                return PeerError(f"{self._peer} failed; the server's log has the cause")
            case grpc.StatusCode.CANCELLED:
                return PeerError(f"{self._peer} stopped, or dropped an idle link; connect again")
        if self._answered:
            return PeerError(f"lost {self._peer}; check that the server still runs, then retry")
        return explain_unreachable(self._peer, self._call.details() or "", tls=self._tls)
