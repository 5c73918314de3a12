"""Prometheus metrics, counted from the log's events. No label names a client."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager

import prometheus_client as prometheus

from qsim_core.errors import InputError
from qsim_core.transport.address import Address

_JOB_SECONDS = (0.1, 0.3, 1, 3, 10, 30, 100, 300)


class _EventCounter(logging.Handler):
    def __init__(self, prefix: str, registry: prometheus.CollectorRegistry) -> None:
        super().__init__()
        self._events = prometheus.Counter(
            f"{prefix}_events", "Log events.", ["event"], registry=registry
        )
        self._jobs = prometheus.Counter(
            f"{prefix}_jobs", "Batches ended.", ["verdict"], registry=registry
        )
        self._runs = prometheus.Counter(f"{prefix}_runs", "Runs started.", registry=registry)
        self._running = prometheus.Gauge(
            f"{prefix}_jobs_running", "Batches under way.", registry=registry
        )
        self._seconds = prometheus.Histogram(
            f"{prefix}_job_seconds", "A batch's duration.", buckets=_JOB_SECONDS, registry=registry
        )

    def emit(self, record: logging.LogRecord) -> None:
        event = getattr(record, "event", "fault" if record.exc_info else "notice")
        fields = getattr(record, "fields", {})
        self._events.labels(event).inc()
        if event == "job_started":
            self._running.inc()
            self._runs.inc(fields["runs"])
        elif event == "job_ended":
            self._running.dec()
            self._jobs.labels(fields["verdict"]).inc()
            self._seconds.observe(fields["seconds"])


@contextmanager
def serve_metrics(log: logging.Logger, listen: Address) -> Iterator[Address]:
    """Yield the address that was really bound."""
    registry = prometheus.CollectorRegistry()
    prometheus.ProcessCollector(registry=registry)
    counter = _EventCounter(f"qppda_{log.name}", registry)
    try:
        server, _ = prometheus.start_http_server(listen.port, listen.host, registry)
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or "bad host name"
        raise InputError(f"cannot listen on {listen} ({cause}); correct --metrics") from None
    log.addHandler(counter)
    try:
        yield Address(listen.host, server.server_port)
    finally:
        log.removeHandler(counter)
        server.shutdown()
        server.server_close()
