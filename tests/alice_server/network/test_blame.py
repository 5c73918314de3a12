"""Which lost batches count as the client's hang-ups."""

import logging
import shlex
import time

import pytest
from click.testing import CliRunner

from alice_server import Alice, Limits
from alice_server.cli.clients import unban
from alice_server.network import sealed
from alice_server.protocol.run import AliceRun
from qsim_core.errors import PeerError, QppdaError, RefusedError
from qsim_core.transport import watchdog
from tests.alice_server.network.rig import (
    DATASET,
    FakeClock,
    Rig,
    begin,
    greeted,
    hang_ups_left,
    verdicts,
)

FREEZES = {"stopped": (36, 36), "asleep": (0, 3600)}  # by the monotonic and the wall clock


@pytest.fixture
def clock(monkeypatch):
    monkeypatch.setattr(watchdog, "clock", FakeClock())
    return watchdog.clock


def test_losses_at_one_moment_are_one_hang_up_across_replicas(tmp_path):
    replicas = [Alice(DATASET, state_dir=tmp_path) for _ in range(2)]
    sessions = [begin(replicas[i % 2]) for i in range(6)]
    sessions.pop().close()
    later = begin(replicas[0])
    for session in sessions:
        session.close()
    assert hang_ups_left(replicas[1]) == 3
    later.close()
    assert hang_ups_left(replicas[1]) == 2


def test_a_loss_that_joins_an_event_does_not_prolong_it(monkeypatch):
    alice, now = Alice(DATASET), time.time()
    monkeypatch.setattr(time, "time", lambda: now)
    left = []
    for session, seconds in zip([begin(alice) for _ in range(3)], (1, 34, 2), strict=True):
        now += seconds
        session.close()
        left.append(hang_ups_left(alice))
    assert left == [3, 3, 2]


@pytest.mark.parametrize("freeze", FREEZES)
def test_a_freeze_excuses_only_the_batches_that_it_may_have_broken(freeze, clock, caplog):
    caplog.set_level(logging.INFO, "alice")
    alice = Alice(DATASET)
    lost, noticed_late, survivor = (begin(alice) for _ in range(3))
    clock.skip(*FREEZES[freeze])
    lost.close()
    begin(alice).close()
    clock.run_for(30)
    noticed_late.close()
    clock.run_for(6)
    survivor.close()
    assert verdicts(caplog) == ["interrupted", "abandoned", "interrupted", "abandoned"]


def test_a_long_computation_is_no_freeze(clock):
    alice = Alice(DATASET)
    session = begin(alice)
    clock.skip(36, 36, cpu=35)
    session.close()
    assert hang_ups_left(alice) == 3


@pytest.mark.parametrize("freeze", FREEZES)
def test_a_timer_stands_still_during_a_freeze(freeze, clock):
    timer = watchdog.Timer(lambda: None)
    timer.start(20)
    clock.skip(*FREEZES[freeze])
    clock.run_for(15)
    timer.check()
    assert not timer.expired
    clock.run_for(6)
    timer.check()
    assert timer.expired


def lose(lab, turn):
    raise PeerError("lost")


@pytest.mark.parametrize(("seconds", "left"), [(36, 4), (0, 3)])
def test_a_channel_that_wakes_does_not_blame_the_client(seconds, left, clock, monkeypatch):
    class ChannelsOwn:
        """Alice, in this same process, must not see the freeze."""

        clock = watchdog.AwakeClock()

    monkeypatch.setattr("alice_server.policy.admission.watchdog", ChannelsOwn)
    rig = Rig(sealed=True)
    with pytest.raises(PeerError, match="lost"):
        rig.count(monkeypatch, lambda *held: (clock.skip(seconds, seconds), lose(*held)))
    assert hang_ups_left(rig.alice) == left


@pytest.mark.parametrize(("answer", "left"), [(PeerError, 4), (RefusedError, 3)])
def test_a_channel_that_stays_frozen_is_not_the_clients_fault(answer, left, monkeypatch):
    monkeypatch.setattr(sealed, "_PROMPT_SECONDS", 0)
    monkeypatch.setattr(sealed, "_VERDICT_SECONDS", 0)
    rig = Rig(sealed=True)
    session = begin(rig.alice)

    def connect():
        raise answer("no")

    monkeypatch.setattr(rig.channel, "open_session", connect)
    session.close()
    assert hang_ups_left(rig.alice) == left


@pytest.mark.parametrize(("step", "left"), [("toss", 4), ("judge", 3)])
def test_an_internal_fault_counts_only_if_it_may_hide_a_verdict(step, left, monkeypatch):
    monkeypatch.setattr(AliceRun, step, lambda *arguments: 1 / 0)
    rig = Rig(test_probability=0.5)
    with pytest.raises(QppdaError, match="internal fault"):
        rig.count(monkeypatch, lambda lab, turn: None)
    assert hang_ups_left(rig.alice) == left


@pytest.mark.parametrize("name", ["bob", "Bob O'Neil", "-x"])
def test_the_advised_command_works_as_given(name, tmp_path):
    alice = Alice(DATASET, limits=Limits(max_abandoned=1), state_dir=tmp_path / "her state")
    begin(alice, name).close()
    command = shlex.split(greeted(alice, name)[1].failure.reason.split("`")[1])
    assert command[:2] == ["alice", "unban"]
    assert CliRunner().invoke(unban, command[2:]).exit_code == 0
    begin(alice, name)


def test_without_a_state_folder_the_advice_is_a_restart():
    alice = Alice(DATASET, limits=Limits(max_abandoned=1))
    begin(alice).close()
    reason = greeted(alice)[1].failure.reason
    assert "restart" in reason and "unban" not in reason
