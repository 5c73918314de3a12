"""Bob's workers: each plays whole batches on a connection of its own."""

from __future__ import annotations

import threading
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, suppress
from dataclasses import asdict, dataclass, field
from functools import partial
from typing import NamedTuple

from bob_client.info import Info
from bob_client.network.conversation import Traffic
from bob_client.network.session import Line
from bob_client.sampling.batch import Batch, Order
from qsim_core.errors import InputError, ProtocolError, QppdaError
from qsim_core.executors.executor import Executor
from qsim_core.executors.pool import Listener

_NOTE_SECONDS = 0.2


class _Note(NamedTuple):
    """Running totals of one try of a batch, so that a late or lost note does no harm."""

    batch: str
    attempt: str
    runs_done: float
    traffic: dict[str, int]


class Crew:
    def __init__(self, open_executor: Callable[[], Executor], open_line: Callable[[], Line]):
        self._open_executor, self._open_line = open_executor, open_line
        self._executor: Executor | None = open_executor()
        self._name = uuid.uuid4().hex
        self._is_playing = False
        self.size = self._executor.workers

    def play(
        self,
        orders: Iterable[Order],
        at_once: int,
        line: Line,
        progress: Callable[[float], None] | None,
    ) -> Iterator[Batch]:
        """The workers' traffic is added to that of `line`, Bob's own connection."""
        if self._is_playing:  # The last job's caller left in mid-pass.
            self.close()
        executor = self._executor = self._executor or self._open_executor()
        self._is_playing = True
        done: dict[str, float] = {}
        counted: dict[tuple[str, str], int] = {}

        def hear(note: _Note) -> None:
            if note.batch not in done:
                return
            for name, total in note.traffic.items():
                more = max(0, total - counted.get((note.attempt, name), 0))
                counted[note.attempt, name] = counted.get((note.attempt, name), 0) + more
                setattr(line.traffic, name, getattr(line.traffic, name) + more)
            if progress is not None and (advance := note.runs_done - done[note.batch]) > 0:
                done[note.batch] = note.runs_done
                progress(advance)

        def errand(order: Order) -> _Errand:
            made = _Errand(self._name, self._open_line, line.info, order)
            done[made.batch] = 0.0
            return made

        try:
            with closing(executor.run(map(errand, orders), hear, at_once)) as results:
                for _, (batch, last_note) in results:
                    hear(last_note)
                    yield batch
        except BaseException:
            if self._executor is executor:
                self.close()  # Nothing may go on spending runs. The next job starts afresh.
            raise
        self._is_playing = False

    def close(self) -> None:
        executor, self._executor, self._is_playing = self._executor, None, False
        name, self._name = self._name, uuid.uuid4().hex
        if executor is not None:
            executor.close(partial(_dismiss, name))


@dataclass
class _Post:
    """What one crew has in a worker process, whose threads each take a connection."""

    idle: list[Line] = field(default_factory=list)
    is_dismissed: bool = False


_posts: dict[str, _Post] = {}
_posts_lock = threading.Lock()


class _DismissedError(QppdaError):
    pass


@dataclass(frozen=True)
class _Errand:
    crew: str
    open_line: Callable[[], Line]
    expected: Info
    order: Order
    batch: str = field(default_factory=lambda: uuid.uuid4().hex)

    def __call__(self, tell: Listener) -> tuple[Batch, _Note]:
        with _posts_lock:
            post = _posts.setdefault(self.crew, _Post())
            held = post.idle.pop() if post.idle else None
        before = asdict(held.traffic if held else Traffic())
        line = held or self._connect()
        attempt, done, told_at = uuid.uuid4().hex, 0.0, -_NOTE_SECONDS

        def note() -> _Note:
            traffic = {name: int(now - before[name]) for name, now in asdict(line.traffic).items()}
            return _Note(self.batch, attempt, done, traffic)

        def advance(more: float) -> None:
            nonlocal done, told_at
            done += more
            if post.is_dismissed:
                raise _DismissedError
            if time.monotonic() - told_at >= _NOTE_SECONDS:
                told_at = time.monotonic()
                tell(note())

        try:
            batch = self.order.play(line, advance)
        except BaseException:
            line.close()
            tell(note())
            raise
        with _posts_lock:
            if post.is_dismissed:
                line.close()
            else:
                post.idle.append(line)
        return batch, note()

    def _connect(self) -> Line:
        line = self.open_line()
        info, expected = line.info, self.expected
        if (info.data_id, info.protocol) != (expected.data_id, expected.protocol):
            line.close()
            raise ProtocolError(
                "a worker reached an Alice with other data or another protocol; "
                "give a --server that means the same Alice on every worker"
            )
        if info.client != expected.client:
            line.close()
            raise InputError(
                f"Alice knows a worker as {info.client!r}, not as {expected.client!r}; "
                "give every worker the same --tls folder"
            )
        return line


def _dismiss(crew: str) -> None:
    with _posts_lock:
        post = _posts.pop(crew, _Post())
        post.is_dismissed = True
    for line in post.idle:
        with suppress(QppdaError):
            line.close()
