"""Keep a host listening until a signal stops it."""

from __future__ import annotations

import logging
import signal
import time
from collections.abc import Callable
from contextlib import ExitStack
from importlib.util import find_spec
from typing import Protocol

from qsim_core.daemon.certificates import CertificateKeeper
from qsim_core.daemon.faults import watch_faults
from qsim_core.daemon.logs import log_to_stderr
from qsim_core.daemon.options import DaemonOptions
from qsim_core.errors import InputError
from qsim_core.output.events import log_event
from qsim_core.transport.address import Address
from qsim_core.transport.link import Host
from qsim_core.transport.renewal import ServerIdentity
from qsim_core.transport.server import GrpcServer
from qsim_core.transport.settings import TransportLimits

_POLL_SECONDS = 0.05
# An answer that gRPC has accepted may not have left the machine yet.
_FLUSH_SECONDS = 0.25
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


class DrainableHost(Host, Protocol):
    """A host that can finish the work under way before its daemon stops."""

    @property
    def running(self) -> int:
        """The batches under way."""

    def fault(self) -> str | None:
        """What keeps it from serving now, if anything. Quick enough to ask every second."""

    def drain(self) -> None:
        """Start no more batches."""


class Daemon:
    """Make it before any slow loading: it checks what it can of the options at once."""

    def __init__(self, options: DaemonOptions, service: str, log: logging.Logger) -> None:
        self._options = options
        self._service = service
        self._log = log
        self._identity = None if options.tls is None else ServerIdentity(options.tls)
        self._keeper = None if self._identity is None else CertificateKeeper(self._identity, log)
        self._must_reload = False
        self._signalled = False
        if options.metrics is not None and find_spec("prometheus_client") is None:
            raise InputError("--metrics needs an extra package; pip install 'qppda[metrics]'")
        # Already, so that a renewal during the loading does not end the process.
        if hasattr(signal, "SIGHUP"):
            signal.signal(signal.SIGHUP, self._on_reload_signal)

    def serve(
        self,
        host: DrainableHost,
        announce: Callable[[], None],
        cut_off: Callable[[], None] = lambda: None,
    ) -> None:
        """Serve until SIGINT or SIGTERM. A second signal ends the process at once.

        SIGHUP reloads the certificates.

        `announce` is called once the ports are bound, so that a failure to bind stays one line.
        `cut_off` is called when the grace is over, to wake whatever still waits.
        """
        log_to_stderr(self._log, self._options.log_format)
        for number in _STOP_SIGNALS:
            signal.signal(number, self._on_signal)
        with ExitStack() as stack:
            metrics = self._start_metrics(stack)
            if self._identity is not None:
                stack.enter_context(self._identity.used_for_dialling())
            server = stack.enter_context(self._listen(host))
            announce()
            self._log_start(server.address, metrics)
            print(f"listening on {server.address}", flush=True)
            with watch_faults(host.fault, server.report_health, self._log):
                # Polled, because a signal that lands on one of gRPC's threads wakes nobody.
                while not self._signalled:
                    self._keep_certificates()
                    time.sleep(_POLL_SECONDS)
            self._stop(host, server, cut_off)

    def _keep_certificates(self) -> None:
        if self._must_reload:
            self._must_reload = False
            if self._keeper is None:
                log_event(self._log, "notice", text="without --tls, SIGHUP has nothing to reload")
            else:
                self._keeper.reload()
        if self._keeper is not None:
            self._keeper.remind()

    def _on_reload_signal(self, *_: object) -> None:
        self._must_reload = True

    def _on_signal(self, *_: object) -> None:
        self._signalled = True
        for number in _STOP_SIGNALS:
            signal.signal(number, signal.SIG_DFL)

    def _start_metrics(self, stack: ExitStack) -> Address | None:
        if self._options.metrics is None:
            return None
        from qsim_core.daemon.metrics import serve_metrics

        return stack.enter_context(serve_metrics(self._log, Address.parse(self._options.metrics)))

    def _listen(self, host: Host) -> GrpcServer:
        options = self._options
        limits = TransportLimits(
            max_clients=options.max_clients,
            greeting_seconds=min(TransportLimits.greeting_seconds, options.idle_timeout),
            idle_seconds=options.idle_timeout,
        )
        return GrpcServer(
            host,
            Address.parse(options.listen),
            service=self._service,
            credentials=self._identity.credentials() if self._identity else None,
            limits=limits,
            log=self._log,
        )

    def _log_start(self, address: Address, metrics: Address | None) -> None:
        log = self._log
        if self._keeper is None:
            text = "without --tls, traffic is unencrypted and all clients are one, 'anonymous'"
            level = logging.INFO if address.is_loopback else logging.WARNING
            log_event(log, "notice", level, text=text)
        else:
            self._keeper.report()
        if metrics is not None:
            log_event(log, "metrics", address=str(metrics))
        log_event(log, "listening", address=str(address), max_clients=self._options.max_clients)

    def _stop(self, host: DrainableHost, server: GrpcServer, cut_off: Callable[[], None]) -> None:
        server.report_not_serving()
        host.drain()
        log_event(self._log, "stopping", running=host.running, grace=self._options.grace)
        deadline = time.monotonic() + self._options.grace
        # A batch stops counting as running before its last answer is sent.
        while (host.running or server.is_answering) and time.monotonic() < deadline:
            time.sleep(_POLL_SECONDS)
        unfinished = host.running
        cut_off()
        server.stop(_FLUSH_SECONDS)
        log_event(self._log, "stopped", unfinished=unfinished)
