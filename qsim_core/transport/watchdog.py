"""Time-outs for blocking reads, which gRPC's streams lack, and the clock that they run on.

One thread watches every timer, so that a message costs two assignments and no change of thread.
"""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

# Keep-alive notices a dead link within 30 s: 10 until its next ping, and 20 for the answer.
NOTICE_SECONDS = 35

_TICK_SECONDS = 0.2
_FREEZE_SECONDS = 5


class AwakeClock:
    """Seconds that pass only while this process runs, and not while it is frozen or asleep.

    A freeze shows as a gap between two readings, so it is seen only while the watchdog ticks.
    """

    def __init__(
        self,
        monotonic: Callable[[], float] = time.monotonic,
        wall: Callable[[], float] = time.time,
        cpu: Callable[[], float] = time.process_time,
    ) -> None:
        self._sources = monotonic, wall, cpu
        self._lock = threading.RLock()
        self._latest: list[float] | None = None
        self._frozen_seconds = 0.0
        self._woke = -math.inf

    def set_ticking(self, is_ticking: bool) -> None:
        with self._lock:
            self._latest = [source() for source in self._sources] if is_ticking else None

    def now(self) -> float:
        return self._sources[0]() - self.frozen_seconds()

    def frozen_seconds(self) -> float:
        """How far this clock is behind the monotonic one."""
        with self._lock:
            before, after = self._latest, [source() for source in self._sources]
            if before is not None:
                self._latest = after
                monotonic, wall, cpu = (new - old for new, old in zip(after, before, strict=True))
                # Only the wall clock runs during a suspend. Time spent computing is no freeze,
                # or a client could cause one with a costly message.
                if max(monotonic, wall) - cpu > _FREEZE_SECONDS:
                    self._frozen_seconds += max(0.0, monotonic - _TICK_SECONDS)
                    self._woke = after[0] - self._frozen_seconds
            return self._frozen_seconds

    def explains_loss(self, started: float) -> bool:
        """Whether a freeze may have broken a link that was in use from `started` until now."""
        return self.now() - self._woke <= NOTICE_SECONDS and started < self._woke


clock = AwakeClock()


class Timer:
    """Calls `on_expiry` from the watchdog's thread if it is not stopped in time."""

    def __init__(self, on_expiry: Callable[[], object]) -> None:
        self._on_expiry = on_expiry
        self._deadline = math.inf
        self.expired = False

    def start(self, seconds: float) -> None:
        self._deadline = clock.now() + seconds

    def stop(self) -> None:
        self._deadline = math.inf

    def check(self) -> None:
        if not self.expired and clock.now() > self._deadline:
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
                clock.set_ticking(True)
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
                    clock.set_ticking(False)
                    self._running = False
                    return
            for timer in timers:
                timer.check()


watch = _Watchdog().watch
