"""What the three commands share. Imports nothing heavy, so that `--help` stays quick."""

import contextlib
import os
import sys
import unicodedata
from typing import NoReturn

import click

from qsim_core.errors import InputError, QppdaError

# As a shell reports a process that SIGINT or SIGPIPE ended.
EXIT_INTERRUPTED = 130
EXIT_BROKEN_PIPE = 141

_UNSAFE_CATEGORIES = frozenset({"Cc", "Cs", "Zl", "Zp"})
_DIRECTION_OVERRIDES = frozenset("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")


def plain(text: str) -> str:
    """Spell out the characters that could break a line or steer a terminal."""
    if text.isprintable():
        return text
    return "".join(ascii(char)[1:-1] if _is_unsafe(char) else char for char in text)


def _is_unsafe(char: str) -> bool:
    return char in _DIRECTION_OVERRIDES or unicodedata.category(char) in _UNSAFE_CATEGORIES


def note(text: str) -> None:
    """Print one line on standard error."""
    print(plain(text), file=sys.stderr, flush=True)


def run(command: click.Command) -> NoReturn:
    """Run a command and exit. Every failure becomes one line and an exit code."""
    name = command.name or "qppda"
    # gRPC's core would otherwise print its own account of a failure beside ours.
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(errors="backslashreplace")
    try:
        try:
            # Not `command.main`, which gives Ctrl-C and a broken pipe the code of a fault.
            with command.make_context(name, sys.argv[1:]) as context:
                command.invoke(context)
        finally:
            sys.stdout.flush()
    except click.exceptions.Exit as done:
        sys.exit(done.exit_code)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        sys.exit(InputError.exit_code)
    except click.ClickException as error:
        _fail(name, _usage_line(name, error), InputError.exit_code)
    except QppdaError as error:
        _fail(name, str(error), error.exit_code)
    except (KeyboardInterrupt, click.Abort):
        _fail(name, "interrupted", EXIT_INTERRUPTED)
    except BrokenPipeError:
        _discard_output()
        sys.exit(EXIT_BROKEN_PIPE)
    except Exception as error:
        if os.environ.get("QPPDA_DEBUG"):
            raise
        if isinstance(error, OSError):
            _discard_output()
        fault = f"internal fault ({type(error).__name__}: {error})"
        _fail(name, f"{fault}; set QPPDA_DEBUG=1 for the traceback", QppdaError.exit_code)
    sys.exit(0)


def _usage_line(name: str, error: click.ClickException) -> str:
    context = getattr(error, "ctx", None)
    cause = " ".join(error.format_message().split())
    stop = "" if cause.endswith((".", "?", "?)")) else "."
    return f"{cause}{stop} See `{context.command_path if context else name} --help`."


def _discard_output() -> None:
    """Python flushes standard output again as it exits, and would report a second failure."""
    with contextlib.suppress(OSError, ValueError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _fail(name: str, message: str, code: int) -> NoReturn:
    note(f"{name}: {message}")
    sys.exit(code)
