"""What `count`, `mine` and `tree` share: options, progress, and stopping without loss."""

from __future__ import annotations

import itertools
import os
import shlex
import signal
import tempfile
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from typing import TYPE_CHECKING, Any, NoReturn, TypeVar

import click

from bob_client.progress import progress_bar
from bob_client.sampling.stopping import Stopped
from bob_client.settings import DEFAULT_DOUBT, DEFAULT_EFFORT, DEFAULT_TOP_PRECISION
from qsim_core import signals
from qsim_core.errors import InputError, QppdaError, RefusedError
from qsim_core.output.console import note
from qsim_core.output.files import write_outputs

if TYPE_CHECKING:
    from bob_client.connection import Connection

Result = TypeVar("Result")

_NOTHING_TO_KEEP = "No run had finished."

resume_option = click.option(
    "--resume",
    type=click.Path(dir_okay=False),
    metavar="FILE",
    help="Keep samples in FILE as they finish, and reuse those that it already holds.",
)


def long_job_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add `resume`, `precision`, `effort` and `doubt`, named as in the Python API."""
    options = [
        resume_option,
        click.option(
            "--precision",
            type=click.IntRange(min=1),
            metavar="t",
            help="The finest precision that a pass may use. "
            f"By default {DEFAULT_TOP_PRECISION}, or as much as Alice allows.",
        ),
        click.option(
            "--effort",
            type=click.IntRange(min=1),
            default=DEFAULT_EFFORT,
            show_default=True,
            metavar="R",
            help="The most to spend on one count, in runs at the finest precision.",
        ),
        click.option(
            "--doubt",
            type=float,
            default=DEFAULT_DOUBT,
            show_default=True,
            metavar="P",
            help="Sample until each decision has at most this chance of being wrong.",
        ),
    ]
    for option in reversed(options):
        command = option(command)
    return command


def run_long_job(
    alice: Connection,
    job: Callable[[Any], Result],
    show: Callable[[Result], None],
    resume: str | None,
    bar: AbstractContextManager[Any] | None = None,
) -> None:
    """Show the result of `job(progress)`. If it stops early, show its partial result and exit.

    `show` marks a result whose `complete` is false. `bar` gives `progress`.
    """
    with signals.deferred():
        try:
            result, stop = _run(job, bar or progress_bar("Starting"))
            if stop is not None:
                # Samples first: they cost runs, and printing can fail.
                advice = _keep_samples(alice, resume)
                _end_early(stop, lambda: show(result), advice)
            try:
                write_outputs({}, lambda: show(result))
            except InputError:
                note(f"The result could not all be written. {_keep_samples(alice, resume)}")
                raise
        finally:
            signals.dismiss()  # The command ends now, as the signal asked.


def _run(
    job: Callable[[Any], Result], bar: AbstractContextManager[Any]
) -> tuple[Result, Stopped | None]:
    progress = bar.__enter__()
    try:
        return job(progress), None
    except Stopped as stop:
        return stop.partial, stop
    finally:
        with suppress(OSError):  # After SIGHUP the terminal is gone.
            bar.__exit__(None, None, None)


def _end_early(stop: Stopped, show: Callable[[], None], advice: str) -> NoReturn:
    number = signals.received() or signal.SIGINT
    cause = "interrupted" if number == signal.SIGINT else f"ended by {signal.Signals(number).name}"
    try:
        write_outputs({}, show)
    finally:
        with suppress(OSError):
            note(f"bob: {stop if isinstance(stop, QppdaError) else cause}")
            # A job that is refused from the start has only that to say.
            if advice != _NOTHING_TO_KEEP or not isinstance(stop.__cause__, RefusedError):
                note(f"The result is incomplete. {advice}")
    raise click.exceptions.Exit(stop.exit_code if isinstance(stop, QppdaError) else 128 + number)


def _keep_samples(alice: Connection, resume: str | None) -> str:
    """Save what is not yet saved, and say how to go on."""
    for folder in ("", None):  # The working folder may be the one that is full.
        try:
            folder = tempfile.mkdtemp(prefix="qppda-") if folder is None else folder
            names = (os.path.join(folder, f"bob-resume-{n}.jsonl") for n in itertools.count(1))
            name = next(name for name in names if not os.path.lexists(name))
            kept = name if alice.save_samples(name) else resume
        except (InputError, OSError) as error:
            failure = f"Its samples could not be saved: {error}"
            continue
        if kept is None:
            return _NOTHING_TO_KEEP
        return f"Finished samples are kept; to continue, add --resume {shlex.quote(kept)}"
    return failure
