"""Serve a `Host` over gRPC: one stream and one thread for each session."""

import errno
import logging
import socket
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial
from typing import Self
from urllib.parse import unquote

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc

from qsim_core.errors import InputError, ProtocolError, RefusedError
from qsim_core.output.events import log_event
from qsim_core.transport import frames
from qsim_core.transport.address import Address
from qsim_core.transport.client_names import certified_name
from qsim_core.transport.link import ANONYMOUS, Host
from qsim_core.transport.settings import ALICE_SERVICE, METHOD, SERVER_OPTIONS, TransportLimits
from qsim_core.transport.watchdog import Timer, watch

# Threads beyond the client limit, so that a surplus client is refused and not left waiting.
_SPARE_THREADS = 8
_HEALTH_THREADS = 4
# A client that hangs up and calls again at once may arrive before its old place is free.
_PLACE_WAIT_SECONDS = 0.25
# gRPC loses a status whose details are long.
_DETAIL_CHARACTERS = 300
_NO_NAME = (
    "the client's certificate names nobody; ask for one with a common name, "
    f"or with an alternative name (DNS, URI or e-mail) other than {ANONYMOUS!r}"
)


class GrpcServer:
    """Listens from construction until `stop`. `address` has the port that was really bound."""

    def __init__(
        self,
        host: Host,
        listen: Address,
        *,
        service: str = ALICE_SERVICE,
        credentials: grpc.ServerCredentials | None = None,
        limits: TransportLimits | None = None,
        log: logging.Logger | None = None,
    ) -> None:
        self._host = host
        self._service = service
        self._has_tls = credentials is not None
        self._limits = limits or TransportLimits()
        self._log = log or logging.getLogger(__name__)
        self._places = threading.BoundedSemaphore(self._limits.max_clients)
        self._threads = ThreadPoolExecutor(self._limits.max_clients + _SPARE_THREADS, "session")
        self._waiting = threading.BoundedSemaphore(_SPARE_THREADS // 2)
        self._answering: set[Timer] = set()
        self._health_threads = ThreadPoolExecutor(_HEALTH_THREADS, "health")

        # Sessions get a pool of their own, so that health checks never queue behind them.
        serve = partial(self._serve)
        serve.experimental_thread_pool = self._threads  # type: ignore[attr-defined]
        methods: dict[str, grpc.RpcMethodHandler[bytes, bytes]] = {
            METHOD: grpc.stream_stream_rpc_method_handler(serve)
        }
        handler = grpc.method_handlers_generic_handler(service, methods)
        self._server = grpc.server(self._health_threads, [handler], options=SERVER_OPTIONS)
        self._health = health.HealthServicer()
        self.report_health(True)
        health_pb2_grpc.add_HealthServicer_to_server(self._health, self._server)
        self.address = Address(listen.host, _bind(self._server, listen, credentials))
        self._server.start()

    @property
    def is_answering(self) -> bool:
        """Whether some answer is being worked out or sent."""
        return bool(self._answering)

    def report_health(self, is_serving: bool) -> None:
        answers = health_pb2.HealthCheckResponse
        for name in ("", self._service):
            self._health.set(name, answers.SERVING if is_serving else answers.NOT_SERVING)

    def report_not_serving(self) -> None:
        """For good: `report_health` changes nothing after this."""
        self._health.enter_graceful_shutdown()

    def stop(self, grace_seconds: float = 0.0) -> None:
        """Take no new clients, cut off the others after the grace, and close every responder."""
        self._server.stop(grace_seconds).wait()
        self._threads.shutdown()
        self._health_threads.shutdown()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.stop()

    def _serve(self, incoming: Iterator[bytes], context: grpc.ServicerContext) -> Iterator[bytes]:
        client = (certified_name(context) or "") if self._has_tls else ANONYMOUS
        peer = unquote(context.peer())

        def warn(event: str, reason: str) -> None:
            log_event(self._log, event, logging.WARNING, client=client, peer=peer, reason=reason)

        def drop_idle() -> None:
            warn("dropped", "idle for too long")
            context.cancel()

        if not client:
            warn("refused", _NO_NAME)
            context.abort(grpc.StatusCode.RESOURCE_EXHAUSTED, _NO_NAME)
        if not self._take_place():
            full = f"all {self._limits.max_clients} places for clients are taken; try again later"
            warn("refused", full)
            context.abort(grpc.StatusCode.RESOURCE_EXHAUSTED, full)
        try:
            with watch(drop_idle) as timer:
                yield from self._converse(client, incoming, timer)
        except grpc.RpcError:
            self._log.debug("%s hung up", peer)
        except RefusedError as error:
            warn("refused", str(error))
            context.abort(grpc.StatusCode.RESOURCE_EXHAUSTED, str(error)[:_DETAIL_CHARACTERS])
        except ProtocolError as error:
            warn("protocol_error", str(error))
            context.abort(grpc.StatusCode.INVALID_ARGUMENT, str(error)[:_DETAIL_CHARACTERS])
        except Exception:
            # Left to gRPC, the text would go to the client, and it may quote private data.
            self._log.exception("internal fault while serving %s", peer)
            context.abort(grpc.StatusCode.INTERNAL, "internal fault")
        finally:
            self._places.release()

    def _take_place(self) -> bool:
        """Only a few may wait, so that a flood is refused as fast as it comes."""
        if not self._waiting.acquire(blocking=False):
            return self._places.acquire(blocking=False)
        try:
            return self._places.acquire(timeout=_PLACE_WAIT_SECONDS)
        finally:
            self._waiting.release()

    def _converse(self, client: str, incoming: Iterator[bytes], timer: Timer) -> Iterator[bytes]:
        limits = self._limits
        with closing(self._host.open_session(client)) as responder:
            work_ahead = getattr(responder, "work_ahead", None)
            timer.start(limits.greeting_seconds)
            while (message := frames.join(incoming, limits.max_message_bytes)) is not None:
                timer.stop()
                self._answering.add(timer)
                try:
                    answer = responder.reply(message)
                    frames.check_size(len(answer), limits.max_message_bytes)
                    # Started before sending, since a client that does not read blocks the send.
                    timer.start(limits.idle_seconds)
                    yield from frames.split(answer)
                finally:
                    self._answering.discard(timer)
                if responder.finished:
                    return
                if work_ahead is not None:
                    work_ahead()


def _bind(server: grpc.Server, listen: Address, credentials: grpc.ServerCredentials | None) -> int:
    _check_free(listen)
    try:
        if credentials is None:
            return server.add_insecure_port(str(listen))
        return server.add_secure_port(str(listen), credentials)
    except RuntimeError:
        raise InputError(f"cannot listen on {listen}; choose another with --listen") from None


def _check_free(listen: Address) -> None:
    """gRPC gives no cause for a failure, and is content with one of a name's addresses."""
    failures = []
    try:
        found = socket.getaddrinfo(listen.host, listen.port, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        raise InputError(f"the host name in {listen} is unknown; correct --listen") from None
    for family, kind, _, _, address in found:
        try:
            with socket.socket(family, kind) as probe:
                probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
                probe.bind(address)
        except OSError as error:
            failures.append(error)
    if any(failure.errno == errno.EADDRINUSE for failure in failures):
        raise InputError(
            f"{listen} is already in use; stop what listens there, or choose a port with --listen"
        )
    if len(failures) == len(found):
        raise InputError(
            f"cannot listen on {listen} ({failures[0].strerror}); choose another with --listen"
        )
