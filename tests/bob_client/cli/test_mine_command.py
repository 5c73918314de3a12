"""`bob mine` as a user runs it, against a real daemon."""

import csv
import json
import re
import subprocess
import sys

import click
import pytest

import bob_client
from alice_server import Alice, Dataset
from bob_client.cli.long_job import run_long_job
from qppda.alice_process import alice_process

MARKUP = "</td></title><img src=x onerror=alert(1)>"
FORMULA = "=1+1\x1b[2J"


@pytest.fixture(scope="module")
def mine(tmp_path_factory, run_command):
    data = tmp_path_factory.mktemp("mine") / "baskets.csv"
    data.write_text(f"tea,{MARKUP}\n" * 3 + f"tea,{FORMULA}\n" * 2 + f"tea\n{MARKUP}\n" * 2)
    with alice_process(data, "--seed", "1") as alice:
        common = ("--server", alice.address, "--seed", 1, "--noise", 0)
        yield lambda *args, **options: run_command("bob", "mine", *common, *args, **options)


@pytest.fixture(scope="module")
def written(mine, tmp_path_factory):
    folder = tmp_path_factory.mktemp("written")
    files = ("--csv", "rules.csv", "--report", "rules.html")
    done = mine("--min-support", "20%", "--min-confidence", "1/4", *files, cwd=folder)
    assert done.returncode == 0, done.stderr
    return done.stdout, folder


def test_the_table_states_the_count_and_keeps_names_harmless(written):
    text, _ = written
    assert "5 itemsets in at least 2 of 9 rows" in text
    assert "4 rules with confidence at least 0.25" in text
    assert r"{=1+1\x1b[2J} => {tea}" in text
    assert "\x1b" not in text


def test_no_csv_cell_is_a_formula(written):
    with (written[1] / "rules.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 4
    assert all(row[side][0] == "{" for row in rows for side in ("antecedent", "consequent"))
    assert (rows[0]["confidence"], rows[0]["conviction"]) == ("1.0", "inf")


def test_the_report_is_written_with_names_as_text(written):
    page = (written[1] / "rules.html").read_text()
    assert "4 rules with confidence" in page
    assert "&lt;img" in page and "<img" not in page


def test_json_is_valid_with_an_infinite_conviction(mine):
    done = mine("--min-count", 2, "--top", 1, "--json")
    result = json.loads(done.stdout, parse_constant=pytest.fail)
    (itemset,), (rule,) = result["itemsets"], result["rules"]
    assert set(itemset) >= {"items", "support", "count", "low", "high", "borderline"}
    assert set(rule) >= {"consequent", "support", "confidence", "lift", "borderline"}
    assert (rule["antecedent"], rule["conviction"], result["complete"]) == ([FORMULA], None, True)
    assert result["itemsets_found"] == 5


def test_a_cap_leaves_a_partial_result_and_a_way_to_continue(mine, tmp_path):
    (tmp_path / "bob-resume-1.jsonl").write_text("another job")
    stopped = mine("--min-count", 2, "--max-candidates", 1, cwd=tmp_path)
    assert stopped.returncode == 2
    assert "INCOMPLETE" in stopped.stdout
    assert re.search("(?s)--max-candidates.*--resume bob-resume-2.jsonl", stopped.stderr)
    done = mine("--min-count", 2, "--resume", "bob-resume-2.jsonl", cwd=tmp_path)
    assert done.stdout.startswith("5 itemsets")


@pytest.mark.parametrize(
    ("args", "message"),
    [
        (["--min-support", 5], "--min-count 5"),
        (["--min-count", 2, "--report", "missing/a.html"], "cannot write"),
        (["--min-count", 2, "--csv", "a", "--resume", "./a"], "one file"),
    ],
)
def test_bad_usage_is_refused_before_connecting(mine, tmp_path, args, message):
    done = mine(*args, cwd=tmp_path)
    (line,) = done.stderr.splitlines()  # A connection would add the note on --seed.
    assert (done.returncode, done.stdout) == (2, "")
    assert message in line
    assert not list(tmp_path.iterdir())


def test_ctrl_c_before_any_finished_run_leaves_no_file(tmp_path, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.chdir(tmp_path)
    shown = []
    alice = Alice(Dataset.from_baskets([["tea"]]), seed=1)
    with bob_client.connect(alice) as bob, pytest.raises(click.exceptions.Exit) as stop:
        run_long_job(bob, lambda _: bob.mine(1, progress=interrupt), shown.append, None)
    assert (stop.value.exit_code, shown[0].complete) == (130, False)
    assert not list(tmp_path.iterdir())


def test_help_does_not_wait_for_numpy():
    check = "import sys, bob_client.cli; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0
