"""Each limit holds at its very edge."""

import math
import time

import pytest

from alice_server import Alice, Dataset, Limits
from alice_server.policy.ledger import Account, Ledger
from qsim_core.errors import InputError
from qsim_core.proto.v1 import session_pb2 as wire

DATASET = Dataset.from_baskets([["a"], ["b"]])


def ask(session, **body):
    return wire.AliceMessage.FromString(session.reply(wire.BobMessage(**body).SerializeToString()))


def begin(alice, lanes, control_qubits=1, name="bob"):
    session = alice.open_session(name)
    ask(session, hello=wire.Hello(version=1))
    return session, ask(session, start=wire.Start(lanes=lanes, control_qubits=control_qubits))


@pytest.mark.parametrize(
    ("name", "lowest", "highest"),
    [
        ("max_precision", 1, 20),
        ("max_lanes", 1, 65_536),
        ("max_abandoned", 1, 10**15),
        ("budget", 0, 10**15),
    ],
)
def test_a_limit_is_taken_only_within_its_range(name, lowest, highest):
    for value in lowest, lowest + 1, highest:
        assert getattr(Limits(**{name: value}), name) == value
    for value in lowest - 2, lowest - 1, highest + 1:
        with pytest.raises(InputError, match=f"--{name.replace('_', '-')} is {value};"):
            Limits(**{name: value})


@pytest.mark.parametrize("probability", [-0.01, 0.51, math.nan])
def test_an_impossible_test_probability_is_refused(probability):
    with pytest.raises(InputError, match="--test-probability"):
        Alice(DATASET, test_probability=probability)


@pytest.mark.parametrize(
    ("lanes", "qubits", "cause"),
    [
        (5, 3, "lanes are over"),
        (4, 4, "qubits are over"),
        (0, 1, "at least one"),
        (1, 0, "at least one"),
    ],
)
def test_a_batch_past_a_limit_costs_nothing_and_one_at_the_limit_starts(lanes, qubits, cause):
    alice = Alice(DATASET, limits=Limits(max_lanes=4, max_precision=3, budget=4), seed=1)
    assert cause in str(begin(alice, lanes, qubits)[1].failure)
    assert alice.running == 0
    assert begin(alice, 4, 3)[1].HasField("turn")


def test_a_refusal_for_the_budget_frees_its_lanes():
    alice = Alice(DATASET, limits=Limits(max_lanes=7, budget=7), seed=1)
    begin(alice, 5)[0].close()
    assert "has 2 of a budget of 7" in str(begin(alice, 7)[1].failure)
    assert alice.running == 0
    assert begin(alice, 2)[1].HasField("turn")
    assert "has 0 of a budget of 7" in str(begin(alice, 1)[1].failure)


def test_a_ban_stops_the_next_batch_of_an_open_connection(tmp_path):
    alice = Alice(DATASET, state_dir=tmp_path, seed=1)
    session = alice.open_session("eve")
    ask(session, hello=wire.Hello(version=1))
    Ledger(tmp_path).ban("eve", "by the owner")
    assert "banned" in str(ask(session, start=wire.Start(lanes=1, control_qubits=1)).failure)
    assert Ledger(tmp_path).account("eve").spent_runs == 0
    assert begin(alice, 1)[1].HasField("turn")


def test_hang_ups_count_for_one_client_and_one_hour(monkeypatch):
    ledger, now = Ledger(None), 1_700_000_000
    monkeypatch.setattr(time, "time", lambda: now)
    assert not ledger.abandon("bob", 2, 2)
    assert not ledger.abandon("eve", 1, 2)
    now += 3599
    assert ledger.abandon("bob", 3, 2)
    assert ledger.abandon("bob", 1, 2)
    assert ledger.account("bob") == Account("bob", abandoned_runs=6, suspended_until=now + 3600)
    now += 2
    assert not ledger.abandon("eve", 1, 2)
    assert [account.suspension_left for account in ledger.accounts()] == [3598, 0]


def test_an_unban_forgets_hang_ups_but_not_spent_runs():
    ledger = Ledger(None)
    assert ledger.charge("eve", 3, 3)
    assert ledger.abandon("eve", 3, 1)
    ledger.ban("eve", "by the owner")
    ledger.unban("eve")
    assert ledger.account("eve") == Account("eve", spent_runs=3, abandoned_runs=3)
    assert not ledger.abandon("eve", 1, 2)
    assert not ledger.charge("eve", 1, 3)


def test_a_clients_connections_can_fill_its_lanes_exactly():
    alice = Alice(DATASET, test_probability=0.5, limits=Limits(max_lanes=7), seed=1)
    begun = [begin(alice, lanes) for lanes in (2, 4, 1)]
    assert all(answer.HasField("turn") for _, answer in begun)
    assert alice.running == 3
