"""A real Alice under load, signals and failing peers."""

import json
import math
import random
import subprocess
import sys
import threading
import time
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import grpc
import pytest

import bob_client
from alice_server import Dataset
from alice_server.policy.ledger import Ledger
from qppda.sample import shop_baskets
from qsim_core.daemon.health import require_serving
from qsim_core.errors import PeerError, RefusedError
from qsim_core.transport.address import Address
from qsim_core.transport.client import GrpcLink
from qsim_core.transport.dialling import open_channel
from qsim_core.transport.settings import ALICE_SERVICE, METHOD

SHOP = Dataset.from_baskets(shop_baskets())
PATIENCE = 60
PRECISION = 6


@pytest.fixture
def serve(shop, start_alice):
    return lambda *flags: start_alice(shop, "--log-format", "json", "--seed", 1, *flags)


def events(alice, name):
    lines = alice.log().split("\n")[:-1]
    return [event for event in map(json.loads, lines) if event["event"] == name]


def wait_for(alice, name, count=1):
    deadline = time.monotonic() + PATIENCE
    while len(found := events(alice, name)) < count:
        assert time.monotonic() < deadline, alice.log()
        time.sleep(0.005)
    return found


def check_health(alice):
    require_serving(alice.address, None, service=ALICE_SERVICE, peer="Alice")


def counts_well(bob, item):
    """Within Theorem 1's bound, which the estimate from many samples meets all but surely."""
    count = bob.count([item], precision=PRECISION, runs=12, noise=0).count
    step, size, truth = math.pi / 2**PRECISION, 2 * SHOP.rows, SHOP.count([item])
    return abs(count - truth) <= 2 * step * math.sqrt(truth * size) + step**2 * size


class Pause:
    """Holds a client's batch in mid-run until `resume` is set."""

    def __init__(self, monkeypatch):
        self.reached, self.resume = threading.Event(), threading.Event()
        exchange, left = GrpcLink.exchange, iter(range(10))

        def held(link, message):
            if next(left, None) is None:
                self.reached.set()
                assert self.resume.wait(PATIENCE)
            return exchange(link, message)

        monkeypatch.setattr(GrpcLink, "exchange", held)


def ask(alice, item="tea", retries=0, **options):
    with bob_client.connect(alice.address, seed=1, retries=retries, **options) as bob:
        return counts_well(bob, item)


def test_sixteen_clients_at_once_with_audit_and_metrics(serve, certs, tmp_path):
    alice = serve("--tls", certs / "alice", "--state-dir", tmp_path, "--metrics", "127.0.0.1:0")
    together = threading.Barrier(16, timeout=PATIENCE)

    def client(item):
        with bob_client.connect(alice.address, tls=certs / "bob", seed=1, retries=0) as bob:
            together.wait()
            return counts_well(bob, item)

    with ThreadPoolExecutor(16) as pool:
        assert list(pool.map(client, SHOP.items)) == [True] * 16
    ended = events(alice, "job_ended")
    assert {(event["client"], event["verdict"]) for event in ended} == {("bob", "passed")}
    with closing(Ledger(tmp_path)) as ledger:
        assert ledger.account("bob").spent_runs == sum(event["runs"] for event in ended) == 16 * 12

    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(f"http://{events(alice, 'metrics')[0]['address']}/metrics") as page:
        metrics = page.read().decode()
    assert "qppda_alice_runs_total 192.0" in metrics and "qppda_alice_jobs_running 0.0" in metrics
    assert "any admitted client can read the whole table" in alice.log()
    key = (certs / "alice" / "key.pem").read_text().splitlines()[1]
    assert not [text for text in (*SHOP.items, key) if text in alice.log()]


def test_killing_her_loses_no_charge_or_ban_and_bob_finishes(serve, certs, tmp_path):
    flags = ("--tls", certs / "alice", "--state-dir", tmp_path)
    alice = first = serve(*flags)
    with bob_client.connect(alice.address, seed=1, tls=certs / "mallory") as mallory:
        assert mallory.attack("measure-data", runs=20).verdict
    chance, charged, enough = random.Random(1), 0, threading.Event()

    def keep_counting():
        with bob_client.connect(first.address, tls=certs / "bob", seed=1, retries=10) as bob:
            answers = [counts_well(bob, "tea")]
            while not enough.is_set():
                answers.append(counts_well(bob, "tea"))
            return answers

    with ThreadPoolExecutor(1) as pool:
        answers = pool.submit(keep_counting)
        try:
            wait_for(alice, "job_started", len(events(alice, "job_ended")) + 1)
            for kills in range(1, 4):
                wait_for(alice, "job_started")
                time.sleep(chance.uniform(0, 0.1))
                alice.process.kill()
                alice.process.wait()
                charged += sum(
                    e["runs"] for e in events(alice, "job_started") if e["client"] == "bob"
                )
                with closing(Ledger(tmp_path)) as ledger:
                    # A kill may fall between a charge and its line in the log.
                    assert 0 < charged <= ledger.account("bob").spent_runs <= charged + 12 * kills
                    assert ledger.account("mallory").ban
                alice = serve(*flags, "--listen", first.address)
            wait_for(alice, "job_started")
        finally:
            enough.set()
        assert all(answers.result())
    with pytest.raises(RefusedError, match="banned"):
        ask(alice, tls=certs / "mallory")


