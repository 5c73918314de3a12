"""Alice, Bob and `qppda channel` as real processes on loopback."""

import re
import signal
import subprocess
import sys
import threading
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import pytest

import bob_client
from alice_server import Alice, read_dataset
from alice_server.policy.ledger import Ledger
from alice_server.protocol.database import build_table
from qppda.alice_process import alice_process, channel_process
from qsim_core.errors import PeerError, RefusedError
from qsim_core.proto.v1.channel_pb2 import ChannelRequest, Join, Open
from qsim_core.quantum.coins import Coins
from qsim_core.sealed.link import ChannelLink
from qsim_core.sealed.remote_lab import RemoteLab
from qsim_core.wire.tables import write_table
from tests.system.test_faults import PATIENCE, events, wait_for

BASKETS = ["a,b"] * 8 + ["a"] * 4 + ["c"] * 4
JSON = ("--log-format", "json")
DYING_CLIENT = """
import signal, sys, bob_client

class Dying(bob_client.Attack):
    def oracle(self, turn):
        signal.raise_signal(signal.SIGKILL)

bob_client.connect(sys.argv[1], channel=sys.argv[2], tls=sys.argv[3]).attack(Dying)
"""


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    path = tmp_path_factory.mktemp("sealed") / "baskets.basket"
    path.write_text("\n".join(BASKETS))
    return path


class Site:
    """A channel and an Alice who uses it, under mutual TLS."""

    def __init__(self, stack, data, certs, folder):
        self.stack, self.data, self.certs, self.folder = stack, data, certs, folder

    def start_channel(self, *flags):
        tls = "--tls", str(self.certs / "channel")
        self.channel = self.stack.enter_context(channel_process(*JSON, *tls, *flags))

    def start_alice(self, *flags):
        own = "--tls", self.certs / "alice", "--state-dir", self.folder, "--max-abandoned", 99
        words = map(str, (*JSON, *own, "--channel", self.channel.address, *flags))
        self.alice = self.stack.enter_context(alice_process(self.data, *words))

    def connect(self, name="bob", **options):
        options = {"channel": self.channel.address, "retries": 0, **options}
        return bob_client.connect(self.alice.address, tls=self.certs / name, **options)

    def line(self, name):
        return closing(ChannelLink(self.channel.address, self.certs / name))

    def count(self, name="bob", **options):
        with self.connect(name, **options) as bob:
            return half_of_the_rows(bob)

    def account(self, name="bob"):
        with closing(Ledger(self.folder)) as ledger:
            return ledger.account(name)

    def verdicts(self, count):
        return [event["verdict"] for event in wait_for(self.alice, "job_ended", count)]


@contextmanager
def running(data, certs, folder, *channel_flags):
    with ExitStack() as stack:
        site = Site(stack, data, certs, folder)
        site.start_channel(*channel_flags)
        site.start_alice()
        yield site


@pytest.fixture(scope="module")
def site(data, certs, tmp_path_factory):
    with running(
        data, certs, tmp_path_factory.mktemp("ledger"), "--metrics", "127.0.0.1:0"
    ) as site:
        yield site


def half_of_the_rows(bob):
    """Half of the 16 rows hold b, so every sample is exact, whatever the channel's coins."""
    return bob.count(["b"], precision=3, runs=2, noise=0).count == pytest.approx(8)


@contextmanager
def in_mid_job(monkeypatch, job):
    """Runs `job` in a thread, and holds it in its fifth turn for the length of the block."""
    reached, resume, left = threading.Event(), threading.Event(), iter(range(4))
    wait = RemoteLab.wait

    def held(lab):
        arrival = wait(lab)
        if next(left, None) is None:
            reached.set()
            assert resume.wait(PATIENCE)
        return arrival

    with monkeypatch.context() as patch, ThreadPoolExecutor(1) as pool:
        patch.setattr(RemoteLab, "wait", held)
        future = pool.submit(job)
        try:
            assert reached.wait(PATIENCE), future.result()
            yield future
        finally:
            resume.set()


