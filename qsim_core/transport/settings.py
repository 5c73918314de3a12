"""The transport's limits and gRPC options, for both sides in one place so that they agree."""

from dataclasses import dataclass

ALICE_SERVICE = "qppda.v1.Alice"
CHANNEL_SERVICE = "qppda.v1.Channel"
METHOD = "Session"
FRAME_BYTES = 1 << 20


@dataclass(frozen=True)
class TransportLimits:
    """How much a link carries, how long it waits, and how many a server keeps open."""

    max_message_bytes: int = 256 << 20
    max_clients: int = 32
    # How long either side waits for the other's first message, and then for each later one.
    greeting_seconds: float = 20.0
    idle_seconds: float = 600.0


# Pings find a frozen process or a dead network long before the idle limit would.
_PING_MS = 10_000
_PING_ANSWER_MS = 20_000
_FRAME_HEADER_BYTES = 64
_UNUSED_CONNECTION_MS = 20_000

_COMMON_OPTIONS = (
    ("grpc.max_receive_message_length", FRAME_BYTES + _FRAME_HEADER_BYTES),
    ("grpc.keepalive_time_ms", _PING_MS),
    ("grpc.keepalive_timeout_ms", _PING_ANSWER_MS),
    ("grpc.http2.ping_timeout_ms", _PING_ANSWER_MS),
    ("grpc.http2.max_pings_without_data", 0),
)
SERVER_OPTIONS = (
    *_COMMON_OPTIONS,
    # Otherwise a second server shares the port without a word.
    ("grpc.so_reuseport", 0),
    ("grpc.http2.min_ping_interval_without_data_ms", _PING_MS // 2),
    # A connection without a stream holds no place, so the session's time-outs never see it.
    ("grpc.server_handshake_timeout_ms", _UNUSED_CONNECTION_MS),
    ("grpc.max_connection_idle_ms", _UNUSED_CONNECTION_MS),
    ("grpc.max_concurrent_streams", 16),
)
CLIENT_OPTIONS = (
    *_COMMON_OPTIONS,
    # A new link must not inherit the back-off of an earlier one that failed.
    ("grpc.use_local_subchannel_pool", 1),
    ("grpc.enable_retries", 0),
)
