"""The benchmark still runs, on jobs too small to time, and its checks can fail."""

import importlib
import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from bob_client.estimation.likelihood import outcome_probability

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture
def speed(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    monkeypatch.setattr("suite.floor.ROUND_TRIPS", 10)
    return importlib.import_module("speed")


def test_a_small_run_rewrites_only_the_figures(speed, tmp_path):
    (tmp_path / "mushroom.dat").write_text("1 2 3\n1 2\n2 3 4\n1 4\n" * 8)
    (tmp_path / "performance.md").write_bytes((ROOT / "docs/performance.md").read_bytes())
    prose = speed.report.split_page(tmp_path)
    with speed.Bench(tmp_path, repeats=1, precision=3, batch=40) as bench:
        speed.PARTS["counts"](bench)
        with pytest.raises(speed.Skipped, match=r"groceries\.csv"):
            speed.PARTS["groceries"](bench)
    bench.curves["qppda"] = {16: 0.5, 256: 0.6}
    speed.report.write_docs(bench, tmp_path)

    assert list(bench.checks.values()) == [True]
    assert [timing.highest("runs") for timing in bench.timings.values()] == [1, 40]
    page = (tmp_path / "performance.md").read_text(encoding="utf-8")
    assert re.search(r"^\| 40 counts, mushroom +\| [\d.,]+ F +\|$", page, re.MULTILINE)
    assert speed.report.split_page(tmp_path) == prose
    picture = ElementTree.parse(tmp_path / "time-against-rows.svg")
    assert len(picture.findall("{http://www.w3.org/2000/svg}circle")) == 2


def test_samples_of_another_count_disagree(speed):
    odds = outcome_probability(np.arange(256), 8, 0.10)
    samples = np.cos(np.pi * np.random.default_rng(0).choice(256, 2000, p=odds) / 256) ** 2
    assert speed.peer_parts.samples_agree(samples, odds)
    assert not speed.peer_parts.samples_agree(samples, outcome_probability(range(256), 8, 0.105))


def test_the_exact_miner_behind_the_checks(speed, tmp_path):
    (tmp_path / "small.dat").write_text("1 2 3\n1 2\n1 3\n1\n1 4\n")
    table = importlib.import_module("suite.tables").Table.read(tmp_path / "small.dat")
    itemsets, rules = speed.mining_parts.exact_mining(table, 0.4)
    assert itemsets == set(map(frozenset, ["1", "2", "3", "12", "13"]))
    assert rules == {(frozenset(item), frozenset("1" + item)) for item in "23"}
