"""Ctrl-C, SIGTERM and SIGHUP as a flag that work looks at where it can stop.

Python raises KeyboardInterrupt between any two instructions. Inside gRPC that leaves a lock held,
and between two of Bob's turns it looks like a hang-up.
"""

from __future__ import annotations

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_USUAL_HANDLERS: dict[int, Any] = {
    signal.SIGINT: signal.default_int_handler,
    **{getattr(signal, n): signal.SIG_DFL for n in ("SIGTERM", "SIGHUP") if hasattr(signal, n)},
}
_STUCK_SECONDS = 15  # A signal this long after the first is no longer put off.


class _State(threading.local):
    """Handlers run in the main thread, so other threads never see a signal."""

    def __init__(self) -> None:
        self.listeners: list[Callable[[], None] | None] = []  # one for each open block
        self.received: int | None = None
        self.received_at = 0.0


_state = _State()


def received() -> int | None:
    """The number of the signal that is being put off, if any."""
    return _state.received


def check() -> None:
    """Raise KeyboardInterrupt here, if a signal has asked to stop."""
    if _state.received is not None:
        raise KeyboardInterrupt


@contextmanager
def deferred(listener: Callable[[], None] | None = None) -> Iterator[None]:
    """Put signals off until the outermost such block ends, when they have their usual effect.

    `listener` is told of the first one, from its handler, so it must take no lock. A signal that
    the program ignores or handles itself is left alone.
    """
    taken = []
    if not _state.listeners and threading.current_thread() is threading.main_thread():
        taken = [n for n, usual in _USUAL_HANDLERS.items() if signal.getsignal(n) == usual]
    is_raising = False
    _state.listeners.append(listener)
    try:
        for number in taken:
            signal.signal(number, _note)
        yield
    except KeyboardInterrupt:
        is_raising = True
        raise
    finally:
        _state.listeners.pop()
        for number in taken:
            signal.signal(number, _USUAL_HANDLERS[number])
        if not _state.listeners:
            pending, _state.received = _state.received, None
            if pending is not None and not (pending == signal.SIGINT and is_raising):
                signal.raise_signal(pending)


def dismiss() -> int | None:
    """Take the signal that is being put off as dealt with, and return its number."""
    number, _state.received = _state.received, None
    return number


def _note(number: int, _: object) -> None:
    if _state.received is None:
        _state.received, _state.received_at = number, time.monotonic()
        for listener in filter(None, _state.listeners):
            listener()
    elif time.monotonic() - _state.received_at > _STUCK_SECONDS:
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)
