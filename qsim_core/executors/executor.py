"""Runs independent tasks: in this process, in local processes, or on a Dask cluster.

A task brings its own coins, so its result does not depend on where or when it runs.
"""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Generator, Iterable, Sized
from functools import partial
from typing import Any, Literal, Self, TypeAlias, TypeVar

from qsim_core import signals
from qsim_core.errors import CheatingError, InputError, PeerError
from qsim_core.executors.pool import Event, Kind, Listener, Pool, Task
from qsim_core.executors.processes import ProcessPool

Result = TypeVar("Result")
Workers: TypeAlias = int | Literal["auto"] | None

MAX_WORKERS = 256
_WORTH_SPAWNING_SECONDS = 2.0  # of work still to do; a process takes about 0.4 s to start


def open_executor(
    workers: Workers = None, scheduler: str | None = None, retries: int = 3
) -> Executor:
    """With a scheduler, `workers` caps the tasks under way. `retries` is for killed processes."""
    if workers not in (None, "auto") and not (type(workers) is int and 0 < workers <= MAX_WORKERS):
        raise InputError(f"workers is {workers!r}; give a whole number from 1 to {MAX_WORKERS}")
    count = workers if isinstance(workers, int) else None
    if scheduler is not None:
        from qsim_core.executors.cluster import ClusterPool

        return Executor(ClusterPool(scheduler, count))
    if workers == "auto" and usable_cores() > 1:
        return Executor(ProcessPool(usable_cores()), retries, starts_inline=True)
    return Executor(ProcessPool(count) if count and count > 1 else None, retries)


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, MAX_WORKERS)


class Executor:
    """Without a pool, tasks run in this process. Close it after a `run` that was cut short."""

    def __init__(self, pool: Pool | None, retries: int = 0, starts_inline: bool = False) -> None:
        self._pool = pool
        self._retries = retries
        self._starts_inline = starts_inline

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def workers(self) -> int:
        return 1 if self._pool is None else self._pool.size

    def run(
        self, tasks: Iterable[Task[Result]], listener: Listener | None = None, most: int = 0
    ) -> Generator[tuple[int, Result]]:
        """Each task's place and result, in order, with at `most` so many under way if given.

        A task is called with a function that passes a note to `listener`. After a failure no
        more tasks start, and those that finish are still given before it is raised.
        """
        listener = listener or _ignore
        numbered, started = enumerate(tasks), time.monotonic()
        if self._pool is None or self._starts_inline:
            for place, task in numbered:
                yield place, task(listener)
                left = len(tasks) - place - 1 if isinstance(tasks, Sized) else 0
                seconds_left = left * (time.monotonic() - started) / (place + 1)
                if self._pool and left > 1 and seconds_left > _WORTH_SPAWNING_SECONDS:
                    break
        if self._pool is not None:
            slots = min(most or self.workers, self.workers)
            yield from _Spread(self._pool, slots, self._retries, listener).run(numbered)

    def map(self, calls: Iterable[Callable[[], Result]]) -> Generator[Result]:
        """The results in order, up to the first call that fails."""
        results = self.run([partial(_without_notes, call) for call in calls])
        for expected, (place, result) in enumerate(results):
            if place == expected:
                yield result

    def close(self, farewell: Callable[[], None] | None = None) -> None:
        """`farewell` is called in the workers, to stop tasks and release what they left there."""
        if self._pool is not None:
            self._pool.close(farewell)


class _Spread:
    """One `run` on a pool."""

    def __init__(self, pool: Pool, slots: int, retries: int, listener: Listener) -> None:
        self._pool, self._slots, self._retries, self._listener = pool, slots, retries, listener
        self._running: dict[int, tuple[Task[Any], int]] = {}  # with the workers that it has lost
        self._finished: dict[int, Any] = {}
        self._failure: BaseException | None = None

    def run(self, numbered: Iterable[tuple[int, Task[Result]]]) -> Generator[tuple[int, Result]]:
        try:
            while self._fill(numbered):
                if event := self._pool.next_event():
                    self._handle(event)
                signals.check()
                for place in sorted(self._finished):
                    if all(place < other for other in self._running):
                        yield place, self._finished.pop(place)
        except (Exception, KeyboardInterrupt) as error:
            self._failure = error
        yield from sorted(self._finished.items())
        if self._failure is not None:
            raise self._failure

    def _fill(self, numbered: Iterable[tuple[int, Task[Any]]]) -> bool:
        """Start tasks on the free workers. Returns whether any is under way."""
        try:
            if self._failure is None and len(self._running) < self._slots:
                for place, task in numbered:
                    self._start(place, task, 0)
                    if len(self._running) == self._slots:
                        break
        except Exception as error:
            self._failure = error
        return bool(self._running)

    def _start(self, place: int, task: Task[Any], losses: int) -> None:
        self._pool.start(place, task)
        self._running[place] = task, losses

    def _handle(self, event: Event) -> None:
        kind, place, value = event
        if kind is Kind.NOTE:
            self._listener(value)
            return
        task, losses = self._running.pop(place)
        if kind is Kind.RESULT:
            self._finished[place] = value
        elif isinstance(value, CheatingError):
            raise value  # The tasks under way must not go on talking to a cheat.
        elif self._failure is None:
            if kind is Kind.FAILURE:
                self._failure = value
            elif losses < self._retries:
                self._start(place, task, losses + 1)
            else:
                self._failure = PeerError(
                    "a worker process was killed in mid-batch; if memory ran out, lower --workers"
                )


def _ignore(_: object) -> None:
    pass


def _without_notes(call: Callable[[], Result], _: Listener) -> Result:
    return call()
