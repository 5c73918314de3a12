"""Flags, the environment and the settings file of `alice`."""

import pytest

import bob_client
from alice_server.cli import alice
from qsim_core.errors import InputError


def parse(command, *arguments):
    return alice.commands[command].make_context(command, list(map(str, arguments))).params


@pytest.fixture
def config(tmp_path):
    return tmp_path / "alice.toml"


def test_flags_beat_the_environment_which_beats_the_file(config, monkeypatch):
    config.write_text(
        'data = "shop.csv"\nbudget = 1\nmax-lanes = 1\ngrace = 1\n'
        'header = false\ndrop-column = ["a b", 2]'
    )
    monkeypatch.setenv("QPPDA_ALICE_CONFIG", str(config))
    monkeypatch.setenv("QPPDA_ALICE_BUDGET", "2")
    monkeypatch.setenv("QPPDA_ALICE_MAX_LANES", "2")
    got = parse("serve", "--budget", 3)
    assert (got["budget"], got["max_lanes"], got["grace"], got["max_clients"]) == (3, 2, 1, 32)
    assert (got["header"], got["drop_columns"]) == (False, ("a b", "2"))
    assert got["data"] == str(config.parent / "shop.csv")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("state_dir = 'x'", "did you mean 'state-dir'"),
        ("budget = 1.5", "budget in .*not a valid integer"),
        ("budget = true", "budget in .*not a valid integer"),
        ("budget = [1]", "must be one"),
        ("budget =", "not TOML"),
        (None, "cannot read"),
    ],
)
def test_a_bad_file(config, text, cause):
    if text:
        config.write_text(text)
    with pytest.raises(InputError, match=cause):
        parse("serve", "shop.csv", "--config", config)


def test_a_bad_variable_is_named(monkeypatch):
    monkeypatch.setenv("QPPDA_ALICE_BUDGET", "lots")
    with pytest.raises(InputError, match="QPPDA_ALICE_BUDGET"):
        parse("serve", "shop.csv")


def test_one_file_serves_every_command(config, shop, certs, start_alice, run_command):
    config.write_text(f"tls = '{certs / 'alice'}'\nstate-dir = 'state'\nbudget = 7\n")
    server = start_alice(shop, "--config", config)
    with config.open("a") as file:
        file.write(f"listen = '{server.address}'")
    with bob_client.connect(server.address, tls=certs / "bob") as bob:
        assert bob.info().budget == 7
    assert run_command("alice", "health", "--config", config).stdout == "SERVING\n"
    assert run_command("alice", "ban", "eve", "--config", config).stdout == "eve is banned\n"
    for command in (["clients"], ["unban", "eve"]):
        assert parse(*command, "--config", config)["state_dir"] == str(config.parent / "state")
