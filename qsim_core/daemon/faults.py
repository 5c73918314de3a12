"""Keep a daemon's health report true to its host's faults."""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from qsim_core.output.events import log_event

_POLL_SECONDS = 1.0


@contextmanager
def watch_faults(
    find_fault: Callable[[], str | None], report: Callable[[bool], None], log: logging.Logger
) -> Iterator[None]:
    """Tell `report` whether the host can serve, at each change. Leaving waits for no poll."""
    ended = threading.Event()

    def poll() -> None:
        known = None
        while not ended.is_set():
            try:
                fault = find_fault()
            except Exception as error:  # Its text could quote private data, and vary each time.
                fault = f"the check for faults failed ({type(error).__name__})"
            if fault != known and not ended.is_set():
                known = fault
                report(fault is None)
                if fault is None:
                    log_event(log, "healthy")
                else:
                    log_event(log, "unhealthy", logging.ERROR, reason=fault)
            ended.wait(_POLL_SECONDS)

    threading.Thread(target=poll, name="faults", daemon=True).start()
    try:
        yield
    finally:
        ended.set()
