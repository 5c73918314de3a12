"""What the three commands share. Imports nothing heavy, so that `--help` stays quick."""

import contextlib
import os
import sys
import unicodedata
from collections.abc import Callable
from typing import Any, NoReturn, TextIO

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
    """Print one line on standard error. If that cannot be written, the work goes on without it."""
    with contextlib.suppress(OSError):
        print(plain(text), file=sys.stderr, flush=True)


def use_utf8_output() -> None:
    """For CSV, which another program reads: the console's code page would lose letters."""
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(encoding="utf-8", errors="backslashreplace")


def unwritable_output(error: OSError) -> str:
    return f"cannot write standard output ({error.strerror}); send it elsewhere"


def discard(stream: TextIO) -> None:
    """Python flushes the stream again as it exits, and a failure would change the exit code."""
    with contextlib.suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


class _OutputError(OSError):
    pass


class _Output:
    """Standard output, whose failures can be told from those of any other file."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> Any:
        return self._attempt(self._stream.write, text)

    def flush(self) -> None:
        self._attempt(self._stream.flush)

    @staticmethod
    def _attempt(action: Callable[..., Any], *arguments: str) -> Any:
        try:
            return action(*arguments)
        except BrokenPipeError:
            raise
        except OSError as error:
            raise _OutputError(*error.args) from None


def run(command: click.Command) -> NoReturn:
    """Run a command and exit. Every failure becomes one line and an exit code."""
    name = command.name or "qppda"
    # gRPC's core would otherwise print its own account of a failure beside ours.
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(errors="backslashreplace")
    try:
        _invoke(command, name)
    except click.exceptions.Exit as done:
        sys.exit(done.exit_code)
    except click.exceptions.NoArgsIsHelpError as error:
        with contextlib.suppress(OSError):
            error.show()
        sys.exit(InputError.exit_code)
    except click.ClickException as error:
        _fail(name, _usage_line(name, error), InputError.exit_code)
    except QppdaError as error:
        _fail(name, str(error), error.exit_code)
    except (KeyboardInterrupt, click.Abort):
        _fail(name, "interrupted", EXIT_INTERRUPTED)
    except BrokenPipeError:
        discard(sys.stdout)
        sys.exit(EXIT_BROKEN_PIPE)
    except _OutputError as error:
        discard(sys.stdout)
        _fail(name, unwritable_output(error), InputError.exit_code)
    except Exception as error:
        if os.environ.get("QPPDA_DEBUG"):
            raise
        if isinstance(error, OSError):
            discard(sys.stdout)
        _fail(
            name, f"{_fault_line(error)}; set QPPDA_DEBUG=1 for the traceback", QppdaError.exit_code
        )
    finally:
        try:
            if sys.stderr is not None:
                sys.stderr.flush()
        except OSError:
            discard(sys.stderr)
    sys.exit(0)


def _fault_line(error: Exception) -> str:
    from qsim_core.user_classes import place_of

    place = place_of(error)
    blame = f"fault in {place}" if place else "internal fault"
    return f"{blame} ({type(error).__name__}: {error})"


def _invoke(command: click.Command, name: str) -> None:
    with contextlib.redirect_stdout(_Output(sys.stdout)):
        try:
            if os.environ.get(variable := f"_{name.upper()}_COMPLETE"):
                from qsim_core.output.completion import complete

                raise click.exceptions.Exit(complete(command, name, variable))
            # Not `command.main`, which gives Ctrl-C and a broken pipe the code of a fault.
            with command.make_context(name, sys.argv[1:]) as context:
                command.invoke(context)
        finally:
            sys.stdout.flush()


def _usage_line(name: str, error: click.ClickException) -> str:
    context = getattr(error, "ctx", None)
    cause = " ".join(error.format_message().split())
    stop = "" if cause.endswith((".", "?", "?)")) else "."
    return f"{cause}{stop} See `{context.command_path if context else name} --help`."


def _fail(name: str, message: str, code: int) -> NoReturn:
    note(f"{name}: {message}")
    sys.exit(code)
