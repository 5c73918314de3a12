"""Time-outs for blocking reads, which gRPC's streams lack.

One thread watches every timer, so that a message costs two assignments and no change of thread.
"""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_TICK_SECONDS = 0.2


class Timer:
    """Calls `on_expiry` from the watchdog's thread if it is not stopped in time."""

    def __init__(self, on_expiry: Callable[[], object]) -> None:
        self._on_expiry = on_expiry
        self._deadline = math.inf
        self.expired = False

    def start(self, seconds: float) -> None:
        self._deadline = time.monotonic() + seconds

    def stop(self) -> None:
        self._deadline = math.inf

    def check(self) -> None:
        if not self.expired and time.monotonic() > self._deadline:
            self.expired = True
            self._on_expiry()


class _Watchdog:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._timers: set[Timer] = set()
        self._running = False

    @contextmanager
    def watch(self, on_expiry: Callable[[], object]) -> Iterator[Timer]:
        """A timer, not yet started, that is watched until the block ends."""
        timer = Timer(on_expiry)
        with self._lock:
            self._timers.add(timer)
            if not self._running:
                threading.Thread(target=self._run, name="watchdog", daemon=True).start()
                self._running = True
        try:
            yield timer
        finally:
            # No lock: the garbage collector may end this block in a thread that holds it.
            self._timers.discard(timer)

    def _run(self) -> None:
        while True:
            time.sleep(_TICK_SECONDS)
            with self._lock:
                timers = self._timers.copy()
                if not timers:
                    self._running = False
                    return
            for timer in timers:
                timer.check()


watch = _Watchdog().watch
