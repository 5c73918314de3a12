"""Jobs that stop early keep what they paid for, and an honest client is not blamed for it."""

import errno
import json
import logging
import pickle
import signal
import time

import click
import pytest

import bob_client
from alice_server import Alice, Dataset, Limits
from bob_client.cli.long_job import run_long_job
from bob_client.network import retries, session
from qppda.channel.host import Channel
from qsim_core import signals
from qsim_core.errors import InputError, PeerError, RefusedError
from qsim_core.output.files import unwritable
from qsim_core.transport.address import Address
from qsim_core.transport.server import GrpcServer

DATA = Dataset.from_baskets([["a", "b"], ["a"], ["a", "c"], ["b"]])
QUERIES = [["a"], ["b"], ["c"], ["a", "b"], ["a"]]
QUICK = {"precision": 3, "noise": 0, "runs": 2}
JOBS = {
    "count": lambda bob, **more: bob.count_many(QUERIES, **QUICK, **more),
    "mine": lambda bob, **more: bob.mine(min_count=2, noise=0, precision=4, effort=4, **more),
    "tree": lambda bob, **more: bob.tree("c", noise=0, precision=4, effort=4, max_depth=1, **more),
}


class Through:
    """Alice, with `before(kind)` called ahead of each of Bob's messages."""

    def __init__(self, alice, before):
        self.alice, self.before = alice, before

    def open_session(self, client="anonymous"):
        responder = self.alice.open_session(client)
        reply = responder.reply

        def watched(message):
            self.before(session.wire.BobMessage.FromString(message).WhichOneof("body"))
            return reply(message)

        responder.reply = watched
        return responder


def in_batches(numbers, action):
    """Act on the third move of each of those batches, counted from 1."""
    seen = []

    def before(kind):
        seen.append(kind)
        if seen.count("start") in numbers and seen[-4:] == ["start", "move", "move", "move"]:
            action()

    return before


def drop():
    raise PeerError("the link broke")


@pytest.fixture(autouse=True)
def usual_signals_and_short_pauses(monkeypatch):
    monkeypatch.setattr(retries, "_FIRST_PAUSE_SECONDS", 0.001)
    usual = {n: signal.signal(n, handler) for n, handler in signals._USUAL_HANDLERS.items()}
    yield
    for number, handler in usual.items():
        signal.signal(number, handler)


def hang_ups_left(alice, **options):
    with bob_client.connect(alice, **options) as bob:
        return bob.info().hang_ups_left


def test_a_count_gives_its_finished_queries_and_resumes(tmp_path):
    alice = Alice(DATA, limits=Limits(budget=10, max_lanes=3), seed=1)
    with (
        bob_client.connect(Through(alice, in_batches([3], drop)), seed=1) as bob,
        pytest.raises(RefusedError, match="budget") as stop,
    ):
        JOBS["count"](bob)
    assert isinstance(stop.value, bob_client.IncompleteError)
    assert type(pickle.loads(pickle.dumps(stop.value))) is RefusedError
    partial = stop.value.partial
    assert [result.items for result in partial.results] == [("a",), ("b",), ("c",)]
    assert partial.to_dict()["complete"] is False
    assert partial.unfinished == (bob_client.Query(["a", "b"]), bob_client.Query("a"))
    stop.value.save(tmp_path / "job")
    with bob_client.connect(Alice(DATA, limits=Limits(budget=4), seed=1), seed=2) as bob:
        report = JOBS["count"](bob, resume=tmp_path / "job")
    assert (report.complete, report.cost.runs) == (True, 4)
    assert report.results[:3] == partial.results
    assert [len(result.flags) for result in report.results] == [4] * 5


def test_a_flipped_count_waits_for_all_of_its_parts():
    alice = Alice(DATA, limits=Limits(max_lanes=2), perturb="flip:0.1", seed=1)
    with (
        bob_client.connect(Through(alice, in_batches([3], drop)), retries=0, seed=1) as bob,
        pytest.raises(PeerError) as stop,
    ):
        bob.count_many([["a", "b"], ["a"]], **QUICK)
    assert [result.items for result in stop.value.partial.results] == [("a",)]


