import json
import sqlite3
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

import bob_client
from alice_server import Alice, Dataset, Limits
from alice_server.policy import admission, ledger
from alice_server.policy.ledger import Account, Ledger
from bob_client.network import retries
from qsim_core.errors import CheatingError, InputError, PeerError, ProtocolError, RefusedError
from qsim_core.proto.v1 import session_pb2 as wire
from tests.conftest import RELEASED

DATASET = Dataset.from_baskets([["a", "b"], ["a"], ["b"], ["a"]])


class As:
    """Alice as one named client sees her. `fault(count)` may break the link before a message."""

    def __init__(self, alice, name, fault=lambda count: None):
        self.alice, self.name, self.fault, self.count = alice, name, fault, 0

    def open_session(self):
        session = self.alice.open_session(self.name)
        reply = session.reply

        def faulty(message):
            self.count += 1
            self.fault(self.count)
            return reply(message)

        session.reply = faulty
        return session


def begin(alice, name, lanes):
    session = alice.open_session(name)
    session.reply(wire.BobMessage(hello=wire.Hello(version=1)).SerializeToString())
    start = wire.BobMessage(start=wire.Start(lanes=lanes, control_qubits=2))
    return session, wire.AliceMessage.FromString(session.reply(start.SerializeToString()))


def count(alice, name, runs=1, **options):
    with bob_client.connect(As(alice, name), seed=1, **options) as bob:
        return bob.count(["a"], precision=4, noise=0, runs=runs)


@pytest.fixture(autouse=True)
def short_waits(monkeypatch):
    monkeypatch.setattr(admission, "_LANE_WAIT_SECONDS", 0.01)
    monkeypatch.setattr(admission, "_RECHECK_SECONDS", -1)
    monkeypatch.setattr(retries, "_FIRST_PAUSE_SECONDS", 0.001)


def test_a_budget_is_per_client_and_a_job_beyond_it_costs_nothing():
    alice = Alice(DATASET, limits=Limits(budget=10, max_lanes=3), seed=1)
    count(alice, "bob", 7)
    with pytest.raises(RefusedError, match=r"4 runs.* 3 left"):
        count(alice, "bob", 4)
    with bob_client.connect(As(alice, "bob")) as bob:
        assert (bob.info().client, bob.info().runs_left) == ("bob", 3)
        count(alice, "bob", 3)
        assert bob.info().runs_left == 0
    assert count(alice, "carol", 10).cost.runs == 10


def test_concurrent_connections_and_replicas_never_pass_the_budget(tmp_path):
    replicas = [Alice(DATASET, limits=Limits(budget=50), state_dir=tmp_path) for _ in range(2)]
    with ThreadPoolExecutor(8) as pool:
        begun = list(pool.map(lambda i: begin(replicas[i % 2], "bob", 3), range(40)))
    assert sum(answer.HasField("turn") for _, answer in begun) == 16
    assert Ledger(tmp_path).account("bob").spent_runs == 48


def test_a_spent_budget_keeps_what_mining_has_finished(tmp_path):
    def mine(budget):
        alice = Alice(DATASET, limits=Limits(budget=budget), state_dir=tmp_path)
        with bob_client.connect(alice, seed=1) as bob:
            return bob.mine(min_count=1, resume=tmp_path / "job.jsonl")

    with pytest.raises(bob_client.IncompleteError, match="budget") as stop:
        mine(5)
    assert (stop.value.exit_code, stop.value.partial.cost.runs) == (4, 5)
    assert len(mine(1000).itemsets) == 3


def test_the_lane_limit_spans_a_clients_connections(monkeypatch):
    alice = Alice(DATASET, limits=Limits(max_lanes=4), seed=1)
    holder, _ = begin(alice, "bob", 3)
    assert begin(alice, "bob", 2)[1].failure.kind == wire.Failure.KIND_BUSY
    assert count(alice, "carol", 4).count == 3
    waiting = As(alice, "bob", lambda messages: messages == 5 and holder.close())
    with bob_client.connect(waiting, seed=1) as bob:
        assert bob.count(["a"], precision=4, noise=0, runs=4).cost.runs == 4
    begin(alice, "bob", 3)
    monkeypatch.setattr(retries, "_BUSY_SECONDS", 0.05)
    with pytest.raises(RefusedError, match="hold 3 of its 4 lanes"):
        count(alice, "bob", 2)


