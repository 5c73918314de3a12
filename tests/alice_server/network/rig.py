"""An Alice in memory, with a Bob whose steps a test can get between."""

import time

import bob_client
from alice_server import Alice, Dataset
from bob_client.protocol.counting import CountingRun
from qppda.channel.host import Channel
from qsim_core.proto.v1 import session_pb2 as wire
from qsim_core.transport.watchdog import AwakeClock

DATASET = Dataset.from_baskets([["a", "b"], ["a"], ["b"], ["c"]])


def ask(session, **body):
    return wire.AliceMessage.FromString(session.reply(wire.BobMessage(**body).SerializeToString()))


def greeted(alice, name="bob"):
    session = alice.open_session(name)
    return session, ask(session, hello=wire.Hello(version=1))


def begin(alice, name="bob"):
    session, _ = greeted(alice, name)
    assert not ask(session, start=wire.Start(lanes=1, control_qubits=2)).HasField("failure")
    return session


def hang_ups_left(alice):
    return greeted(alice)[1].welcome.account.hang_ups_left


def verdicts(caplog):
    ended = [r for r in caplog.records if r.name == "alice" and r.args[:1] == ("job_ended",)]
    return [record.fields["verdict"] for record in ended]


class Rig:
    """`session` is Alice's end of Bob's latest connection."""

    def __init__(self, *, sealed=False, **options):
        self.channel = Channel() if sealed else None
        self.alice = Alice(DATASET, channel=self.channel, seed=1, **options)

    def open_session(self):
        self.session = self.alice.open_session("bob")
        return self.session

    def count(self, monkeypatch, before_oracle, runs=2):
        """`before_oracle(lab, turn)` runs while Bob holds each ORACLE turn."""
        honest = CountingRun.oracle

        def oracle(run, turn):
            before_oracle(run.lab, turn)
            return honest(run, turn)

        with monkeypatch.context() as patch:
            patch.setattr(CountingRun, "oracle", oracle)
            with bob_client.connect(self, channel=self.channel, seed=1, retries=0) as bob:
                return bob.count(["a"], precision=2, noise=0, runs=runs)


class FakeClock(AwakeClock):
    """Always ticking, and moved on by hand."""

    def __init__(self):
        self.monotonic = self.wall = self.cpu = 0.0
        super().__init__(
            lambda: time.monotonic() + self.monotonic,
            lambda: time.monotonic() + self.wall,
            lambda: self.cpu,
        )
        super().set_ticking(True)

    def set_ticking(self, is_ticking):
        pass

    def skip(self, monotonic, wall, cpu=0):
        with self._lock:
            self.monotonic += monotonic
            self.wall += wall
            self.cpu += cpu

    def run_for(self, seconds):
        for _ in range(seconds):
            self.now()
            self.skip(1, 1)