def test_a_killed_bob_frees_his_place_and_lanes(serve):
    alice = serve("--max-clients", 1, "--max-lanes", 12)
    job = f"import bob_client; bob_client.connect({alice.address!r}).count('tea', precision=13)"
    with subprocess.Popen([sys.executable, "-c", job]) as bob:
        try:
            wait_for(alice, "job_started")
        finally:
            bob.kill()
    assert wait_for(alice, "job_ended")[0]["verdict"] == "abandoned"
    assert ask(alice)


def test_a_bob_who_stalls_in_mid_run_is_dropped(serve, monkeypatch):
    alice, pause = serve("--idle-timeout", 1, "--max-clients", 1), Pause(monkeypatch)
    with ThreadPoolExecutor(1) as pool:
        answer = pool.submit(ask, alice, retries=3)
        assert wait_for(alice, "job_ended")[0]["verdict"] == "abandoned"
        assert events(alice, "dropped")[0]["client"] == "anonymous"
        pause.resume.set()
        assert answer.result()


def test_health_answers_while_surplus_clients_flood_in(serve):
    alice, silence = serve("--max-clients", 1), threading.Event()
    with bob_client.connect(alice.address, seed=1) as bob, ExitStack() as stack:
        stack.callback(silence.set)
        calls = []
        for _ in range(20):
            channel = stack.enter_context(open_channel(Address.parse(alice.address), None))
            method = channel.stream_stream(f"/{ALICE_SERVICE}/{METHOD}")
            calls += [method(iter(silence.wait, True), timeout=PATIENCE) for _ in range(10)]
        check_health(alice)
        assert {call.code() for call in calls} == {grpc.StatusCode.RESOURCE_EXHAUSTED}
        assert counts_well(bob, "tea")


def test_sigterm_lets_a_batch_finish_and_waits_for_no_idle_client(serve, monkeypatch):
    alice = serve("--grace", 3600)
    with (
        closing(bob_client.connect(alice.address, retries=0)) as idle,
        ThreadPoolExecutor() as pool,
    ):
        latecomer = bob_client.connect(alice.address, retries=0)
        pause = Pause(monkeypatch)
        answer = pool.submit(ask, alice)
        assert pause.reached.wait(PATIENCE)
        monkeypatch.undo()
        alice.process.terminate()
        assert wait_for(alice, "stopping")[0]["running"] == 1
        with pytest.raises(PeerError, match="NOT_SERVING"):
            check_health(alice)
        with pytest.raises(PeerError, match="stopping"):
            latecomer.count("tea")
        pause.resume.set()
        assert answer.result()
        assert alice.process.wait(PATIENCE) == 0
        with pytest.raises(PeerError):
            idle.count("tea")


def test_the_grace_ends_and_nobody_is_blamed(serve, monkeypatch):
    alice, pause = serve("--grace", 0.1), Pause(monkeypatch)
    with ThreadPoolExecutor(1) as pool:
        answer = pool.submit(ask, alice)
        assert pause.reached.wait(PATIENCE)
        alice.process.terminate()
        assert alice.process.wait(PATIENCE) == 0
        pause.resume.set()
        assert isinstance(answer.exception(), PeerError)
    assert [event["verdict"] for event in events(alice, "job_ended")] == ["interrupted"]


def test_the_log_quotes_no_row_that_the_reader_remarks_on(tmp_path, start_alice):
    path = tmp_path / "baskets.csv"
    path.write_text("quince,medlar\nsloe,damson,bullace\nsloe\ndamson,sloe\nwild  plum\n")
    log = start_alice(path).log()
    assert "alice inspect" in log
    assert not [word for word in ("quince", "medlar", "plum") if word in log]
