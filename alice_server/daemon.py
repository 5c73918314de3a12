"""Keep Alice listening until a signal stops her."""

import logging
import signal
import time
from collections.abc import Iterable

from qsim_core.console import plain
from qsim_core.transport.address import Address
from qsim_core.transport.link import Host
from qsim_core.transport.server import GrpcServer
from qsim_core.transport.tls import Identity

log = logging.getLogger("alice")

_GRACE_SECONDS = 2.0
_POLL_SECONDS = 0.1
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


class _PlainFormatter(logging.Formatter):
    """A record may quote a client, who must not forge lines or steer the terminal."""

    def formatMessage(self, record: logging.LogRecord) -> str:
        return plain(super().formatMessage(record))


def log_to_stderr() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_PlainFormatter("%(asctime)s %(levelname)s %(message)s", "%F %T"))
    log.addHandler(handler)
    log.setLevel(logging.INFO)


def serve(
    alice: Host, listen: Address, notices: Iterable[str] = (), tls: str | None = None
) -> None:
    """Serve until SIGINT or SIGTERM. A second signal ends the process at once.

    `notices` are logged once the port is bound, so that a failure to bind stays one line.
    """
    stopping = False

    def on_signal(*_: object) -> None:
        nonlocal stopping
        stopping = True
        for number in _STOP_SIGNALS:
            signal.signal(number, signal.SIG_DFL)

    for number in _STOP_SIGNALS:
        signal.signal(number, on_signal)
    credentials = None if tls is None else Identity.load(tls, serving=True).server_credentials()
    with GrpcServer(alice, listen, credentials=credentials, log=log) as server:
        for notice in notices:
            log.info("%s", notice)
        print(f"listening on {server.address}", flush=True)
        # Polled, because a signal that lands on one of gRPC's threads wakes nobody.
        while not stopping:
            time.sleep(_POLL_SECONDS)
        log.info("stopping")
        server.stop(_GRACE_SECONDS)
