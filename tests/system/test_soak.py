"""Lost links, signals and restarts of Alice at seeded moments of Bob's three jobs.

QPPDA_SOAK is the number of cases, which `make soak` raises. A case's number is its seed.
"""

import json
import os
import random
import re
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, closing, contextmanager
from functools import cache

import pytest
from click.testing import CliRunner

from alice_server.policy.ledger import Ledger
from bob_client.cli import bob as commands
from qppda.alice_process import alice_process, channel_process
from tests.system.relay import Relay
from tests.system.test_faults import PATIENCE, events

# By default one cheap case of each job.
SEEDS = range(int(os.environ.get("QPPDA_SOAK", "0"))) or (0, 1, 8)
LANES = 48
TABLE = "sky,play\n" + "sun,yes\n" * 6 + "rain,no\n" * 2
COUNTS = {"sky=sun": 6, "sky=rain": 2, "sky=sun,play=no": 0, "play=yes": 6}
JOBS = {
    "count": ["--queries", "-", "--runs", LANES, "--precision", 4],
    "mine": ["--min-support", "50%", "--itemsets-only", "--precision", 4],
    "tree": ["--target", "play", "--precision", 4],
}
SIGNALS = {
    "ctrl-c": [signal.SIGINT],
    "ctrl-c twice": [signal.SIGINT] * 2,
    "sigterm": [signal.SIGTERM],
    "sighup": [signal.SIGHUP],
}
LOSSES = ["drop", "drop", "stop alice", "kill alice"]
# A test run in the background or under nohup would hand down ignored signals.
BOB = """
import signal
signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGHUP, signal.SIG_DFL)
from bob_client.cli import main
main()
"""


class Site:
    """An Alice behind a relay, who can be started again with the same state."""

    def __init__(self, stack, folder, channel=None):
        self.stack, self.folder, self.channel = stack, folder, channel
        self.alices, self.kills = [], 0
        (folder / "table.csv").write_text(TABLE)
        (folder / "queries").write_text("\n".join(COUNTS))
        self.relay = Relay(*([None, channel] if channel else [None]))
        stack.callback(self.relay.close)
        self.start_alice()

    def start_alice(self):
        flags = ["--state-dir", self.folder / "state", "--max-lanes", LANES, "--seed", 1]
        flags += ["--format", "table", "--header", "--log-format", "json"]
        flags += ["--channel", self.channel] if self.channel else []
        alice = alice_process(self.folder / "table.csv", *map(str, flags))
        self.alices.append(self.stack.enter_context(alice))
        self.relay.targets[0] = self.alices[-1].address

    def words(self, job, *flags):
        where = [*zip(["--server", "--channel"], self.relay.addresses, strict=False)]
        words = [job, *JOBS[job], "--noise", 0, "--json", *sum(where, ()), *flags]
        return list(map(str, words))

    def finish(self, job, *flags):
        """Undisturbed, and in this process, which saves a start."""
        done = CliRunner().invoke(commands, self.words(job, *flags), input="\n".join(COUNTS))
        assert done.exit_code == 0, done.output
        return json.loads(done.stdout)

    @contextmanager
    def bob(self, job, *flags):
        with (
            (self.folder / "queries").open() as queries,
            subprocess.Popen(
                [sys.executable, "-c", BOB, *self.words(job, *flags)],
                cwd=self.folder,
                stdin=queries,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                text=True,
            ) as bob,
        ):
            try:
                yield bob
            finally:
                bob.kill()

    def runs(self, event, verdict=None):
        found = [entry for alice in self.alices for entry in events(alice, event)]
        return sum(entry["runs"] for entry in found if entry.get("verdict") == verdict)

    def held(self, bob):
        """Wait for the relay to hold Bob in mid-job. False if he ends first."""
        deadline = time.monotonic() + PATIENCE
        while not self.relay.holding.wait(0.01):
            assert time.monotonic() < deadline, "the job hangs"
            if bob.poll() is not None:
                return False
        return True

    def cause(self, fault, bob, next_at, chance):
        alice = self.alices[-1].process
        if fault == "drop":
            self.relay.drop()
        elif fault in SIGNALS:
            bob.send_signal(SIGNALS[fault][0])
        else:
            self.kills += fault == "kill alice"
            alice.send_signal(signal.SIGKILL if fault == "kill alice" else signal.SIGTERM)
        # A stopping Alice finishes her batches, so nothing may be held until she has gone.
        self.relay.pass_until()
        for number in SIGNALS.get(fault, [])[1:]:
            time.sleep(chance.uniform(0, 0.1))
            bob.send_signal(number)
        if fault.endswith("alice"):
            assert alice.wait(PATIENCE) == (-signal.SIGKILL if fault == "kill alice" else 0)
            self.start_alice()
        if next_at:
            self.relay.pass_until(next_at)


