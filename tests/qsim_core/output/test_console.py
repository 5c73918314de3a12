import os
import subprocess
import sys

import click
import pytest

from qsim_core.errors import CheatingError, InputError, PeerError, RefusedError
from qsim_core.output import console
from qsim_core.user_classes import load_class


@pytest.fixture
def outcome(monkeypatch, capsys):
    def run(*args, error=None):
        @click.group()
        def tool():
            pass

        @tool.command()
        @click.option("--size", type=int)
        def work(size):
            if error:
                raise error

        monkeypatch.setattr(sys, "argv", ["tool", *args])
        monkeypatch.delenv("QPPDA_DEBUG", raising=False)
        with pytest.raises(SystemExit) as stop:
            console.run(tool)
        return stop.value.code, capsys.readouterr().err

    return run


@pytest.mark.parametrize(
    ("kind", "code"), [(InputError, 2), (PeerError, 3), (RefusedError, 4), (CheatingError, 5)]
)
def test_an_error_is_one_harmless_line(outcome, kind, code):
    assert outcome("work", error=kind("a\nb\x1b[2J")) == (code, "tool: a\\nb\\x1b[2J\n")


@pytest.mark.parametrize("args", [["wrok"], ["work", "--size", "x"], ["work", "--sise"]])
def test_bad_usage_is_one_line_that_points_to_help(outcome, args):
    code, text = outcome(*args)
    assert (code, text.count("\n")) == (2, 1)
    assert "--help" in text


def test_success_help_interrupt_and_fault(outcome):
    assert outcome("work") == outcome("--help") == (0, "")
    assert "Commands:" in outcome()[1]
    assert outcome("work", error=KeyboardInterrupt()) == (130, "tool: interrupted\n")
    code, text = outcome("work", error=KeyError("x"))
    assert (code, text.count("\n")) == (1, 1)
    assert "internal fault (KeyError" in text


def test_a_fault_in_a_users_class_names_their_line(outcome, tmp_path):
    (tmp_path / "own.py").write_text("class Own:\n    def __init__(self):\n        {}['x']\n")
    with pytest.raises(KeyError) as raised:
        load_class(f"{tmp_path}/own.py:Own")()
    code, text = outcome("work", error=raised.value)
    assert code == 1
    assert "own.py, line 3 (KeyError" in text
    assert "internal" not in text


def test_a_closed_pipe_is_silent():
    script = (
        "import click, qsim_core.output.console as c; c.run(click.Command('t', callback=print))"
    )
    read_end, write_end = os.pipe()
    os.close(read_end)
    with os.fdopen(write_end) as pipe:
        done = subprocess.run([sys.executable, "-c", script], stdout=pipe, stderr=subprocess.PIPE)
    assert (done.returncode, done.stderr) == (141, b"")


def test_plain_keeps_text_and_spells_out_controls():
    assert console.plain("crème\u00a0brûlée 茶 [b]") == "crème\u00a0brûlée 茶 [b]"
    assert console.plain("\r\x9b\u202e\u2028\udc80") == r"\r\x9b\u202e\u2028\udc80"


@pytest.mark.parametrize("package", ["alice_server", "bob_client", "qppda"])
def test_commands_start_without_heavy_imports(package):
    script = f"import sys, {package}.cli; print({{'numpy', 'grpc', 'rich'}} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
@pytest.mark.parametrize(
    ("full", "work", "code", "other"),
    [
        ("stdout", "print('x')", 2, "t: cannot write standard output"),
        ("stdout", "print('x' * 99999)", 2, "t: cannot write standard output"),
        ("stderr", "(c.note('x'), print('done'))", 0, "done"),
        ("stderr", "click.get_current_context().fail('x')", 2, ""),
    ],
)
def test_a_full_stream(full, work, code, other):
    script = "import click, qsim_core.output.console as c; "
    script += f"c.run(click.Command('t', callback=lambda: {work}))"
    with open("/dev/full", "w") as device:
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, full: device}
        done = subprocess.run([sys.executable, "-c", script], text=True, **streams)
    assert done.returncode == code
    assert (done.stdout or done.stderr or "").startswith(other)
