"""Workers as child processes, each a fresh interpreter that is fed through its standard input.

`multiprocessing` would run the caller's script again in each, and leave them behind if the parent
were killed. These end as soon as their input does.
"""

from __future__ import annotations

import logging
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any

from qsim_core.errors import InputError
from qsim_core.executors.pool import (
    FAREWELL_SECONDS,
    WAIT_SECONDS,
    Event,
    Kind,
    Listener,
    Task,
    perform,
)

_NOT_IMPORTABLE = "cannot send the work to a worker process ({}); define your class in a module"


class ProcessPool:
    """A process starts when a task finds none free."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._events: SimpleQueue[Event] = SimpleQueue()
        self._children: list[_Child] = []

    def start(self, place: int, task: Task[Any]) -> None:
        try:
            payload = pickle.dumps(task)
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            raise InputError(_NOT_IMPORTABLE.format(error)) from None
        if not any(child.take(place, payload) for child in self._children):
            self._children.append(_Child(self._events))
            if not self._children[-1].take(place, payload):
                self._events.put(Event(Kind.LOST, place))

    def next_event(self) -> Event | None:
        try:
            event = self._events.get(timeout=WAIT_SECONDS)
        except Empty:
            return None
        if event.kind is Kind.LOST:
            logging.getLogger("qsim_core").warning("A worker process was lost in mid-batch.")
        return event

    def close(self, farewell: Callable[[], None] | None) -> None:
        children, self._children = self._children, []
        try:
            for child in children:
                child.dismiss(farewell)
            for child in children:
                with suppress(subprocess.TimeoutExpired):
                    child.process.wait(FAREWELL_SECONDS)
        finally:
            for child in children:
                child.process.kill()
                child.process.wait()


class _Child:
    def __init__(self, events: SimpleQueue[Event]) -> None:
        # One thread each: the workers already fill the cores.
        environment = {"OPENBLAS_NUM_THREADS": "1", **os.environ}
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**environment, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            start_new_session=True,  # Ctrl-C is the parent's to handle.
        )
        self._lock = threading.Lock()
        self._place: int | None = None
        self._is_alive = True
        threading.Thread(target=self._relay, args=[events], daemon=True).start()

    def take(self, place: int, payload: bytes) -> bool:
        with self._lock:
            if self._place is not None or not self._is_alive:
                return False
            self._place = place
        self._send(place, payload)
        return True

    def dismiss(self, farewell: Callable[[], None] | None) -> None:
        if farewell is None:
            self.process.kill()
        else:
            self._send(None, pickle.dumps(farewell))
        assert self.process.stdin is not None
        with suppress(OSError):
            self.process.stdin.close()

    def _send(self, place: int | None, payload: bytes) -> None:
        assert self.process.stdin is not None
        with suppress(OSError):  # `_relay` reports its death.
            pickle.dump((place, payload), self.process.stdin)
            self.process.stdin.flush()

    def _relay(self, events: SimpleQueue[Event]) -> None:
        assert self.process.stdout is not None
        with self.process.stdout as output, suppress(Exception):
            while True:
                event = pickle.load(output)
                if event.kind is not Kind.NOTE:
                    self._place = None
                events.put(event)
        with self._lock:
            self._is_alive = False
            if self._place is not None:
                events.put(Event(Kind.LOST, self._place))


def serve() -> None:
    """A worker's whole life."""
    output = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What a task prints must not mix with the events.
    inbox: SimpleQueue[tuple[int, bytes]] = SimpleQueue()

    def listen() -> None:
        try:
            while (order := pickle.load(sys.stdin.buffer))[0] is not None:
                inbox.put(order)
            pickle.loads(order[1])()
        finally:
            os._exit(0)

    def send(event: Event) -> None:
        output.write(pickle.dumps(event))
        output.flush()

    def note(place: int, value: object) -> None:
        send(Event(Kind.NOTE, place, value))

    threading.Thread(target=listen, daemon=True).start()
    try:
        while True:
            place, payload = inbox.get()
            send(perform(place, partial(_unpack_and_run, payload), partial(note, place)))
    finally:
        os._exit(1)  # An orderly exit would wait for the thread that holds standard input.


def _unpack_and_run(payload: bytes, listener: Listener) -> Any:
    try:
        task = pickle.loads(payload)
    except (AttributeError, ImportError) as error:
        raise InputError(_NOT_IMPORTABLE.format(error)) from None
    return task(listener)
