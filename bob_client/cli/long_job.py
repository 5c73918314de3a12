"""What the commands that run many passes share: options, progress, and stopping without loss."""

from __future__ import annotations

import itertools
import os
import shlex
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from bob_client.sampling.stopping import Stopped
from bob_client.settings import DEFAULT_DOUBT, DEFAULT_EFFORT, DEFAULT_TOP_PRECISION
from qsim_core.errors import QppdaError
from qsim_core.output.console import EXIT_INTERRUPTED, note

if TYPE_CHECKING:
    from bob_client.sampling.store import Status

Result = TypeVar("Result")


def long_job_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add `resume`, `precision`, `effort` and `doubt`, named as in the Python API."""
    options = [
        click.option(
            "--resume",
            type=click.Path(dir_okay=False),
            metavar="FILE",
            help="Keep samples in FILE as they finish, and reuse those that it already holds.",
        ),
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
    job: Callable[[Callable[[Status], None] | None], Result],
    show: Callable[[Result], None],
    resume: str | None,
) -> None:
    """Show the result of `job(progress)`. If it stops early, show its partial result and exit.

    `show` marks a result whose `complete` is false.
    """
    try:
        with _status_bar() as progress:
            result = job(progress)
    except Stopped as stop:
        # Samples first: they cost runs, and printing can fail.
        advice = _keep_samples(stop, resume)
        show(stop.partial)
        sys.stdout.flush()
        note(f"bob: {stop if isinstance(stop, QppdaError) else 'interrupted'}")
        note(f"The result is incomplete. {advice}")
        code = stop.exit_code if isinstance(stop, QppdaError) else EXIT_INTERRUPTED
        raise click.exceptions.Exit(code) from None
    show(result)


def _keep_samples(stop: Stopped, resume: str | None) -> str:
    """Save what is not yet saved, and say how to go on."""
    if resume is None:
        names = (f"bob-resume-{number}.jsonl" for number in itertools.count(1))
        resume = next(name for name in names if not os.path.lexists(name))
        try:
            stop.save(resume)
            if Path(resume).read_bytes().count(b"\n") == 1:  # only the header
                os.unlink(resume)
                return "No run had finished."
        except (QppdaError, OSError) as error:
            return f"Its samples could not be saved: {error}"
    return f"Finished samples are kept; to continue, add --resume {shlex.quote(resume)}"


@contextmanager
def _status_bar() -> Iterator[Callable[[Status], None] | None]:
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    with Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TextColumn("{task.fields[runs]:,} runs"),
        TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task("Starting", total=None, runs=0)

        def update(status: Status) -> None:
            bar.update(
                task,
                description=f"{status.stage}: {status.candidates:,} candidates",
                # A task that reaches its total stops its clock.
                completed=min(status.runs_done, status.runs_planned * 0.999),
                total=status.runs_planned,
                runs=status.total_runs,
            )

        yield update
