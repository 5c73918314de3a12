"""The same work inline, in local processes and on a real Dask cluster, with workers killed."""

import os
import signal
import subprocess
import sys
import time
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial

import psutil
import pytest

from alice_server.data import read_dataset
from alice_server.policy.ledger import Ledger
from bob_client import IncompleteError, connect
from bob_client.attacks import ATTACKS
from qppda.alice_process import alice_process, channel_process
from qppda.attacks.alice_trials import run_alice_attack
from qppda.attacks.bob_trials import run_attack
from qppda.reproduce.setting import generated_table
from qsim_core.errors import InputError, PeerError, ProtocolError, RefusedError
from qsim_core.executors import cluster as cluster_pool
from qsim_core.executors.executor import open_executor
from tests.system.relay import Relay
from tests.system.test_faults import events, wait_for

TABLE = generated_table(32, 7)


@pytest.fixture(scope="module")
def cluster():
    """Two workers, each started again by its nanny when it is killed."""
    distributed = pytest.importorskip("distributed")
    quiet = {"dashboard_address": None, "scheduler_kwargs": {"dashboard": False}}
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", silence_logs=50, **quiet
        ) as local,
        distributed.Client(local, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def item(shop):
    return read_dataset(shop).items[0]


def local_workers(pid=None):
    children = psutil.Process(pid).children()
    return [c for c in children if c.status() != "zombie" and "import serve" in c.cmdline()[-1]]


def kill_busy_worker(client):
    client.wait_for_workers(2)
    busy = client.run(lambda dask_worker: dask_worker.state.executing_count and os.getpid())
    pid = max(busy.values())
    if pid:
        os.kill(pid, signal.SIGKILL)
    return pid


def once(kill):
    """A progress callback that calls `kill` until it has found a victim."""

    def progress(more):
        progress.total += more
        progress.victim = progress.victim or kill()

    progress.total, progress.victim = 0, None
    return progress


def account(state):
    ledger = Ledger(state)
    (only,) = ledger.accounts()
    ledger.close()
    return only


@pytest.fixture
def first_task_kills_its_worker(cluster, tmp_path):
    """A file that exists once it has. Short tasks would be over before a kill from outside."""
    from distributed import WorkerPlugin

    mark = tmp_path / "killed"

    class Kills(WorkerPlugin):
        def transition(self, key, start, finish, **_):
            if finish == "executing":
                with suppress(FileExistsError):
                    mark.touch(exist_ok=False)
                    os.kill(os.getpid(), signal.SIGKILL)

    cluster.register_plugin(Kills(), name="kills")
    yield mark
    cluster.wait_for_workers(2)
    cluster.unregister_worker_plugin("kills")


def test_a_sweep_is_the_same_on_each_executor_though_a_dask_worker_is_killed(
    cluster, first_task_kills_its_worker
):
    sweep = partial(run_attack, "copy-all", TABLE, runs=48, precision=4, seed=1)
    shares = []
    on_dask = sweep(scheduler=cluster.scheduler.address, progress=shares.append)
    assert first_task_kills_its_worker.exists()
    assert sum(shares) == pytest.approx(1)
    assert on_dask == sweep() == sweep(workers=2)
    probes = partial(run_alice_attack, "probe", TABLE, runs=300, precision=2, traps=0.2, seed=1)
    assert probes() == probes(scheduler=cluster.scheduler.address)
    assert not local_workers()


def test_bob_outlives_a_killed_dask_worker(cluster, start_alice, shop, item, tmp_path):
    alice = start_alice(shop, "--state-dir", tmp_path, "--max-lanes", 64)
    cluster.wait_for_workers(2)
    # Only once both batches are charged: a worker that is still starting has none to lose.
    progress = once(lambda: account(tmp_path).spent_runs == 64 and kill_busy_worker(cluster))
    with connect(alice.address, scheduler=cluster.scheduler.address) as bob:
        report = bob.count_many([item], runs=64, precision=7, progress=progress)
    assert progress.victim
    assert progress.total == pytest.approx(64)
    assert len(report.results[0].samples) == 128
    spent = account(tmp_path)
    assert (spent.spent_runs, spent.abandoned_runs) == (96, 32)
    assert report.cost.runs == 96


def test_seeded_samples_do_not_depend_on_the_executor(cluster, start_alice, shop, item):
    address = start_alice(shop, "--max-lanes", 400).address

    def count(**where):
        with connect(address, seed=3, traps=0.1, **where) as bob:
            result = bob.count(item, runs=1100, precision=2)
        return result.samples, result.flags, result.cost.runs

    assert count() == count(workers=3) == count(scheduler=cluster.scheduler.address)


def test_without_retries_a_killed_process_ends_the_job_and_finished_batches_are_kept(
    start_alice, shop, tmp_path
):
    alice = start_alice(shop, "--state-dir", tmp_path, "--max-lanes", 8)
    kill = once(lambda: local_workers()[0].kill() or True)
    with connect(alice.address, workers=2, retries=0) as bob:
        with pytest.raises(Exception, match="worker process was killed") as stop:
            bob.mine(0.2, precision=4, resume=tmp_path / "kept", progress=lambda _: kill(0))
        assert stop.value.exit_code == PeerError.exit_code
        assert not local_workers()
        assert len((tmp_path / "kept").read_text().splitlines()) > 1
        assert len(bob.count(bob.info().items[0], runs=16, precision=2).samples) == 32


def test_a_killed_process_is_replaced(start_alice, shop, item, tmp_path):
    alice = start_alice(shop, "--state-dir", tmp_path, "--max-lanes", 2)
    progress = once(lambda: [worker.kill() for worker in local_workers()])
    with connect(alice.address, workers=2) as bob:
        report = bob.count_many([item], runs=2, precision=6, progress=progress)
    assert account(tmp_path).abandoned_runs > 0
    assert len(report.results[0].samples) == 4
    assert progress.total == pytest.approx(2)


def test_workers_share_the_lanes_and_the_budget_over_tls_and_the_channel(
    shop, item, certs, tmp_path
):
    limits = ("--max-lanes", "10", "--budget", "33", "--state-dir", str(tmp_path))
    with (
        channel_process("--tls", str(certs / "channel")) as channel,
        alice_process(
            shop, "--tls", str(certs / "alice"), "--channel", channel.address, *limits
        ) as alice,
        connect(
            alice.address, tls=certs / "bob", channel=channel.address, workers=2, traps=0.5
        ) as bob,
    ):
        result = bob.count(item, runs=30, precision=2)
        assert len(local_workers()) == 2
        assert len(result.samples) == 60
        assert 30 <= result.cost.runs == bob.info().spent_runs <= 33
        with pytest.raises(RefusedError, match="budget"):
            bob.count(item, runs=30, precision=2)


@pytest.fixture
def ctrl_c():
    """Works also where the tests were started with SIGINT ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda: signal.raise_signal(signal.SIGINT) or True
    signal.signal(signal.SIGINT, before)


def when_started(alice, batches, act):
    return once(lambda: len(events(alice, "job_started")) >= batches and act())


def endings(alice, batches, state):
    verdicts = [event["verdict"] for event in wait_for(alice, "job_ended", batches)]
    with closing(Ledger(state)) as ledger:
        return sorted(verdicts), ledger.hang_ups("anonymous")


@pytest.mark.parametrize("on_dask", [False, True])
def test_ctrl_c_stops_all_workers_without_a_hang_up(
    on_dask, cluster, start_alice, shop, item, tmp_path, ctrl_c
):
    alice = start_alice(shop, "--state-dir", tmp_path, "--max-lanes", 3, "--log-format", "json")
    cluster.wait_for_workers(2)
    # On the cluster the third batch is still waiting for a thread, and must not start.
    scheduler, running = (cluster.scheduler.address, 2) if on_dask else (None, 3)
    progress = when_started(alice, running, ctrl_c)
    bob = connect(alice.address, workers=3, scheduler=scheduler)
    with bob, pytest.raises(KeyboardInterrupt):
        bob.count_many([item], runs=3, precision=13, progress=progress)
    assert endings(alice, running, tmp_path) == (["stopped"] * running, 0)
    assert account(tmp_path).spent_runs == running


def test_one_dropped_link_under_five_workers_is_one_hang_up(
    start_alice, shop, item, tmp_path, ctrl_c
):
    alice = start_alice(shop, "--state-dir", tmp_path, "--max-lanes", 5, "--log-format", "json")
    with closing(Relay(alice.address)) as relay, connect(*relay.addresses, workers=5) as bob:
        drop = when_started(alice, 5, lambda: relay.drop() or True)
        stop = when_started(alice, 10, ctrl_c)
        with pytest.raises(KeyboardInterrupt):
            bob.count_many([item], runs=5, precision=13, progress=lambda _: (drop(0), stop(0)))
    assert endings(alice, 10, tmp_path) == (["abandoned"] * 5 + ["stopped"] * 5, 1)


def test_a_worker_tries_its_first_link_again(start_alice, shop, item):
    alice = start_alice(shop, "--max-lanes", 2)
    with closing(Relay(alice.address)) as relay, connect(*relay.addresses, workers=2) as bob:
        relay.refusals = 2
        assert len(bob.count(item, runs=2, precision=2).samples) == 4
        assert not relay.refusals


@pytest.mark.parametrize("how", ["paused", "frozen"])
def test_bob_gives_up_on_a_cluster_where_no_worker_runs(
    how, cluster, start_alice, shop, item, monkeypatch
):
    from distributed.core import Status

    def pause(dask_worker):
        dask_worker.memory_manager.memory_pause_fraction = False  # or it would resume by itself
        dask_worker.status = Status.paused

    def resume(dask_worker):
        dask_worker.status = Status.running

    cluster.wait_for_workers(2)
    workers = [psutil.Process(pid) for pid in cluster.run(os.getpid).values()]
    alice = start_alice(shop, "--max-lanes", 2)
    with connect(alice.address, scheduler=cluster.scheduler.address) as bob:
        limits = {"_NO_WORKER": 1, "_SILENT": 1, "_POLL": 0.1, "FAREWELL": 0.2}
        for name, seconds in limits.items():
            monkeypatch.setattr(cluster_pool, f"{name}_SECONDS", seconds)
        try:
            if how == "paused":
                cluster.run(pause)
            else:
                for worker in workers:
                    worker.suspend()
            with pytest.raises(IncompleteError, match="no worker for 1 s that is not paused"):
                bob.count_many([item], runs=2, precision=2)
        finally:
            for worker in workers:
                worker.resume()
            cluster.run(resume)


def test_a_worker_refuses_another_alice(start_alice, shop, item):
    with connect(start_alice(shop, "--max-lanes", 2).address, workers=2) as bob:
        bob._sampler.session.info = replace(bob.info(), data_id="another")
        with pytest.raises(ProtocolError, match="other data"):
            bob.count(item, runs=2, precision=2)


@pytest.mark.parametrize("end", [signal.SIGINT, signal.SIGKILL])
def test_no_process_outlives_the_command(shop, end):
    words = ["attack", "parity", str(shop), "--runs", "100000", "--workers", "2"]
    with subprocess.Popen(
        [sys.executable, "-m", "qppda", *words],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=partial(signal.signal, signal.SIGINT, signal.SIG_DFL),
    ) as command:
        while len(workers := local_workers(command.pid)) < 2:
            assert command.poll() is None
            time.sleep(0.05)
        command.send_signal(end)
        # The workers share this pipe, so it closes only when all have ended.
        said = command.communicate(timeout=60)[1]
    assert said == ("qppda: interrupted\n" if end == signal.SIGINT else "")
    if end == signal.SIGINT:
        assert not any(worker.is_running() for worker in workers)


def test_a_local_class_runs_inline_and_is_refused_by_processes():
    class Mine(ATTACKS["measure-data"]):
        pass

    assert run_attack(Mine, TABLE, runs=300, precision=2).runs == 300
    with pytest.raises(InputError, match="define your class in a module"):
        run_attack(Mine, TABLE, runs=300, precision=2, workers=2)


def test_bad_choices_get_one_line(monkeypatch):
    for workers in (0, True, "many", 10**6):
        with pytest.raises(InputError, match="whole number"):
            open_executor(workers)
    with pytest.raises(InputError, match="HOST:PORT"):
        open_executor(scheduler="")
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"qppda\[dask\]"):
        open_executor(scheduler="127.0.0.1:1")
