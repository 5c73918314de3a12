import logging

import pytest

from alice_server import Alice
from alice_server.protocol.run import AliceRun
from qsim_core.errors import CheatingError, QppdaError
from qsim_core.proto.v1 import session_pb2 as wire
from qsim_core.quantum.lanes import Lanes
from tests.alice_server.network.rig import (
    DATASET,
    Rig,
    ask,
    begin,
    greeted,
    hang_ups_left,
    verdicts,
)

pytestmark = pytest.mark.filterwarnings("error::pytest.PytestUnhandledThreadExceptionWarning")
everywhere = pytest.mark.parametrize(
    ("sealed", "protocol"), [(s, p) for s in (False, True) for p in ("paper", "hardened")]
)


def force_tests(monkeypatch, early):
    def toss(alice, loop):
        pair = alice.lab.lanes, Lanes.of(0, alice.lab.lanes.total)
        return pair if early else pair[::-1]

    monkeypatch.setattr(AliceRun, "toss", toss)


@everywhere
@pytest.mark.parametrize("moment", [1, 4])
def test_a_stop_ends_the_batch_with_its_round(sealed, protocol, moment, monkeypatch, caplog):
    caplog.set_level(logging.INFO, "alice")
    force_tests(monkeypatch, early=False)
    rig, turns = Rig(sealed=sealed, protocol=protocol), []

    def stop(lab, turn):
        turns.append(turn)
        if len(turns) == moment:
            assert ask(rig.session, stop=wire.Stop()).HasField("stop")

    with pytest.raises(QppdaError):
        rig.count(monkeypatch, stop)
    assert len(turns) == 4  # two copies, and their Repeat
    assert verdicts(caplog) == ["stopped"]
    assert hang_ups_left(rig.alice) == 4


@everywhere
@pytest.mark.parametrize("early", [True, False])
def test_a_cheat_cannot_stop_before_his_verdict(sealed, protocol, early, monkeypatch):
    force_tests(monkeypatch, early)
    rig = Rig(sealed=sealed, protocol=protocol)

    def cheat(lab, turn):
        ask(rig.session, stop=wire.Stop())
        if turn.repeat != early:  # only on the test, so that nothing else gives him away
            lab.x(turn.data, 1)

    with pytest.raises(CheatingError, match="TestBob1"):
        rig.count(monkeypatch, cheat)
    assert "banned" in greeted(rig.alice)[1].failure.reason


@pytest.mark.parametrize("sealed", [False, True])
def test_a_stop_does_not_skip_the_check_of_the_cleared_data(sealed, monkeypatch):
    rig = Rig(sealed=sealed, protocol="hardened", test_probability=0)

    def cheat(lab, turn):
        ask(rig.session, stop=wire.Stop())
        lab.x(turn.data, 1)

    with pytest.raises(CheatingError, match="came back changed"):
        rig.count(monkeypatch, cheat)


@pytest.mark.parametrize("sealed", [False, True])
def test_the_session_goes_on_after_a_stop(sealed, monkeypatch, caplog):
    caplog.set_level(logging.INFO, "alice")
    rig = Rig(sealed=sealed)
    session = rig.open_session()
    ask(session, hello=wire.Hello(version=1, features=["flat"]))
    welcome = greeted(rig.alice)[1].SerializeToString()

    class Kept:
        """Hands Bob the same session at each connection."""

        finished = False

        def reply(self, message):
            kind = wire.BobMessage.FromString(message).WhichOneof("body")
            if kind in ("hello", "goodbye"):
                return welcome
            answer = session.reply(message)
            if kind == "start" and not verdicts(caplog):
                ask(session, stop=wire.Stop())
            return answer

        def close(self):
            pass

    rig.open_session = Kept
    with pytest.raises(QppdaError):
        rig.count(monkeypatch, lambda lab, turn: None)
    assert ask(session, stop=wire.Stop()).HasField("stop")  # It must not reach the next batch.
    rig.count(monkeypatch, lambda lab, turn: None)
    assert verdicts(caplog) == ["stopped", "passed"] and not session.finished
    session.close()


def test_a_hang_up_after_a_stop_still_counts_and_the_account_shows_it():
    alice = Alice(DATASET, seed=1)
    asking, answer = greeted(alice)
    assert answer.welcome.features == ["stop", "flat"]
    assert answer.welcome.account == wire.Account(hang_ups_left=4)
    session, _ = begin(alice), begin(alice, "carol")
    account = ask(asking, account=wire.Account()).account
    assert account == wire.Account(spent_runs=1, hang_ups_left=4, running_batches=1)
    ask(session, stop=wire.Stop())
    session.close()
    assert greeted(alice)[1].welcome.account == wire.Account(spent_runs=1, hang_ups_left=3)
