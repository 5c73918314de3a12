"""What the commands do before any Alice starts: completion, variables, and misplaced options."""

import sys

import click
import pytest

from alice_server.cli import alice
from bob_client.cli import bob
from qppda.cli import qppda
from qsim_core.errors import PeerError
from qsim_core.output import completion, console

COMMANDS = {"alice": alice, "bob": bob, "qppda": qppda}


@pytest.fixture
def typed(monkeypatch, capsys):
    def run(line, **variables):
        for name, value in variables.items():
            monkeypatch.setenv(name, value)
        monkeypatch.setattr(sys, "argv", line.split())
        with pytest.raises(SystemExit) as end:
            console.run(COMMANDS[line.split()[0]])
        return end.value.code, "".join(capsys.readouterr())

    return run


@pytest.fixture(autouse=True)
def types_restored(monkeypatch):
    """Completion changes the parameters, since its process does nothing else."""
    mark = completion._mark_paths

    def marking(command: click.Command):
        for parameter in command.params:
            monkeypatch.setattr(parameter, "type", parameter.type)
        mark(command)

    monkeypatch.setattr(completion, "_mark_paths", marking)


@pytest.mark.parametrize("shell", ["bash", "zsh", "fish"])
@pytest.mark.parametrize("name", COMMANDS)
def test_each_command_prints_a_completion_script(typed, name, shell):
    variable = f"_{name.upper()}_COMPLETE"
    code, text = typed(name, **{variable: f"{shell}_source"})
    assert code == 0 and f"{variable}={shell}_complete" in text


@pytest.mark.parametrize(
    ("line", "offered"),
    [
        ("bob mi", "plain,mine"),
        ("alice serve sh", "file,sh"),
        ("bob info --tls ce", "dir,ce"),
        ("qppda run sh", "file,sh"),
        ("qppda run f.csv --protocol h", "plain,hardened"),
        ("qppda run f.csv --bins 3 mi", "plain,mine"),
        ("qppda run f.csv --bins 3 mine --min-s", "plain,--min-support"),
    ],
)
def test_completion_offers(typed, line, offered):
    name, *words = line.split()
    asked = {f"_{name.upper()}_COMPLETE": "bash_complete", "COMP_CWORD": str(len(words))}
    assert typed(name, COMP_WORDS=line, **asked) == (0, f"{offered}\n")


def test_bob_reads_the_environment_and_a_flag_beats_it(typed, monkeypatch):
    def connect(address, tls, channel, **_):
        raise PeerError(f"{address} {tls} {channel}")

    monkeypatch.setattr("bob_client.connection.connect", connect)
    variables = {"QPPDA_BOB_SERVER": "s:1", "QPPDA_BOB_TLS": "t", "QPPDA_BOB_CHANNEL": "c:2"}
    others = "QPPDA_BOB_TLS=t, QPPDA_BOB_CHANNEL=c:2)\n"
    named = f"(the environment sets QPPDA_BOB_SERVER=s:1, {others}"
    assert typed("bob info", **variables)[1] == f"bob: s:1 t c:2 {named}"
    assert (
        typed("bob info --server flag:3")[1] == f"bob: flag:3 t c:2 (the environment sets {others}"
    )
    assert all(name in typed("bob info --help")[1] for name in variables)


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("f.csv info --format table", "--format is Alice's, so it goes before `info`"),
        ("f.csv --min-support 1% mine", "--min-support is Bob's, so it goes after"),
        ("f.csv info --server 127.0.0.1:1", "--server does not apply"),
        ("f.csv --listen 127.0.0.1:1 info", "--listen does not apply"),
        ("f.csv --format", "requires an argument"),
        ("f.csv", "Missing command"),
    ],
)
def test_run_explains_a_misplaced_option(typed, line, advice):
    code, text = typed(f"qppda run {line}")
    assert code == 2 and advice in text and text.count("\n") == 1


def test_the_help_of_run_lists_only_what_it_takes(typed):
    text = typed("qppda run f.csv count --help")[1]
    assert "--retries" in text and not any(f in text for f in ("--server", "--tls", "--channel"))


@pytest.mark.parametrize(
    "line",
    [
        "qppda run f.csv count --by jam --csv link.csv",
        "qppda run f.csv mine --min-support 1% --report f.csv",
        "qppda run f.csv count jam --resume ./f.csv",
        "bob count --queries f.csv --csv f.csv",
        "bob count --where-file f.csv --csv link.csv",
    ],
)
def test_no_output_replaces_an_input(typed, tmp_path, monkeypatch, line):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delattr("bob_client.cli.options.Server.connect")
    (tmp_path / "f.csv").write_text("jam\n")
    (tmp_path / "link.csv").symlink_to("f.csv")
    code, text = typed(line)
    assert code == 2 and "would overwrite" in text
    assert (tmp_path / "f.csv").read_text() == "jam\n"
