import os
import re
import signal
import subprocess
import sys

import psutil
import pytest

from alice_server import Dataset
from qppda.sample import shop_baskets


def alice_is_gone(output):
    return not psutil.pid_exists(int(re.search(r"process (\d+)", output)[1]))


def test_the_sample_repeats_and_has_its_associations():
    assert shop_baskets() == shop_baskets() != shop_baskets(seed=2)
    shop = Dataset.from_baskets(shop_baskets())
    assert (shop.rows, len(shop.items)) == (2000, 16)
    confidence = shop.count(["pasta", "tomatoes"]) / shop.count(["pasta"])
    assert confidence > 2 * shop.count(["tomatoes"]) / shop.rows


def test_the_demo_counts_and_catches_a_cheat(run_command, tmp_path):
    done = run_command("qppda", "demo", "--seed", 1, env=os.environ | {"TMPDIR": str(tmp_path)})
    assert done.returncode == 0, done.stderr
    truth = sum("bread" in basket for basket in shop_baskets())
    assert re.search(rf"bread +[\d,]+ +[\d,]+ to [\d,]+ +{truth:,}", done.stdout)
    assert "{pasta} => {tomatoes}" in done.stdout
    assert "Alice caught him" in done.stdout
    assert done.stdout.count("caught") == 1
    assert alice_is_gone(done.stdout)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_demo_leaves_no_process(number):
    with subprocess.Popen(
        [sys.executable, "-m", "qppda", "demo"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as demo:
        first_line = demo.stdout.readline()
        demo.send_signal(number)
        _, errors = demo.communicate(timeout=60)
    assert demo.returncode == 128 + number
    assert "Traceback" not in errors
    assert alice_is_gone(first_line)
