"""What a daemon watches as it runs: its host's faults, its certificates' age, and its batches."""

import logging
import threading
import time
from datetime import UTC, datetime, timedelta
from queue import Queue
from unittest import mock

import pytest

from qsim_core.daemon.certificates import CertificateKeeper
from qsim_core.daemon.faults import watch_faults
from qsim_core.daemon.health import require_serving
from qsim_core.errors import PeerError
from qsim_core.output.events import log_event
from qsim_core.transport.address import Address
from qsim_core.transport.renewal import ServerIdentity
from qsim_core.transport.server import GrpcServer

log = logging.getLogger("upkeep")


def test_health_follows_faults_and_logs_each_change_once(monkeypatch, caplog):
    monkeypatch.setattr("qsim_core.daemon.faults._POLL_SECONDS", 0)
    caplog.set_level(logging.INFO, log.name)
    asked, answers = Queue(), Queue()

    def find_fault():
        asked.put(None)
        if isinstance(answer := answers.get(), Exception):
            raise answer
        return answer

    with (
        GrpcServer(mock.Mock(), Address("127.0.0.1", 0), service="db") as server,
        watch_faults(find_fault, server.report_health, log),
    ):
        asked.get(timeout=10)
        for fault in (None, "disk full", "disk full", None, None, KeyError("row"), None):
            answers.put(fault)
            asked.get(timeout=10)
            for service in ("", "db"):
                if fault is None:
                    require_serving(str(server.address), None, service=service, peer="Alice")
                    continue
                with pytest.raises(PeerError, match="has a fault"):
                    require_serving(str(server.address), None, service=service, peer="Alice")
    answers.put(None)
    assert [record.event for record in caplog.records] == ["unhealthy", "healthy"] * 2
    assert caplog.records[0].fields == {"reason": "disk full"}


def test_a_stop_does_not_wait_for_a_slow_check():
    asked, released, answered = threading.Event(), threading.Event(), threading.Event()

    def find_fault():
        asked.set()
        released.wait(10)
        answered.set()

    with watch_faults(find_fault, mock.Mock(), log):
        assert asked.wait(10)
    assert not answered.is_set()
    released.set()


def test_a_daemon_that_has_run_for_months_warns_daily(certs, caplog):
    keeper = CertificateKeeper(ServerIdentity(certs / "alice"), log)
    keeper.report()
    warnings = []
    for days in (1, 334, 336, 336.5, 337.1, 366):
        with (
            mock.patch("qsim_core.transport.tls.datetime") as calendar,
            mock.patch("qsim_core.daemon.certificates.time") as clock,
        ):
            calendar.now.return_value = datetime.now(UTC) + timedelta(days=days)
            clock.time.return_value = time.time() + days * 86_400
            keeper.remind()
        warnings.append(sum(record.levelno == logging.WARNING for record in caplog.records))
    assert warnings == [0, 0, 1, 1, 2, 3]
    assert "expired on" in caplog.messages[-1]


def test_metrics_count_a_clean_stop():
    prometheus = pytest.importorskip("prometheus_client")
    from qsim_core.daemon.metrics import _EventCounter

    registry, own_log = prometheus.CollectorRegistry(), logging.Logger("alice")
    own_log.addHandler(_EventCounter("alice", registry))
    log_event(own_log, "job_started", runs=2)
    log_event(own_log, "job_ended", verdict="stopped", seconds=0.1)
    assert registry.get_sample_value("alice_jobs_total", {"verdict": "stopped"}) == 1
    assert registry.get_sample_value("alice_jobs_running") == 0
