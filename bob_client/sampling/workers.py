"""Bob's workers: each runs whole batches in a session of its own."""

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
from bob_client.network.retries import Retries, Tries
from bob_client.network.session import Progress, Session
from bob_client.network.traffic import Traffic
from bob_client.sampling.batch import Batch, BatchResult
from qsim_core import signals
from qsim_core.errors import CheatingError, InputError, PeerError, ProtocolError, QppdaError
from qsim_core.executors.executor import Executor
from qsim_core.executors.pool import Listener

_NOTE_SECONDS = 0.2
_STOP_SECONDS = 4


class _Note(NamedTuple):
    """Running totals of one try of a batch, so that a late or lost note does no harm."""

    call: str
    attempt: str
    runs_done: float
    traffic: dict[str, int]


class Workers:
    """Shares batches among processes, and adds up their progress and traffic."""

    def __init__(self, open_executor: Callable[[], Executor], open_session: Callable[[], Session]):
        self._open_executor, self._open_session = open_executor, open_session
        self._executor: Executor | None = open_executor()
        self._name = uuid.uuid4().hex
        self._is_running = False
        self.size = self._executor.workers

    def run(
        self,
        batches: Iterable[Batch],
        at_once: int,
        session: Session,
        progress: Progress | None,
    ) -> Iterator[BatchResult]:
        """The workers' traffic is added to that of `session`, Bob's own."""
        if self._is_running:  # The last job's caller left in mid-pass.
            self.close()
        executor = self._executor = self._executor or self._open_executor()
        self._is_running = True
        done: dict[str, float] = {}
        counted: dict[tuple[str, str], int] = {}

        def hear(note: _Note) -> None:
            if note.call not in done:
                return
            for name, total in note.traffic.items():
                more = max(0, total - counted.get((note.attempt, name), 0))
                counted[note.attempt, name] = counted.get((note.attempt, name), 0) + more
                setattr(session.traffic, name, getattr(session.traffic, name) + more)
            if progress is not None and (advance := note.runs_done - done[note.call]) > 0:
                done[note.call] = note.runs_done
                progress(advance)

        def as_call(batch: Batch) -> _Call:
            made = _Call(self._name, self._open_session, session.info, session.retries.most, batch)
            done[made.call] = 0.0
            return made

        try:
            with (
                signals.deferred(),
                closing(executor.run(map(as_call, batches), hear, at_once)) as results,
            ):
                for _, (result, last_note) in results:
                    hear(last_note)
                    yield result
        except BaseException as error:
            if self._executor is executor:
                # Nothing may go on spending runs, or talking to a cheat.
                self.close(0 if isinstance(error, CheatingError) else _STOP_SECONDS)
            raise
        self._is_running = False

    def close(self, patience: float = _STOP_SECONDS) -> None:
        """Batches under way get `patience` seconds to stop without a hang-up."""
        executor, self._executor, self._is_running = self._executor, None, False
        name, self._name = self._name, uuid.uuid4().hex
        if executor is not None:
            executor.close(partial(_close_sessions, name, patience))


@dataclass
class _Kept:
    """What one `Workers` keeps in a worker process, whose threads each take a session."""

    idle: list[Session] = field(default_factory=list)
    is_closed: bool = False
    running: int = 0

    def check_open(self) -> None:
        if self.is_closed:
            raise _ClosedError


_kept: dict[str, _Kept] = {}
_kept_lock = threading.Condition()


class _ClosedError(QppdaError):
    pass


@dataclass(frozen=True)
class _Call:
    """One batch, as it is sent to a worker."""

    owner: str
    open_session: Callable[[], Session]
    expected: Info
    retries: int
    batch: Batch
    call: str = field(default_factory=lambda: uuid.uuid4().hex)

    def __call__(self, tell: Listener) -> tuple[BatchResult, _Note]:
        with _kept_lock:
            kept = _kept.setdefault(self.owner, _Kept())
            kept.check_open()
            held = kept.idle.pop() if kept.idle else None
            kept.running += 1
        try:
            return self._run(kept, held, tell)
        finally:
            with _kept_lock:
                kept.running -= 1
                _kept_lock.notify_all()

    def _run(self, kept: _Kept, held: Session | None, tell: Listener) -> tuple[BatchResult, _Note]:
        before = asdict(held.traffic if held else Traffic())
        session = held or self._connect(kept)
        session.check_stop = kept.check_open
        attempt, done, told_at = uuid.uuid4().hex, 0.0, -_NOTE_SECONDS

        def note() -> _Note:
            traffic = {
                name: int(now - before[name]) for name, now in asdict(session.traffic).items()
            }
            return _Note(self.call, attempt, done, traffic)

        def advance(more: float) -> None:
            nonlocal done, told_at
            done += more
            if time.monotonic() - told_at >= _NOTE_SECONDS:
                told_at = time.monotonic()
                tell(note())

        try:
            result = self.batch.run(session, advance)
        except BaseException:
            session.close()
            tell(note())
            raise
        with _kept_lock:
            if kept.is_closed:
                session.close()
            else:
                kept.idle.append(session)
        return result, note()

    def _reach(self, kept: _Kept) -> Session:
        """Unlike Bob's first link, a worker's is opened in mid-job, so it is retried."""
        tries = Tries(Retries(self.retries), kept.check_open)
        while True:
            try:
                return self.open_session()
            except ProtocolError:
                raise
            except PeerError as error:
                tries.wait_after_loss(error, was_in_batch=False)

    def _connect(self, kept: _Kept) -> Session:
        session = self._reach(kept)
        info, expected = session.info, self.expected
        if (info.data_id, info.protocol) != (expected.data_id, expected.protocol):
            session.close()
            raise ProtocolError(
                "a worker reached an Alice with other data or another protocol; "
                "give a --server that means the same Alice on every worker"
            )
        if info.client != expected.client:
            session.close()
            raise InputError(
                f"Alice knows a worker as {info.client!r}, not as {expected.client!r}; "
                "give every worker the same --tls folder"
            )
        return session


def _close_sessions(owner: str, patience: float) -> None:
    with _kept_lock:
        kept = _kept.setdefault(owner, _Kept())  # It stays, to turn away a call that comes late.
        kept.is_closed = True
        _kept_lock.wait_for(lambda: not kept.running, patience)
        idle, kept.idle = kept.idle, []
    for session in idle:
        with suppress(QppdaError):
            session.close()
