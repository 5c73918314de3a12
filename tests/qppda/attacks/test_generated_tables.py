"""The parity attack on tables of many more rows than a run has loops."""

import pytest

from alice_server import Dataset
from alice_server.protocol.hardened import HardenedRun
from qppda import run_attack
from tests import generated

DENSE = Dataset.from_baskets(generated.table(1000, 22))
SPARSE = Dataset.from_baskets(generated.baskets(1000, 150))


@pytest.mark.parametrize(("dataset", "least"), [(SPARSE, 25), (DENSE, 50)], ids=["sparse", "dense"])
def test_parity_reads_rows_uncaught(dataset, least):
    report = run_attack("parity", dataset, runs=10, precision=6, seed=1)
    assert report.runs_caught == 0
    assert report.rows.low > least
    assert len(report.rebuilt) == 5


def test_fresh_test_rows_would_leak_more_than_the_real_rounds(monkeypatch):
    def rows_exposed():
        options = {"precision": 6, "test_probability": 0.2, "protocol": "hardened"}
        return run_attack("parity", DENSE, runs=8, seed=1, **options).rows

    assert rows_exposed().high < 16
    challenge = HardenedRun.challenge

    def with_fresh_rows(alice, *arguments):
        alice.test_rows = alice.draw_test_rows()
        return challenge(alice, *arguments)

    monkeypatch.setattr(HardenedRun, "challenge", with_fresh_rows)
    assert rows_exposed().low > 16