def test_one_hang_up_is_harmless_and_many_suspend_for_an_hour(monkeypatch):
    alice = Alice(DATASET, limits=Limits(max_abandoned=3), seed=1)
    for _ in range(2):
        begin(alice, "bob", 2)[0].close()
        count(alice, "bob")
    session, _ = begin(alice, "bob", 2)
    session.reply(b"\xff")  # A bad message avoids a verdict just as well.
    with pytest.raises(RefusedError, match="suspended"):
        count(alice, "bob")
    later = time.time() + ledger.HANG_UP_SECONDS + 1
    monkeypatch.setattr(ledger.time, "time", lambda: later)
    begin(alice, "bob", 2)[0].close()
    assert count(alice, "bob", 4).count == 3


def test_a_stopping_alice_starts_nothing_and_blames_nobody(tmp_path):
    alice = Alice(DATASET, state_dir=tmp_path)
    session, _ = begin(alice, "bob", 2)
    alice.drain()
    with pytest.raises(PeerError, match="stopping"):
        count(alice, "bob", retries=0)
    assert alice.running == 1
    session.close()
    assert alice.running == 0
    assert Ledger(tmp_path).account("bob") == Account("bob", spent_runs=2)


def test_a_cheat_stays_banned_until_unbanned(tmp_path, monkeypatch, run_command):
    with monkeypatch.context() as patch:
        patch.setattr(
            "bob_client.protocol.counting.CountingRun.oracle",
            lambda run, turn: (run.lab.measure(turn.registers[2]), turn.registers)[1],
        )
        with pytest.raises(CheatingError):
            count(Alice(DATASET, test_probability=0.5, state_dir=tmp_path, seed=1), "eve", 9)
    alice = Alice(DATASET, state_dir=tmp_path)
    with pytest.raises(RefusedError, match=r"banned.*TestBob1"):
        count(alice, "eve")
    (listed,) = json.loads(
        run_command("alice", "clients", "--state-dir", tmp_path, "--json").stdout
    )["clients"]
    assert (listed["name"], listed["spent_runs"]) == ("eve", 9)
    assert run_command("alice", "unban", "eva", "--state-dir", tmp_path).returncode == 2
    assert run_command("alice", "unban", "eve", "--state-dir", tmp_path).returncode == 0
    count(alice, "eve")

    def ban_in_mid_run(messages):
        if messages == 10:
            run_command("alice", "ban", "eve", "--state-dir", tmp_path)

    with (
        bob_client.connect(As(alice, "eve", ban_in_mid_run)) as bob,
        pytest.raises(RefusedError, match="by the owner"),
    ):
        bob.count(["a"], precision=4)


def test_a_lost_link_repeats_only_the_unfinished_batch():
    def lose(messages):
        if messages == 100:  # in the second batch of three
            raise PeerError("lost")

    alice = Alice(DATASET, test_probability=0, limits=Limits(max_lanes=2), seed=1)
    with bob_client.connect(As(alice, "bob", lose), seed=1) as bob:
        done = []
        report = bob.count_many([["a"]], precision=4, noise=0, runs=6, progress=done.append)
    assert (len(report.results[0].samples), report.cost.runs) == (12, 8)
    assert sum(done) == pytest.approx(6)


def test_other_data_after_a_lost_link_is_not_mixed_in():
    def swap(messages):
        if messages == 10:
            view.alice = Alice(Dataset.from_baskets([["a", "b"]] * 4), seed=1)
            raise PeerError("lost")

    view = As(Alice(DATASET, seed=1), "bob", swap)
    with bob_client.connect(view) as bob, pytest.raises(ProtocolError, match="other data"):
        bob.count(["a"], precision=3)


def load(folder, script):
    with closing(sqlite3.connect(folder / ledger.FILE_NAME)) as database:
        database.executescript(script)


def test_a_version_1_ledger_opens_whole(tmp_path):
    load(tmp_path, (RELEASED / "ledger.sql").read_text())
    assert Ledger(tmp_path).accounts() == [
        Account("bob", 120, 8, None, 1700003600.0),
        Account("eve", 3, 0, "by the owner"),
    ]


@pytest.mark.parametrize(
    ("script", "cause"),
    [("PRAGMA user_version = 99", "later release"), ("CREATE TABLE other (x)", "not a ledger")],
)
def test_a_foreign_file_is_left_alone(tmp_path, script, cause):
    load(tmp_path, script)
    before = (tmp_path / ledger.FILE_NAME).read_bytes()
    with pytest.raises(InputError, match=cause):
        Ledger(tmp_path)
    assert (tmp_path / ledger.FILE_NAME).read_bytes() == before
