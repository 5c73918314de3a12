"""`alice serve` and `bob` as real processes."""

import json
import math
import random
import signal
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress

import pytest

import bob_client
from alice_server import Dataset
from qppda.alice_process import alice_process
from qppda.sample import shop_baskets
from qsim_core.errors import PeerError
from qsim_core.transport.client import GrpcLink

SHOP = Dataset.from_baskets(shop_baskets())


@pytest.fixture(scope="module")
def alice(shop):
    with alice_process(shop, "--seed", "1", "--max-precision", "10") as alice:
        yield alice


def is_near(count, truth, rows, precision):
    """Within Theorem 1's bound, which the estimate from many samples meets all but surely."""
    step = math.pi / 2**precision
    return abs(count - truth) <= 2 * step * math.sqrt(truth * 2 * rows) + step**2 * 2 * rows


def counts_well(bob, item):
    result = bob.count_many([[item]], precision=6, runs=12, noise=0).results[0]
    return is_near(result.count, SHOP.count([item]), SHOP.rows, 6)


def assert_one_line(done, code, cause):
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (code, "", 1), done.stderr
    assert cause in done.stderr


def test_clients_at_once_each_get_their_own_answer(alice):
    def ask(item):
        with bob_client.connect(alice.address, seed=1) as bob:
            return counts_well(bob, item)

    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(ask, ["bread", "saffron", "tea", "butter"]))


@pytest.mark.parametrize("message", [b"", b"\xff", random.Random(1).randbytes(999)], ids=len)
def test_a_malformed_message_ends_only_that_connection(alice, message):
    with bob_client.connect(alice.address, seed=1) as bob, closing(GrpcLink(alice.address)) as link:
        with suppress(PeerError):
            link.exchange(message)
        with pytest.raises(PeerError):
            link.exchange(message)
        assert counts_well(bob, "bread")
    assert "Traceback" not in alice.log()


def test_whole_milk(shared_data, start_alice, run_command):
    alice = start_alice(shared_data / "groceries.csv", "--seed", 1)
    flags = ["--server", alice.address, "--seed", 1, "--precision", 6, "--runs", 12, "--json"]
    done = run_command("bob", "count", "whole milk", *flags)
    assert done.returncode == 0, done.stderr
    assert is_near(json.loads(done.stdout)["results"][0]["count"], 2513, 9835, 6)


def test_an_unknown_item_gets_the_nearest_name(alice, run_command):
    assert_one_line(run_command("bob", "count", "braed", "--server", alice.address), 2, "bread")


def test_precision_past_the_limit_is_refused(alice, run_command):
    done = run_command("bob", "count", "tea", "--precision", 11, "--server", alice.address)
    assert_one_line(done, 4, "10")


def test_an_unreachable_alice(run_command):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        done = run_command("bob", "info", "--server", f"127.0.0.1:{unused.getsockname()[1]}")
    assert_one_line(done, 3, "cannot reach")


def test_a_vanished_alice(shop, start_alice):
    alice = start_alice(shop)
    with bob_client.connect(alice.address, retries=0) as bob:
        alice.process.kill()
        alice.process.wait()
        with pytest.raises(PeerError, match="lost Alice"):
            bob.count_many([["tea"]])


def test_a_busy_port(alice, shop, run_command):
    assert_one_line(run_command("alice", "serve", shop, "--listen", alice.address), 2, "in use")


def test_a_missing_file(tmp_path, run_command):
    done = run_command("alice", "serve", tmp_path / "absent.csv", "--listen", "127.0.0.1:0")
    assert_one_line(done, 2, "absent.csv does not exist")


def test_listening_beyond_loopback_needs_consent(tmp_path, run_command):
    # With no file to serve, even a broken guard would bind nothing.
    done = run_command("alice", "serve", tmp_path / "absent.csv", "--listen", "0.0.0.0:0")
    assert_one_line(done, 2, "--insecure")


@pytest.mark.parametrize(
    ("flag", "value", "cause"),
    [
        ("--test-probability", "1.5", "probability"),
        ("--test-probability", "nan", "probability"),
        ("--max-precision", "0", "precision"),
        ("--max-lanes", "0", "lanes"),
        ("--listen", "50051", "HOST:PORT"),
    ],
)
def test_a_value_out_of_range(shop, run_command, flag, value, cause):
    done = run_command("alice", "serve", shop, "--listen", "127.0.0.1:0", flag, value)
    assert_one_line(done, 2, cause)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_her_cleanly(shop, start_alice, number):
    alice = start_alice(shop)
    alice.process.send_signal(number)
    assert alice.process.wait(30) == 0
    assert "Traceback" not in alice.log()