@pytest.fixture(scope="module")
def channel():
    with channel_process() as process:
        yield process


@pytest.fixture(scope="module")
def job_bytes(tmp_path_factory):
    """What an undisturbed job sends and receives."""
    with ExitStack() as stack:

        @cache
        def site(channel):
            return Site(stack, tmp_path_factory.mktemp("undisturbed"), channel)

        @cache
        def measure(job, channel):
            relay = site(channel).relay
            before = relay.bytes
            check_result(job, site(channel).finish(job, "--seed", 0))
            return relay.bytes - before

        yield measure


def check_result(job, result):
    assert result["complete"]
    if job == "count":
        assert {",".join(r["items"]): r["count"] for r in result["results"]} == COUNTS
    elif job == "mine":
        found = sorted(sorted(itemset["items"]) for itemset in result["itemsets"])
        assert found == [["play=yes"], ["play=yes", "sky=sun"], ["sky=sun"]]
    else:
        assert leaves(result["tree"]) == {"sun": "yes", "rain": "no"}


def leaves(root):
    return {value: node["label"] for value, node in root["branches"].items()}


def kept_runs(path):
    return sum(len(json.loads(line)["runs"]) for line in path.read_text().splitlines()[1:])


@pytest.mark.parametrize("seed", SEEDS)
def test_a_job_loses_nothing_and_nobody_is_blamed(
    seed, channel, job_bytes, tmp_path, record_property
):
    chance = random.Random(seed)
    job = list(JOBS)[seed % 3]
    sealed = channel.address if seed % 2 else None
    workers = 2 if seed % 5 == 2 else 1
    faults = chance.choices(LOSSES, k=chance.choice([0, 1, 1, 2]))
    if not faults or chance.random() < 0.5:
        faults.append(chance.choice(list(SIGNALS)))
    moments = sorted(chance.uniform(0.05, 0.95) * job_bytes(job, sealed) for _ in faults)
    flags = ["--seed", seed, "--workers", workers]
    flags += chance.choice([[], [], ["--resume", "own.jsonl"], ["--retries", 0]])
    print(job, "sealed" if sealed else "statevector", faults, flags)

    with ExitStack() as stack:
        site, caused = Site(stack, tmp_path, sealed), []
        site.relay.pass_until(moments[0])
        with site.bob(job, *flags) as bob:
            for fault, next_at in zip(faults, [*moments[1:], None], strict=True):
                if site.held(bob):
                    site.cause(fault, bob, next_at, chance)
                    caused.append(fault)
            site.relay.pass_until()
            # His workers share these pipes, so this waits for them too.
            printed, said = bob.communicate(timeout=PATIENCE)
        print(said)
        result, losses = json.loads(printed), [f for f in caused if f not in SIGNALS]
        passed, paid = site.runs("job_ended", "passed"), result["cost"]["runs"]
        ending = "result"
        if not result["complete"]:
            assert bob.returncode != 0
            assert "--retries" in flags or caused[-1] in SIGNALS, "he should have tried again"
            if advice := re.search(r"to continue, add --resume (\S+)", said):
                ending, resume = "resumed", ["--resume", tmp_path / advice[1]]
                kept = kept_runs(resume[1])
            else:
                assert "No run had finished." in said
                ending, resume, kept = "no run had finished", [], 0
            # A loss may take the results of the batches under way on their way to him.
            assert passed - LANES * len(losses) <= kept <= passed + LANES * site.kills
            result = site.finish(job, "--seed", seed + 1, *resume)
            paid += result["cost"]["runs"]
            if job == "count":
                assert kept + result["cost"]["runs"] == LANES * len(COUNTS)
        elif not set(caused) & set(SIGNALS):
            assert bob.returncode == 0
        check_result(job, result)

        site.alices[-1].process.terminate()
        assert site.alices[-1].process.wait(PATIENCE) == 0
        with closing(Ledger(tmp_path / "state")) as ledger:
            (account,) = ledger.accounts()
            assert ledger.hang_ups(account.name) <= caused.count("drop")
        assert not account.ban and not account.suspension_left
        # A kill may fall between a charge and its line in the log.
        assert 0 <= account.spent_runs - site.runs("job_started") <= LANES * site.kills
        # A loss may fall between a charge and his hearing of it.
        assert 0 <= account.spent_runs - paid <= LANES * len(losses)
        for log in (said, channel.log(), *(alice.log() for alice in site.alices)):
            assert "internal fault" not in log and "Traceback" not in log, log
    record_property("faults", ",".join(caused))
    record_property("ending", ending)
