"""What an executor needs of a pool of workers."""

from __future__ import annotations

from collections.abc import Callable
from enum import Enum, auto
from typing import Any, NamedTuple, Protocol, TypeAlias, TypeVar

Result = TypeVar("Result")
Listener: TypeAlias = Callable[[Any], None]
Task: TypeAlias = Callable[[Listener], Result]

WAIT_SECONDS = 0.1
FAREWELL_SECONDS = 5


class Kind(Enum):
    """What an event reports."""

    NOTE = auto()
    RESULT = auto()
    FAILURE = auto()
    LOST = auto()  # The worker died.


class Event(NamedTuple):
    """News of the task at `place` in the order of tasks."""

    kind: Kind
    place: int
    value: Any = None


class Pool(Protocol):
    """Workers that run up to `size` tasks at once and report through events."""

    size: int

    def start(self, place: int, task: Task[Any]) -> None:
        """The task gives any number of notes, then one other event."""

    def next_event(self) -> Event | None:
        """None after `WAIT_SECONDS` without one, so that the caller can look for a signal."""

    def close(self, farewell: Callable[[], None] | None) -> None: ...


def perform(place: int, task: Task[Any], listener: Listener) -> Event:
    try:
        return Event(Kind.RESULT, place, task(listener))
    except Exception as error:
        return Event(Kind.FAILURE, place, error)
