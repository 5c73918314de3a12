"""How a long job ends early without losing its samples."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from qsim_core.errors import QppdaError


class Stopped(BaseException):
    """A job ended early. `partial` is its result so far, marked incomplete."""

    partial: Any
    save: Callable[[str | os.PathLike[str]], None]
    """Writes the finished samples to a new file, for the job's `resume` argument."""


class IncompleteError(QppdaError, Stopped):
    """The job met an error, which is this one's `__cause__`."""


class Interrupted(KeyboardInterrupt, Stopped):
    """The job met Ctrl-C."""


@contextmanager
def keeping(
    partial: Callable[[], object], save: Callable[[str | os.PathLike[str]], None]
) -> Iterator[None]:
    """Attach what the job has found to whatever stops it."""
    try:
        yield
    except (QppdaError, KeyboardInterrupt) as cause:
        stop: IncompleteError | Interrupted = Interrupted()
        if isinstance(cause, QppdaError):
            stop = IncompleteError(str(cause))
            stop.exit_code = cause.exit_code
        stop.partial, stop.save = partial(), save
        raise stop from cause
