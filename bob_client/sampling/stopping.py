"""How a job ends early without losing its samples."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from qsim_core import signals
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
    partial: Callable[[], object],
    save: Callable[[str | os.PathLike[str]], None],
    *,
    as_cause: bool = False,
) -> Iterator[None]:
    """Attach what the job has found to whatever stops it.

    With `as_cause`, the error is also of its cause's class, for callers who catch that.
    """
    with signals.deferred():
        try:
            yield
            signals.check()
        except (QppdaError, KeyboardInterrupt) as cause:
            stop: IncompleteError | Interrupted = Interrupted()
            if isinstance(cause, QppdaError):
                stop = (_also(type(cause)) if as_cause else IncompleteError)(str(cause))
                stop.exit_code = cause.exit_code
            stop.partial, stop.save = partial(), save
            raise stop from cause


def _also(kind: type[QppdaError]) -> type[IncompleteError]:
    """Pickled, it is only a `kind`, since the samples cannot leave this process."""
    members = {"__module__": __name__, "__reduce__": lambda error: (kind, error.args)}
    return type(IncompleteError.__name__, (IncompleteError, kind), members)
