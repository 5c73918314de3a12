import shutil
import sqlite3
import threading
from contextlib import closing

import pytest

from alice_server import Alice, Limits
from alice_server.policy import admission, guarded_ledger
from alice_server.policy.ledger import FILE_NAME, Account, Ledger
from qsim_core.errors import CheatingError
from qsim_core.proto.v1 import session_pb2 as wire
from tests.alice_server.network.rig import DATASET, Rig, ask, begin, greeted, hang_ups_left


def set_writable(alice, is_writable):
    alice._admission.ledger._ledger._database.execute(f"PRAGMA query_only = {not is_writable}")


def saved(folder):
    with closing(Ledger(folder)) as ledger:
        return ledger.account("bob")


def start_failure(alice, name="bob"):
    session, answer = greeted(alice, name)
    if not answer.HasField("failure"):
        answer = ask(session, start=wire.Start(lanes=1, control_qubits=1))
    return answer.failure


@pytest.mark.parametrize("sealed", [False, True])
@pytest.mark.parametrize("occasion", [Alice.fault, Alice.close])
def test_a_ban_that_cannot_be_written_is_held(sealed, occasion, tmp_path, monkeypatch):
    rig = Rig(sealed=sealed, state_dir=tmp_path, test_probability=0.5)

    def cheat(lab, turn):
        set_writable(rig.alice, False)
        lab.x(turn.data, 1)

    with pytest.raises(CheatingError):
        rig.count(monkeypatch, cheat)
    assert "banned" in start_failure(rig.alice).reason
    assert start_failure(rig.alice, "carol").kind == wire.Failure.KIND_UNAVAILABLE
    assert "readonly" in rig.alice.fault() and saved(tmp_path).ban is None
    set_writable(rig.alice, True)
    assert occasion(rig.alice) is None
    assert "TestBob1" in saved(tmp_path).ban


def test_a_held_hang_up_is_written_before_the_next_charge(tmp_path):
    alice = Alice(DATASET, state_dir=tmp_path, limits=Limits(max_abandoned=2))
    begin(alice).close()
    session = begin(alice)
    set_writable(alice, False)
    session.close()
    assert alice.running == 0 and saved(tmp_path).abandoned_runs == 1
    set_writable(alice, True)
    assert "suspended" in start_failure(alice).reason
    assert (saved(tmp_path).spent_runs, saved(tmp_path).abandoned_runs) == (2, 2)


def test_a_ban_that_is_never_written_is_in_the_log(tmp_path, caplog):
    alice = Alice(DATASET, state_dir=tmp_path)
    set_writable(alice, False)
    alice._admission.ledger.ban("eve", "a test failed")
    alice.close()
    assert "ban_not_saved client='eve'" in caplog.text


def test_an_unwritable_ledger_is_found_without_any_job(tmp_path, monkeypatch):
    monkeypatch.setattr(guarded_ledger, "_TRIAL_SECONDS", -1)
    alice = Alice(DATASET, state_dir=tmp_path)
    assert alice.fault() is None
    set_writable(alice, False)
    assert "readonly" in alice.fault()
    set_writable(alice, True)
    assert alice.fault() is None


def replace(path):
    shutil.copy(path, path.with_name("copy"))
    path.with_name("copy").replace(path)


@pytest.mark.parametrize(
    ("harm", "cause"),
    [
        (lambda path: path.unlink(), "No such file"),
        (lambda path: path.write_bytes(b""), "emptied"),
        (lambda path: path.write_bytes(b"x" * 20_000), "not a database|damaged|malformed"),
        (replace, "replaced"),
    ],
)
def test_a_harmed_ledger_is_reported_and_charges_nothing(harm, cause, tmp_path):
    alice = Alice(DATASET, state_dir=tmp_path)
    harm(tmp_path / FILE_NAME)
    for _ in range(2):
        assert any(word in alice.fault() for word in cause.split("|"))
    failure = start_failure(alice)
    assert failure.kind == wire.Failure.KIND_UNAVAILABLE and "her ledger" in failure.reason


@pytest.mark.parametrize("sealed", [False, True])
def test_a_batch_outlasts_a_missing_ledger(sealed, tmp_path, monkeypatch):
    monkeypatch.setattr(admission, "_RECHECK_SECONDS", -1)
    rig, path, away = Rig(sealed=sealed, state_dir=tmp_path), tmp_path / FILE_NAME, tmp_path / "x"

    def move_away(lab, turn):
        if path.exists():
            path.rename(away)
        if sealed:
            assert ask(rig.session, account=wire.Account()).HasField("account")

    assert rig.count(monkeypatch, move_away).cost.runs == 2
    assert rig.alice.fault()
    away.rename(path)
    assert rig.alice.fault() is None and hang_ups_left(rig.alice) == 4


def test_opening_waits_for_a_replica_that_blocks_the_switch_to_wal(tmp_path, monkeypatch):
    migrate, others = Ledger._migrate, []

    def migrate_as_another_begins(ledger):
        migrate(ledger)
        if not others:
            other = sqlite3.connect(tmp_path / FILE_NAME, check_same_thread=False)
            other.execute("BEGIN IMMEDIATE")
            others.append(threading.Timer(0.05, other.close))
            others[0].start()

    monkeypatch.setattr(Ledger, "_migrate", migrate_as_another_begins)
    assert saved(tmp_path) == Account("bob")
