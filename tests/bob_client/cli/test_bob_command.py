"""`bob` as a user runs it, against a real daemon."""

import io
import json
import socket
from unittest import mock

import pytest

from alice_server import Alice, Dataset, Limits
from bob_client import connect
from bob_client.cli.info import info
from bob_client.cli.options import Server
from bob_client.cli.query_file import read_itemsets
from qppda.alice_process import alice_process
from qsim_core.errors import InputError

ESCAPE = "\x1b[2Jjam"


@pytest.fixture(scope="module")
def bob(tmp_path_factory, run_command):
    data = tmp_path_factory.mktemp("bob") / "baskets.csv"
    data.write_text(f"tea,whole milk\ntea\ntea,{ESCAPE}\nwhole milk,bread\ntea,bread\n")
    with alice_process(data, "--seed", "1", "--max-precision", "6") as alice:
        yield lambda *args, **options: run_command(
            "bob", *args, "--server", alice.address, **options
        )


def test_info_shows_the_table_and_keeps_names_harmless(bob):
    assert bob("info").stdout.split()[:4] == ["rows", "5", "items", "4:"]
    names = bob("info", "--items").stdout.splitlines()
    assert sorted(names) == ["\\x1b[2Jjam", "bread", "tea", "whole milk"]
    published = json.loads(bob("info", "--json").stdout)
    assert (published["rows"], published["address_qubits"], published["max_precision"]) == (5, 3, 6)
    assert ESCAPE in published["items"]


def test_count_prints_the_estimate_then_the_cost(bob):
    done = bob("count", "Tea", "--without", "bread", "--seed", 1)
    _, result, cost = done.stdout.splitlines()
    assert " ".join(result.split()) == "3 2 to 3 60.00% 40.00% to 60.00% tea, not bread"
    assert cost.startswith("cost: 4 runs, ")
    assert "secrecy" in done.stderr
    assert "the precision is 5" in done.stderr


def test_a_file_of_queries_gives_json_in_order(bob):
    done = bob("count", "--queries", "-", "--json", "--seed", 1, input="tea\n\nwhole milk, tea\n")
    report = json.loads(done.stdout)
    found = [(result["items"], result["count"]) for result in report["results"]]
    assert found == [(["tea"], 4), (["whole milk", "tea"], 1)]
    assert set(report["results"][0]) >= {"support", "low", "high", "samples"}
    assert set(report["cost"]) == {"runs", "round_trips", "bytes", "qubits_sent", "seconds"}


@pytest.mark.parametrize(
    ("args", "code", "cause"),
    [
        (["milk"], 2, "did you mean 'whole milk'"),
        ([], 2, "at least one item"),
        (["tea", "--noise", 3], 2, "--noise"),
        (["--queries", "missing.csv"], 2, "missing.csv"),
        (["tea", "--precision", 6], 4, "at most 5"),
    ],
)
def test_a_mistake_gets_one_line_and_its_exit_code(bob, args, code, cause):
    done = bob("count", *args)
    (line,) = done.stderr.splitlines()
    assert (done.returncode, done.stdout) == (code, "")
    assert cause in line


def test_an_unreachable_alice_gets_one_line(run_command):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{reserved.getsockname()[1]}"
        done = run_command("bob", "info", "--server", address)
    (line,) = done.stderr.splitlines()
    assert done.returncode == 3
    assert address in line


def read(content):
    file = io.BytesIO(content)
    file.name = "queries.csv"
    return read_itemsets(file)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("sign", ",;")
def test_query_files_are_read_as_spreadsheets_save_them(encoding, sign):
    content = f'café {sign * 2}\r\n{sign * 2}\r\ntea{sign} "salt, fine"\r\n'.encode(encoding)
    assert read(content) == [["café"], ["tea", "salt, fine"]]


@pytest.mark.parametrize(
    ("content", "cause"), [(b"\n,\n", "no query"), (b"\xf7\xe0\xe9", "UTF-8"), (b'a\n"b', "line 2")]
)
def test_a_broken_query_file_names_its_cause(content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


@pytest.mark.parametrize(
    ("allowed", "line"), [(1, "0; the next one would"), (5, "4; one more than that would")]
)
def test_hang_ups_left_does_not_read_as_a_suspension(capsys, allowed, line):
    alice = Alice(
        Dataset.from_baskets([["a"], ["b"]]), seed=1, limits=Limits(max_abandoned=allowed)
    )
    with mock.patch.object(Server, "connect", lambda _: connect(alice)):
        info.main([], standalone_mode=False)
    assert f"hang-ups left     {line} suspend this client" in capsys.readouterr().out
