"""Bin edges that the owner sets."""

import json

import click
import pytest
from click.testing import CliRunner

from alice_server import read_dataset
from alice_server.cli.inspect import inspect
from qsim_core.daemon.settings import Settings
from qsim_core.errors import InputError

BINS = {"age=<18": 1, "age=[18, 40)": 2, "age=[40, 65.5)": 0, "age=>=65.5": 0}


@pytest.fixture
def path(tmp_path):
    (tmp_path / "people.csv").write_text("age,sky\n17,dry\n18,wet\n39,dry\n?,wet\n")
    return tmp_path / "people.csv"


def run(command, *words):
    result = CliRunner().invoke(command, [*map(str, words), "--json"], catch_exceptions=False)
    return json.loads(result.stdout)["items"]


def test_few_values_are_binned_and_empty_bins_published(path):
    assert run(inspect, path, "--edges", "age=18,40,65.5") == {**BINS, "sky=dry": 2, "sky=wet": 2}


def test_edges_from_a_file_of_settings(path):
    command = click.Command("inspect", params=list(inspect.params), callback=inspect.callback)
    Settings(inspect, "ALICE", ()).apply(command)
    (config := path.with_suffix(".toml")).write_text('edges = ["age=18,40,65.5"]')
    assert run(command, path, "--config", config).items() >= BINS.items()


def test_edges_make_a_table_of_zeros_and_ones(path):
    path.write_text("a,b\n0,1\n1,1\n1,0\n")
    assert read_dataset(path, edges={"a": [1]}).columns == {"a": ("<1", ">=1"), "b": ("0", "1")}


@pytest.mark.parametrize("text", ["age", "=1", "age=", "age=1;2", "age=2,1", "age=1,1", "age=nan"])
def test_bad_edges_are_refused(path, text):
    with pytest.raises(InputError, match="--edges"):
        run(inspect, path, "--edges", text)


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"edges": {"sky": [1]}}, "line 2 has 'dry'"),
        ({"edges": {"aeg": [1]}}, "no one column"),
        ({"edges": {"age": "18"}}, "finite numbers"),
        ({"edges": {"age": [1], "1": [2]}}, "twice"),
        ({"edges": {"age": [1]}, "drop_columns": ["age"]}, "used and dropped"),
        ({"edges": {"age": [1]}, "format": "onehot"}, "a table"),
    ],
)
def test_edges_that_do_not_fit_are_refused(path, options, complaint):
    with pytest.raises(InputError, match=complaint):
        read_dataset(path, **options)


def test_baskets_and_withheld_columns_get_no_bins(path):
    with pytest.raises(InputError, match="read as baskets"):
        read_dataset([["tea"]], edges={"age": [1]})
    path.write_text("mC#age,sky\n17,dry\n18,wet\n")
    with pytest.raises(InputError, match="--keep-column 'age' too"):
        read_dataset(path, edges={"age": [18]})
    assert read_dataset(path, edges={"age": [18]}, keep_columns=["age"]).count(["age=<18"]) == 1
