"""Workers of a Dask cluster. Its scheduler gives a dead worker's task to another by itself."""

from __future__ import annotations

import pickle
import time
import uuid
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any

from qsim_core import signals
from qsim_core.errors import InputError, PeerError
from qsim_core.executors.pool import FAREWELL_SECONDS, WAIT_SECONDS, Event, Kind, Task, perform

_CONNECT_SECONDS = 5
_NO_WORKER_SECONDS = 30
_POLL_SECONDS = 1
_SILENT_SECONDS = 10  # A worker that runs sends a heartbeat every 0.5 to 5 s.


class ClusterPool:
    """A `Pool` of the workers that a Dask scheduler has."""

    def __init__(self, address: str, most: int | None) -> None:
        self._address = address
        self._client = _connect(address)
        self._topic = f"qppda-{uuid.uuid4().hex}"
        self._events: SimpleQueue[Event] = SimpleQueue()
        self._futures: dict[int, Any] = {}
        self._staffed_at = self._polled_at = time.monotonic()
        try:
            while not (threads := self._threads()):
                signals.check()
                time.sleep(_POLL_SECONDS)
            self._client.subscribe_topic(self._topic, self._hear)
        except BaseException:
            self._client.close()
            raise
        self.size = most or threads

    def start(self, place: int, task: Task[Any]) -> None:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # A task carries its table.
            try:
                future = self._client.submit(
                    partial(_perform, self._topic, place, task), key=f"qppda-{uuid.uuid4().hex}"
                )
            except Exception as error:
                raise self._failure(error) from None
        self._futures[place] = future
        future.add_done_callback(lambda _: self._events.put(Event(Kind.RESULT, place)))

    def next_event(self) -> Event | None:
        try:
            event = self._events.get(timeout=WAIT_SECONDS)
        except Empty:
            if time.monotonic() - self._polled_at > _POLL_SECONDS:
                self._threads()
            return None
        self._staffed_at = self._polled_at = time.monotonic()
        if event.kind is Kind.NOTE:
            return event
        try:
            outcome: Event = self._futures.pop(event.place).result(_NO_WORKER_SECONDS)
        except Exception as error:
            return Event(Kind.FAILURE, event.place, self._failure(error))
        return outcome

    def close(self, farewell: Callable[[], None] | None) -> None:
        try:
            if farewell is not None and self._client.status == "running":
                with suppress(Exception):  # The cluster may be gone.
                    self._client.run(farewell, on_error="ignore", callback_timeout=FAREWELL_SECONDS)
        finally:
            self._client.close()

    def _hear(self, entry: tuple[float, bytes]) -> None:
        self._events.put(pickle.loads(entry[1]))

    def _threads(self) -> int:
        try:
            threads: int = self._client.sync(
                self._client.run_on_scheduler,
                partial(_working_threads, _SILENT_SECONDS),
                callback_timeout=_NO_WORKER_SECONDS,
            )
        except Exception as error:
            raise self._failure(error) from None
        self._polled_at = time.monotonic()
        if threads:
            self._staffed_at = time.monotonic()
        elif time.monotonic() - self._staffed_at > _NO_WORKER_SECONDS:
            raise PeerError(
                f"the Dask scheduler at {self._address} has had no worker for "
                f"{_NO_WORKER_SECONDS} s that is not paused; "
                f"start some with `dask worker {self._address}`"
            )
        return threads

    def _failure(self, error: Exception) -> PeerError:
        return PeerError(
            f"the Dask cluster at {self._address} failed ({type(error).__name__}); check that it "
            "is up, and that its scheduler and workers have this release of qppda"
        )


def _connect(address: str) -> Any:
    if not isinstance(address, str) or not address.rpartition(":")[2].isdecimal():
        raise InputError(f"{address!r} is not a scheduler's address; give tcp://HOST:PORT")
    try:
        import distributed
    except ImportError:
        raise InputError(
            "--scheduler needs Dask; install it with `pip install 'qppda[dask]'`"
        ) from None
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (ValueError, TypeError, OverflowError) as error:
        raise InputError(f"cannot use the scheduler {address!r} ({error}); check it") from None
    except (OSError, RuntimeError):
        raise PeerError(
            f"no Dask scheduler answers at {address}; start one with `dask scheduler`, "
            "or check --scheduler"
        ) from None


def _working_threads(silent_seconds: float, dask_scheduler: Any) -> int:
    """Runs on the scheduler, which goes on listing workers that are paused or frozen."""
    from distributed.metrics import time as now

    awake = (w for w in dask_scheduler.running if now() - w.last_seen < silent_seconds)
    return sum(worker.nthreads for worker in awake)


def _perform(topic: str, place: int, task: Task[Any]) -> Event:
    from distributed import get_worker

    worker = get_worker()
    return perform(
        place,
        task,
        lambda note: worker.log_event(topic, pickle.dumps(Event(Kind.NOTE, place, note))),
    )
