"""The release's own Bob, Alice and channel, taken from git, work with today's over gRPC."""

import json
import os
import subprocess
import sys
import zipfile
from contextlib import ExitStack
from functools import cache

import pytest

from alice_server import Alice
from bob_client import connect
from qsim_core.errors import RefusedError
from tests.conftest import ROOT
from tests.release import peer
from tools.public_surface import PACKAGES, daemon

COMMIT = "266b44b"


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    """`release("name", *arguments)` calls a function of peer.py under the release."""
    folder = tmp_path_factory.mktemp("release")
    archive = folder / "release.zip"
    try:
        git = ["git", "archive", "--output", archive, COMMIT, *PACKAGES]
        subprocess.run(git, cwd=ROOT, check=True, capture_output=True)
    except (FileNotFoundError, subprocess.CalledProcessError):
        pytest.skip(f"needs git, and commit {COMMIT} in the history: try git fetch --unshallow")
    with zipfile.ZipFile(archive) as files:
        files.extractall(folder)
    with subprocess.Popen(
        [sys.executable, "-P", peer.__file__],
        env={**os.environ, "PYTHONPATH": str(folder)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:

        def call(*words):
            print(json.dumps(words), file=process.stdin, flush=True)
            answer = json.loads(process.stdout.readline())
            assert "error" not in answer, answer["error"]
            return answer["result"]

        try:
            assert call("source").startswith(str(folder))
            yield call
        finally:
            process.kill()


@pytest.fixture(scope="module")
def addresses(release, tmp_path_factory):
    """`addresses(age, protocol, channel's age)` gives an Alice's address and her channel's."""
    data = tmp_path_factory.mktemp("peers") / "shop.basket"
    data.write_text("\n".join(map(",".join, peer.BASKETS)))

    @cache
    def start_channel(age):
        if age == "old":
            return release("start_channel")
        return stack.enter_context(daemon("qppda", "channel"))

    @cache
    def start(age, protocol, channel_age):
        channel = channel_age and start_channel(channel_age)
        if age == "old":
            return release("start_alice", protocol, channel), channel
        flags = f"--seed 1 --protocol {protocol} --test-probability {peer.TEST_PROBABILITY}".split()
        flags += ["--channel", channel] if channel else []
        return stack.enter_context(daemon("alice_server", "serve", str(data), *flags)), channel

    with ExitStack() as stack:
        yield start


@pytest.mark.parametrize("protocol", ["paper", "hardened"])
@pytest.mark.parametrize(
    ("bob", "alice", "channel"),
    [
        ("old", "new", None),
        ("new", "old", None),
        ("old", "new", "old"),
        ("old", "new", "new"),
        ("new", "old", "old"),
        ("new", "old", "new"),
        ("old", "old", "new"),
        ("new", "new", "old"),
    ],
)
def test_counts_are_exact(release, addresses, bob, alice, channel, protocol):
    where = addresses(alice, protocol, channel)
    found = release("jobs", *where) if bob == "old" else peer.jobs(*where)
    assert found == {"protocol": protocol, "counts": [8, 8]}


def test_masks_need_no_change_in_alice(addresses):
    address, _ = addresses("old", "paper", None)
    with connect(address, retries=0, seed=1) as bob:
        assert bob.count("tea", precision=2, runs=4, mask=True).count == 8
        assert bob.search(["tea", "jam"], mask=True).found


@pytest.mark.parametrize(("bob", "alice"), [("old", "new"), ("new", "old")])
def test_both_searches_answer_rightly(release, addresses, bob, alice):
    address, _ = addresses(alice, "paper", None)
    found = release("searches", address) if bob == "old" else peer.searches(address)
    assert found == [True, False, True, False]


def test_an_old_bob_is_told_of_an_imperfect_link(release):
    with peer.servers:
        address = peer.serve(Alice(peer.BASKETS, link_loss=0.001), "qppda.v1.Alice")
        with pytest.raises(AssertionError, match=r"RefusedError.*loss 0\.001.*upgrade"):
            release("jobs", address, None)


def test_an_old_channel_is_refused_on_an_imperfect_link_at_no_charge(release):
    channel = release("start_channel")
    alice = Alice(peer.BASKETS, link_error=1e-6, channel=channel)
    with connect(alice, channel=channel) as bob, pytest.raises(RefusedError, match="its host"):
        bob.count("tea", precision=2)
    with connect(alice, channel=channel) as bob:
        assert (bob.info().spent_runs, bob.info().hang_ups_left) == (0, 4)
