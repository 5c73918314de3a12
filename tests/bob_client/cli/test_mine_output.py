import io
import sys

import pytest

import bob_client
from alice_server import Alice, Dataset
from bob_client.cli.mine_output import show_mining


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_csv_on_standard_output_is_utf8(monkeypatch, encoding):
    alice = Alice(Dataset.from_baskets([["żurek é", "tea"]] * 4), seed=1)
    with bob_client.connect(alice, seed=1) as bob:
        result = bob.mine(min_support=0.5, noise=0)
    console = io.TextIOWrapper(io.BytesIO(), encoding)
    monkeypatch.setattr(sys, "stdout", console)
    show_mining(result, False, "-", None, "support")
    assert "{żurek é}" in console.buffer.getvalue().decode()
