import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest


def test_run_counts_with_alices_options_whatever_the_environment(run_command, tmp_path):
    data = tmp_path / "people.csv"
    data.write_text("town,sex,age\n" + "Ayr,f,9\nEly,m,50\n" * 4)
    misleading = dict.fromkeys(["QPPDA_BOB_TLS", "QPPDA_BOB_SERVER", "QPPDA_ALICE_CONFIG"], "none")
    words = ["--format", "table", "--drop-column", "town", "--edges", "age=18", "info", "--json"]
    done = run_command("qppda", "run", data, *words, env=os.environ | misleading)
    assert done.returncode == 0, done.stderr
    assert sorted(json.loads(done.stdout)["items"]) == ["age=<18", "age=>=18", "sex=f", "sex=m"]
    assert ">=18" in done.stderr and "simulation" not in done.stderr
    assert done.stderr.startswith("alice: read as") and "--state-dir" not in done.stderr


def test_a_refused_file_is_one_line(run_command, tmp_path):
    done = run_command("qppda", "run", tmp_path / "absent.csv", "info")
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "absent.csv" in done.stderr


def is_running(pid):
    try:
        return bool(Path(f"/proc/{pid}/cmdline").read_bytes())
    except OSError:
        return False


@pytest.mark.skipif(sys.platform != "linux", reason="finds Alice in /proc")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_a_signal_to_the_group_leaves_no_alice(shop, tmp_path, number):
    resume = tmp_path / "samples.jsonl"
    words = ["run", shop, "mine", "--min-support", "1%", "--resume", resume]
    with subprocess.Popen(
        [sys.executable, "-m", "qppda", *words],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | {"TMPDIR": str(tmp_path)},
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as job:
        while job.poll() is None and not (resume.exists() and resume.read_text().count("\n") > 1):
            time.sleep(0.02)
        (alice,) = Path(f"/proc/{job.pid}/task/{job.pid}/children").read_text().split()
        os.killpg(job.pid, number)
        errors = job.communicate(timeout=60)[1]
    if number == signal.SIGINT:
        assert job.returncode == 130 and f"add --resume {resume}" in errors
    deadline = time.monotonic() + 30
    while is_running(alice) and time.monotonic() < deadline:
        time.sleep(0.02)
    assert not is_running(alice)
    assert list(tmp_path.glob("alice-*.log")) == []