def test_every_kind_of_job_runs(site):
    with site.connect() as bob:
        assert half_of_the_rows(bob)
        found = bob.mine(min_count=6, itemsets_only=True, noise=0, doubt=1e-6).itemsets
        assert {each.items for each in found} == {("a",), ("b",), ("a", "b")}
        tree = bob.tree("c", noise=0, doubt=1e-5, max_depth=1).to_dict()["tree"]
        assert tree["attribute"] == "a"
        for method in ("grover", "walk"):
            assert bob.search(["c"], method=method, doubt=1e-6).found
        rows = bob.attack("parity", precision=4).rows
    baskets = [set(basket.split(",")) for basket in BASKETS]
    assert rows and all(set(row) in [a ^ b for a in baskets for b in baskets] for row in rows)


def test_concurrent_jobs(site):
    together = threading.Barrier(8, timeout=PATIENCE)

    def client(name):
        with site.connect(name) as bob:
            together.wait()
            return half_of_the_rows(bob)

    with ThreadPoolExecutor(8) as pool:
        assert all(pool.map(client, ["bob", "eve"] * 4))


def test_only_an_owner_opens_and_only_the_named_client_joins(site, data):
    request = ChannelRequest(open=Open(lanes=1, client="bob"))
    write_table(build_table(read_dataset(data), Coins(1)), request.open.table)
    with site.line("bob") as bob, pytest.raises(RefusedError, match="--owner"):
        bob.ask(request)
    with site.line("alice") as alice, site.line("eve") as eve, site.line("bob") as bob:
        join = ChannelRequest(join=Join(ticket=alice.ask(request).ticket))
        with pytest.raises(RefusedError, match="no job waits"):
            eve.ask(join)
        bob.ask(join)
    with pytest.raises(PeerError, match="--tls"):
        ChannelLink(site.channel.address, None)


def test_alices_certificate_cannot_pass_for_the_channel(site, certs):
    with (
        channel_process("--tls", str(certs / "alice")) as impostor,
        pytest.raises(PeerError, match="certificate is for other host names"),
    ):
        site.count(channel=impostor.address)


def test_bob_must_name_the_channel_that_alice_uses(site, data, certs, run_command):
    flags = "--server", site.alice.address, "--tls", certs / "bob"
    refused = run_command("bob", "count", "a", *flags)
    assert (refused.returncode, refused.stderr.count("\n")) == (4, 1)
    assert f"pass --channel {site.channel.address}" in refused.stderr
    with (
        channel_process("--tls", str(certs / "channel")) as other,
        pytest.raises(RefusedError, match="check that --channel is Alice's"),
    ):
        site.count("eve", channel=other.address)
    unsealed = Alice(read_dataset(data))
    with (
        bob_client.connect(unsealed, channel=site.channel.address) as bob,
        pytest.raises(RefusedError, match="leave out --channel"),
    ):
        bob.count(["a"])


def test_metrics(site):
    assert site.count()
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(f"http://{events(site.channel, 'metrics')[0]['address']}/metrics") as page:
        assert re.search(r"qppda_channel_job_seconds_count [1-9]", page.read().decode())
    assert not events(site.channel, "fault")


def test_health(site, certs, run_command):
    command = "qppda", "channel-health", "--tls", certs / "channel", "--server"
    assert run_command(*command, site.channel.address).stdout == "SERVING\n"
    wrong = run_command(*command, site.alice.address)
    assert wrong.returncode == 3 and "another service" in wrong.stderr


@pytest.mark.parametrize("hangs_up", [False, True])
def test_a_caught_cheat_is_banned(hangs_up, site, data, certs, tmp_path):
    class Scribbler(bob_client.Attack):
        def oracle(self, turn):
            self.lab.x(turn.data, 1)
            if hangs_up and turn.copy == 1:
                self.lab.pass_on(turn.registers)
                self.lab._flush()
                raise InterruptedError
            return turn.registers

    options = {"channel": site.channel.address, "tls": certs / "alice", "state_dir": tmp_path}
    alice = Alice(read_dataset(data), protocol="hardened", test_probability=0, **options)

    class AsBob:
        def open_session(self):
            return alice.open_session("bob")

    with bob_client.connect(AsBob(), channel=site.channel.address, tls=certs / "bob") as bob:
        if hangs_up:
            with pytest.raises(InterruptedError):
                bob.attack(Scribbler)
        else:
            assert "came back changed" in bob.attack(Scribbler).verdict
    with closing(alice), closing(Ledger(tmp_path)) as ledger:
        assert "came back changed" in ledger.account("bob").ban