@pytest.mark.parametrize("protocol", ["paper", "hardened"])
@pytest.mark.parametrize("is_sealed", [False, True])
def test_many_ctrl_cs_cost_no_hang_up_and_leave_the_connection_usable(protocol, is_sealed):
    channel = Channel() if is_sealed else None
    alice = Alice(DATA, protocol=protocol, channel=channel, test_probability=0.4, seed=1)

    def press_twice(_):
        signal.raise_signal(signal.SIGINT)
        signal.raise_signal(signal.SIGINT)

    with bob_client.connect(alice, channel=channel, seed=1) as bob:
        for _ in range(6):
            with pytest.raises(KeyboardInterrupt) as stop:
                JOBS["count"](bob, progress=press_twice)
            assert not stop.value.partial.results
        assert JOBS["count"](bob).complete
    assert hang_ups_left(alice, channel=channel) == 4
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.parametrize("job", JOBS)
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_each_signal_ends_each_command_with_a_resume_file(job, number, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    alice, shown = Alice(DATA, limits=Limits(max_lanes=4), seed=1), []
    hook = in_batches([2], lambda: signal.raise_signal(number))
    with (
        bob_client.connect(Through(alice, hook), seed=1) as bob,
        pytest.raises(click.exceptions.Exit) as end,
    ):
        run_long_job(bob, lambda _: JOBS[job](bob), shown.append, None)
    assert (end.value.exit_code, shown[0].complete) == (128 + number, False)
    _, batch = (tmp_path / "bob-resume-1.jsonl").read_text().splitlines()
    assert len(json.loads(batch)["runs"]) == 4
    assert hang_ups_left(alice) == 4


def test_a_result_that_cannot_be_written_leaves_its_samples(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def full_disk(_):
        raise unwritable("rules.csv", OSError(errno.ENOSPC, "No space left on device"))

    with bob_client.connect(Alice(DATA, seed=1), seed=1) as bob:
        with pytest.raises(InputError, match="No space"):
            run_long_job(bob, lambda _: JOBS["count"](bob), full_disk, None)
        assert "--resume bob-resume-1.jsonl" in capsys.readouterr().err
        assert JOBS["count"](bob, resume="bob-resume-1.jsonl").cost.runs == 0


def test_bob_gives_up_before_a_flaky_link_gets_him_suspended(caplog):
    alice = Alice(DATA, limits=Limits(max_lanes=4), seed=1)
    with (
        bob_client.connect(Through(alice, in_batches(range(2, 99), drop)), seed=1) as bob,
        pytest.raises(PeerError, match="one more hang-up") as stop,
    ):
        JOBS["count"](bob)
    assert len(stop.value.partial.results) == 2
    assert hang_ups_left(alice) == 0
    with caplog.at_level(logging.WARNING), bob_client.connect(alice, seed=1) as bob:
        assert JOBS["count"](bob).complete
    assert "No hang-up is left" in caplog.text


def test_a_signal_ends_the_wait_for_an_alice_who_does_not_answer(monkeypatch):
    monkeypatch.setattr(session, "_STOP_SECONDS", 0.01)
    has_stopped = []

    def freeze():
        signal.raise_signal(signal.SIGINT)
        deadline = time.monotonic() + 20
        while not has_stopped and time.monotonic() < deadline:
            time.sleep(0.01)
        assert has_stopped

    alice = Through(Alice(DATA, seed=1), in_batches([1], freeze))
    with GrpcServer(alice, Address("127.0.0.1", 0)) as server:
        with bob_client.connect(str(server.address)) as bob, pytest.raises(KeyboardInterrupt):
            JOBS["count"](bob)
        assert alice.alice.running == 1
        has_stopped.append(True)


def test_a_handler_of_the_programs_own_is_left_alone():
    heard = []
    signal.signal(signal.SIGTERM, lambda *_: heard.append(True))
    with bob_client.connect(Alice(DATA, seed=1), seed=1) as bob:
        assert JOBS["count"](bob, progress=lambda _: signal.raise_signal(signal.SIGTERM)).complete
    assert heard
