"""An imperfect link through real sessions, and what the ledger keeps of it."""

import json
import sqlite3
from contextlib import closing
from functools import partial

import pytest
from click.testing import CliRunner

from alice_server import Alice
from alice_server.cli.clients import clients
from alice_server.policy.ledger import FILE_NAME, Account, Ledger
from bob_client import connect
from bob_client.network.session import Session
from qppda.channel.host import Channel
from qsim_core.errors import CheatingError, RefusedError
from qsim_core.proto.v1 import session_pb2 as wire
from qsim_core.quantum.coins import Coins
from qsim_core.sealed.link import ChannelLink
from qsim_core.transport.link import open_link
from tests.alice_server.network.rig import DATASET, greeted
from tests.alice_server.policy.test_ledger_faults import set_writable
from tests.alice_server.protocol.test_link import ClaimsLoss, Honest
from tests.conftest import RELEASED


class SpoilsOneTest(Honest):
    def flag(self, turn):
        self.lab.x(turn.data, turn.copy)
        return super().flag(turn)


def run_batch(alice, bob, lanes=1, channel=None):
    open_channel = channel and partial(ChannelLink, channel, None)
    session = Session(lambda: open_link(alice, "an Alice"), Coins(1), 0, open_channel)
    with closing(session):
        return session.run_batch(lanes, 1, bob)


def serving(folder=None, **options):
    options = {"link_error": 1e-4, "seed": 1} | options
    return closing(Alice(DATASET, test_probability=0.5, state_dir=folder, **options))


def tallies(folder):
    with closing(Ledger(folder)) as ledger:
        return ledger.tallies("anonymous")


def batches_until_banned(alices):
    for number, alice in enumerate(alices):
        try:
            run_batch(alice, SpoilsOneTest)
        except CheatingError:
            return number
    return None


@pytest.mark.parametrize("protocol", ["paper", "hardened"])
@pytest.mark.parametrize("sealed", [False, True])
def test_reports_of_loss_reach_her_on_both_channels(protocol, sealed):
    channel = Channel() if sealed else None
    with serving(link_error=0, link_loss=0.01, protocol=protocol, channel=channel) as alice:
        run_batch(alice, Honest, 40, channel)  # One report that went astray would ban him.
        assert alice._admission.ledger._ledger.tallies("anonymous")["losses"].failures > 0
        with pytest.raises(CheatingError, match="reported lost"):
            run_batch(alice, ClaimsLoss, 40, channel)
        with pytest.raises(RefusedError, match="banned"):
            connect(alice, channel=channel)


def test_failures_add_up_across_replicas_and_restarts(tmp_path):
    def restarted():
        for _ in range(20):
            with serving(tmp_path / "restarted") as alice:
                yield alice

    with serving() as alice:
        allowed = batches_until_banned([alice] * 20)
    assert 1 < allowed < 8
    with serving(tmp_path / "shared") as one, serving(tmp_path / "shared") as other:
        assert abs(batches_until_banned([one, other] * 10) - allowed) <= 1
    assert abs(batches_until_banned(restarted()) - allowed) <= 1


def test_each_check_is_judged_by_the_rate_of_its_time(tmp_path):
    with serving(tmp_path, link_error=0.03) as alice:
        run_batch(alice, Honest, 40)
    before = tallies(tmp_path)["tests"]
    with serving(tmp_path, link_error=1e-7) as alice:
        run_batch(alice, Honest, 40)
    after = tallies(tmp_path)["tests"]
    assert after.failures == before.failures > 30 and after.checks == 2 * before.checks
    with serving(tmp_path, link_error=0) as alice:
        assert batches_until_banned([alice]) == 0


def test_only_lifting_a_ban_clears_the_evidence(tmp_path):
    with serving(tmp_path) as alice, closing(Ledger(tmp_path)) as ledger:
        run_batch(alice, SpoilsOneTest)
        ledger.unban("anonymous")
        listed = CliRunner().invoke(clients, ["--state-dir", tmp_path, "--json"]).output
        assert json.loads(listed)["clients"][0]["link"]["tests"]["failures"] == 1
        assert (
            "failed tests: 1 of 3" in CliRunner().invoke(clients, ["--state-dir", tmp_path]).output
        )
        assert batches_until_banned([alice] * 20)
        ledger.unban("anonymous")
        assert not tallies(tmp_path)
        run_batch(alice, SpoilsOneTest)


def test_checks_that_cannot_be_written_are_judged_and_held(tmp_path):
    class BreaksLedger(SpoilsOneTest):
        def prepare(self, copy):
            set_writable(alice, False)
            return super().prepare(copy)

    with serving(tmp_path) as alice:
        with pytest.raises(CheatingError):
            run_batch(alice, BreaksLedger, 20)
        assert not tallies(tmp_path)
        set_writable(alice, True)
    assert tallies(tmp_path)["tests"][:2] == (60, 20)


def test_the_released_ledger_is_migrated_whole(tmp_path):
    with closing(sqlite3.connect(tmp_path / FILE_NAME)) as database:
        database.executescript((RELEASED / "ledger.sql").read_text())
    with closing(Ledger(tmp_path)) as ledger:
        ledger.change_tally("bob", "tests", lambda tally: tally._replace(log_winnings=(-0.1,)))
    with closing(Ledger(tmp_path)) as ledger:
        assert ledger.tallies("bob")["tests"].log_winnings == (-0.1,)
        assert ledger.accounts() == [
            Account("bob", 120, 8, None, 1700003600.0),
            Account("eve", 3, 0, "by the owner"),
        ]
        assert ledger._database.execute("PRAGMA user_version").fetchone() == (2,)


def test_the_rates_are_published_and_set_samples_apart():
    with serving(link_loss=0.002) as alice, serving(link_error=0) as perfect:
        assert greeted(alice)[1].failure.kind == wire.Failure.KIND_REFUSED
        with connect(alice) as bob, connect(perfect) as other:
            assert (bob.info().link_error, bob.info().link_loss) == (1e-4, 0.002)
            assert bob.info().data_id != other.info().data_id