def test_a_killed_client_takes_the_blame_and_leaves_no_job(site, certs):
    before = {side: len(events(side, "job_started")) for side in (site.alice, site.channel)}
    words = site.alice.address, site.channel.address, certs / "mallory"
    bob = subprocess.run([sys.executable, "-c", DYING_CLIENT, *words], timeout=PATIENCE)
    assert bob.returncode == -signal.SIGKILL
    assert site.verdicts(before[site.alice] + 1)[-1] == "abandoned"
    assert site.account("mallory").abandoned_runs == 1
    wait_for(site.channel, "job_ended", before[site.channel] + 1)


def test_broken_off_jobs_leave_no_thread_or_state(site):
    class Quitter(bob_client.Attack):
        def oracle(self, turn):
            (ballast,) = self.lab.allocate(18)  # about 8 MiB
            self.lab.hadamard(ballast)
            self.lab.ask(self.near(ballast, 0), ballast)
            raise InterruptedError

    def usage_after(jobs):
        for _ in range(jobs):
            with site.connect("eve") as bob, pytest.raises(InterruptedError):
                bob.attack(Quitter)
        site.verdicts(len(events(site.alice, "job_started")))
        alice, channel = (
            Path(f"/proc/{side.process.pid}/status").read_text()
            for side in (site.alice, site.channel)
        )
        return int(re.search(r"Threads:\s*(\d+)", alice)[1]), int(
            re.search(r"VmRSS:\s*(\d+)", channel)[1]
        )

    if sys.platform != "linux":
        pytest.skip("needs /proc")
    (threads, kib), (later_threads, later_kib) = usage_after(10), usage_after(20)
    # Less than half of what the later jobs would have leaked.
    assert later_threads - threads < 10 and later_kib - kib < 10 * 8 * 1024


def test_sigterm_lets_a_job_finish(data, certs, tmp_path, monkeypatch):
    with running(data, certs, tmp_path) as site:
        with in_mid_job(monkeypatch, site.count) as job:
            site.channel.process.send_signal(signal.SIGTERM)
            assert wait_for(site.channel, "stopping")[0]["running"] == 1
            with pytest.raises(PeerError, match="it is stopping"):
                site.count("eve")
            site.alice.process.send_signal(signal.SIGTERM)
            assert wait_for(site.alice, "stopping")[0]["running"] == 1
        assert job.result()
        assert [side.process.wait(PATIENCE) for side in (site.alice, site.channel)] == [0, 0]
        assert site.verdicts(1) == ["passed"] and site.account("eve").spent_runs == 0


def test_bob_retries_without_blame_when_a_daemon_goes(data, certs, tmp_path, monkeypatch):
    with running(data, certs, tmp_path, "--grace", "0") as site:
        for stop, status in ((signal.SIGTERM, 0), (signal.SIGKILL, -signal.SIGKILL)):
            with in_mid_job(monkeypatch, lambda: site.count(retries=8)) as job:
                site.channel.process.send_signal(stop)
                assert site.channel.process.wait(PATIENCE) == status
                site.start_channel("--listen", site.channel.address)
            assert job.result()
        assert site.verdicts(4) == ["interrupted", "passed"] * 2

        with in_mid_job(monkeypatch, lambda: site.count(retries=8)) as job:
            site.alice.process.kill()
            site.alice.process.wait()
            site.start_alice("--listen", site.alice.address)
        assert job.result()
        assert (site.account().spent_runs, site.account().abandoned_runs) == (12, 0)
        wait_for(site.channel, "job_ended", 3)


def test_a_silent_client_is_dropped_but_an_idle_one_goes_on(data, certs, tmp_path, monkeypatch):
    with running(data, certs, tmp_path, "--idle-timeout", "1.5") as site, site.connect() as idle:
        assert half_of_the_rows(idle)
        with in_mid_job(monkeypatch, lambda: site.count("eve")) as job:
            assert site.verdicts(2) == ["passed", "abandoned"]
            wait_for(site.channel, "job_ended", 2)
            wait_for(site.channel, "dropped", 3)  # Both of the idle client's links, and Eve's.
        assert isinstance(job.exception(), PeerError)
        assert half_of_the_rows(idle) and site.account().abandoned_runs == 0
