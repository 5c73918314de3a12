"""The two ends of a session in strict turns, whatever carries the bytes."""

from typing import Any, Protocol

from qsim_core.errors import InputError, PeerError

ANONYMOUS = "anonymous"  # every client without a certificate


class Link(Protocol):
    """The client's end."""

    def exchange(self, message: bytes, /) -> bytes:
        """Send one message and wait for its answer."""

    def cancel(self) -> None:
        """From another thread: make an exchange that waits for its answer fail."""

    def close(self) -> None:
        """Hang up. Safe to call twice."""


class Responder(Protocol):
    """The server's end of one session.

    If it has a method `work_ahead`, a server calls that after it has sent an answer.
    """

    @property
    def finished(self) -> bool:
        """Whether the latest answer was the last."""

    def reply(self, message: bytes, /) -> bytes:
        """Answer one message."""

    def close(self) -> None:
        """Called exactly once, however the session ended."""


class Host(Protocol):
    """Whatever serves sessions. It may be called from many threads at once.

    One with `__shares_world__` lets a client in its process skip the encoding of states. A host
    that wraps such a one, to watch the messages, still sees them whole.
    """

    def open_session(self, client: str = ANONYMOUS) -> Responder:
        """Begin a session with the client that a certificate names."""


class MemoryLink:
    """A link to a responder in the same process."""

    def __init__(self, responder: Responder, can_share: bool = False) -> None:
        self._responder: Responder | None = responder
        self._can_share = can_share

    def share_world(self) -> Any:
        """What the responder offers to a party in its own process, or None."""
        responder: Any = self._responder
        return responder.share_world() if self._can_share and responder else None

    def exchange(self, message: bytes, /) -> bytes:
        responder = self._responder
        if responder is None:
            raise PeerError("the connection is closed; connect again")
        try:
            answer = responder.reply(message)
        except BaseException:
            self.close()
            raise
        if responder.finished:
            self.close()
        return answer

    def cancel(self) -> None:
        """The answer is worked out in the caller's own thread, so there is no wait to end."""

    def close(self) -> None:
        responder, self._responder = self._responder, None
        if responder is not None:
            responder.close()


def open_link(target: str | Host, host_kind: str, **grpc_options: Any) -> Link:
    """To "HOST:PORT", or to a host in this process. `host_kind` names such a host in errors."""
    if isinstance(target, str):
        from qsim_core.transport.client import GrpcLink  # in-memory users never load gRPC

        return GrpcLink(target, **grpc_options)
    if not hasattr(target, "open_session"):
        raise InputError(
            f"cannot connect to a value of type {type(target).__name__}; "
            f'give "HOST:PORT" or {host_kind}'
        )
    return MemoryLink(target.open_session(), getattr(target, "__shares_world__", False))
