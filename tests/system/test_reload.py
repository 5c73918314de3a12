"""SIGHUP to real daemons."""

import shutil
import signal
import time
from unittest import mock

import pytest

import bob_client
from qppda.alice_process import alice_process, channel_process
from qppda.certs import make_certificates
from qsim_core.daemon.health import require_serving
from qsim_core.errors import PeerError
from qsim_core.transport.client import GrpcLink


def hang_up(daemon, answer):
    daemon.process.send_signal(signal.SIGHUP)
    deadline = time.monotonic() + 20
    while answer not in daemon.log():
        assert daemon.process.poll() is None
        assert time.monotonic() < deadline, daemon.log()
        time.sleep(0.02)


def test_both_daemons_move_to_a_new_authority_in_mid_batch(tmp_path):
    old, new, live = tmp_path / "old", tmp_path / "new", tmp_path / "live"
    make_certificates(old, [], [], 5)
    make_certificates(new, [], [], 365)
    shutil.copytree(old, live)
    (data := tmp_path / "data.csv").write_text("a,b\n1,0\n1,1\n0,1\n0,0\n")
    with (
        channel_process("--tls", str(live / "channel")) as channel,
        alice_process(data, "--tls", str(live / "alice"), "--channel", channel.address) as alice,
    ):
        daemons = {"alice": alice, "channel": channel}

        def count(certs):
            where = {"tls": certs / "bob", "channel": channel.address}
            with bob_client.connect(alice.address, **where, retries=0, seed=1) as bob:
                bob.count("a", precision=2, runs=1)

        for name, daemon in daemons.items():
            assert "WARNING certificate" in daemon.log()
            shutil.copy(new / name / "cert.pem", live / name)
            hang_up(daemon, "reload_failed")
            assert "is not the key" in daemon.log()
        count(old)

        exchange = GrpcLink.exchange

        def renew_in_second_batch(link, message):
            if alice.log().count("job_started") == 2 and "reloaded" not in alice.log():
                assert alice.log().count("job_ended") == 1
                shutil.copytree(new, live, dirs_exist_ok=True)
                for daemon in daemons.values():
                    hang_up(daemon, "INFO certificate")
            return exchange(link, message)

        with mock.patch.object(GrpcLink, "exchange", renew_in_second_batch):
            count(old)
        count(new)
        assert alice.log().count("verdict=passed") == 3
        with pytest.raises(PeerError, match="not from the authority"):
            count(old)


def test_sighup_without_tls_ends_nothing():
    with channel_process() as channel:
        hang_up(channel, "nothing to reload")
        require_serving(channel.address, None, service="", peer="the channel")
