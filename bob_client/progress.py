"""The progress bar of the commands and of `progress=True`, in a terminal or in Jupyter."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from html import escape
from typing import TYPE_CHECKING, Any, TypeAlias

from bob_client.display import counted
from qsim_core.errors import InputError

if TYPE_CHECKING:
    from bob_client.sampling.store import Status

_Draw: TypeAlias = Callable[[str, float], None]  # a text, and the share that is done

_SECONDS_BETWEEN_UPDATES = 0.2  # Jupyter drops the output of a kernel that sends too much


@contextmanager
def progress_bar(
    label: str, total: float = 1, progress: Callable[[Any], None] | bool | None = True
) -> Iterator[Callable[[Any], None] | None]:
    """Yield what a job should call, for a user's `progress` argument. Only True draws a bar.

    The bar takes a `Status`, or how much more of `total` is done. It is None where nobody would
    see it, and it vanishes at the end.
    """
    if callable(progress):
        yield progress
    elif progress is not None and not isinstance(progress, bool):
        raise InputError(f"progress is {progress!r}; give True, or a function to call")
    elif progress and _in_notebook():
        with _notebook_bar(label) as draw:
            yield _follower(draw, label, total)
    elif progress and sys.stderr is not None and sys.stderr.isatty():
        with _terminal_bar(label) as draw:
            yield _follower(draw, label, total)
    else:
        yield None


def _follower(draw: _Draw, label: str, total: float) -> Callable[[float | Status], None]:
    done = 0.0

    def follow(step: float | Status) -> None:
        nonlocal done
        if isinstance(step, tuple):
            sizes = f"{counted(step.candidates, 'candidate')}, {counted(step.total_runs, 'run')}"
            draw(f"{step.stage}: {sizes}", step.runs_done / max(step.runs_planned, 1))
        else:
            done += step
            draw(label, done / max(total, 1))

    return follow


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


@contextmanager
def _notebook_bar(label: str) -> Iterator[_Draw]:
    """An output that is replaced in place, which needs no widgets."""

    def content(text: str, share: float) -> dict[str, str]:
        bar = f'<progress value="{share:.3f}" max="1"></progress> {escape(text)}'
        return {"text/html": bar, "text/plain": f"{text} {share:.0%}"}

    output = sys.modules["IPython.display"].display(content(label, 0), raw=True, display_id=True)
    due = 0.0

    def draw(text: str, share: float) -> None:
        nonlocal due
        if time.monotonic() >= due:
            output.update(content(text, share), raw=True)
            due = time.monotonic() + _SECONDS_BETWEEN_UPDATES

    try:
        yield draw
    finally:
        output.update({"text/html": "", "text/plain": ""}, raw=True)


@contextmanager
def _terminal_bar(label: str) -> Iterator[_Draw]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    bar = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
    task = bar.add_task(label, total=1)
    bar.start()
    try:
        # A task that reaches its total stops its clock, and another pass may follow.
        yield lambda text, share: bar.update(task, description=text, completed=min(share, 0.999))
    finally:
        with suppress(OSError):  # After SIGHUP the terminal is gone.
            bar.stop()
