"""Each client's spent runs, abandoned runs, failed checks and bans, in SQLite.

Every change is one transaction, written before it returns, so several processes may share the
file and a kill at any moment loses nothing that was acknowledged.
"""

from __future__ import annotations

import json
import os
import sqlite3
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from alice_server.policy.state_files import reset_command
from qsim_core.errors import InputError
from qsim_core.transport.watchdog import NOTICE_SECONDS

FILE_NAME = "ledger.sqlite3"
HANG_UP_SECONDS = 3600  # how long a hang-up counts against a client

_APPLICATION_ID = 0x51505044
_LOCK_SECONDS = 10
_RETRY_SECONDS = 0.01
# Entry i takes the schema from version i to i + 1. Released entries never change.
_MIGRATIONS = (
    (
        """CREATE TABLE clients (
            name TEXT PRIMARY KEY,
            spent_runs INTEGER NOT NULL DEFAULT 0,
            abandoned_runs INTEGER NOT NULL DEFAULT 0,
            ban TEXT,
            suspended_until REAL
        )""",
        "CREATE TABLE hang_ups (name TEXT NOT NULL, at REAL NOT NULL)",
    ),
    (
        """CREATE TABLE tallies (
            name TEXT NOT NULL,
            kind TEXT NOT NULL,
            checks INTEGER NOT NULL,
            failures INTEGER NOT NULL,
            expected REAL NOT NULL,
            log_winnings TEXT NOT NULL,
            PRIMARY KEY (name, kind)
        )""",
    ),
)
_ACCOUNTS = "SELECT name, spent_runs, abandoned_runs, ban, suspended_until FROM clients"


@dataclass(frozen=True)
class Account:
    """What the ledger holds about one client."""

    name: str
    spent_runs: int = 0
    abandoned_runs: int = 0
    ban: str | None = None  # the reason
    suspended_until: float | None = None  # seconds since 1970

    @property
    def suspension_left(self) -> float:
        return max(0.0, (self.suspended_until or 0) - time.time())


class Tally(NamedTuple):
    """A client's checks of one kind on imperfect links: the fields of an `Evidence`."""

    checks: int = 0
    failures: int = 0
    expected: float = 0.0
    log_winnings: tuple[float, ...] = ()


class Ledger:
    """In `state_dir`, or in memory without one. Safe to use from many threads."""

    def __init__(self, state_dir: str | os.PathLike[str] | None) -> None:
        self._lock = threading.Lock()
        self.state_dir = None if state_dir is None else os.path.abspath(state_dir)
        self._file: os.stat_result | None = None  # as it was when last found sound
        self._path = (
            ":memory:" if state_dir is None else os.path.abspath(Path(state_dir, FILE_NAME))
        )
        try:
            if state_dir is not None:
                Path(state_dir).mkdir(mode=0o700, parents=True, exist_ok=True)
                if not os.path.exists(
                    self._path
                ):  # Closing a descriptor would drop SQLite's locks.
                    Path(self._path).touch(mode=0o600)
            self._database = sqlite3.connect(
                self._path, _LOCK_SECONDS, isolation_level=None, check_same_thread=False
            )
            self._prepare()
            if state_dir is not None:
                self._file = os.stat(self._path)
        except (OSError, sqlite3.Error) as error:
            cause = error.strerror if isinstance(error, OSError) else error
            advice = advice_for(error, Path(self._path).parent)
            raise InputError(f"cannot use the ledger {self._path} ({cause}); {advice}") from None

    def close(self) -> None:
        with self._lock:
            self._database.close()

    def account(self, name: str) -> Account:
        self._require_same_file()
        with self._lock:
            row = self._database.execute(f"{_ACCOUNTS} WHERE name = ?", [name]).fetchone()
        return Account(name) if row is None else Account(*row)

    def accounts(self) -> list[Account]:
        with self._lock:
            return [Account(*row) for row in self._database.execute(f"{_ACCOUNTS} ORDER BY name")]

    def hang_ups(self, name: str) -> int:
        """Those that still count against the client."""
        with self._lock:
            return self._hang_ups_since(name, time.time() - HANG_UP_SECONDS)

    def tallies(self, name: str) -> dict[str, Tally]:
        with self._lock:
            return self._tallies(name)

    def change_tally(self, name: str, kind: str, change: Callable[[Tally], Tally]) -> Tally:
        """This comes at every round, so it does not wait for the disk. It survives a kill."""
        with self._transaction(synchronous="NORMAL") as database:
            tally = change(self._tallies(name).get(kind, Tally()))
            database.execute(
                "INSERT OR REPLACE INTO tallies VALUES (?, ?, ?, ?, ?, ?)",
                [name, kind, *tally[:-1], json.dumps(tally.log_winnings)],
            )
        return tally

    def charge(self, name: str, runs: int, budget: int | None) -> bool:
        """Spend `runs`, or nothing if that would pass the budget."""
        with self._changing(name) as database:
            charged = database.execute(
                "UPDATE clients SET spent_runs = spent_runs + :runs "
                "WHERE name = :name AND (:budget IS NULL OR spent_runs + :runs <= :budget)",
                {"name": name, "runs": runs, "budget": budget},
            )
            return charged.rowcount == 1

    def abandon(
        self,
        name: str,
        runs: int,
        allowed_hang_ups: int,
        *,
        started: float | None = None,
        at: float | None = None,
    ) -> bool:
        """Record a hang-up. Returns whether it was one too many, and suspends the client.

        A batch that had `started` before a hang-up of a moment ago is part of that one.
        """
        now = time.time() if at is None else at
        with self._changing(name) as database:
            database.execute("DELETE FROM hang_ups WHERE at < ?", [now - HANG_UP_SECONDS])
            same_event = database.execute(
                "SELECT 1 FROM hang_ups WHERE name = ? AND at > ? AND abs(at - ?) <= ?",
                [name, started, now, NOTICE_SECONDS],
            ).fetchall()
            suspend = False
            if not same_event:
                database.execute("INSERT INTO hang_ups VALUES (?, ?)", [name, now])
                suspend = self._hang_ups_since(name, now - HANG_UP_SECONDS) >= allowed_hang_ups
            database.execute(
                "UPDATE clients SET abandoned_runs = abandoned_runs + ?, "
                "suspended_until = coalesce(?, suspended_until) WHERE name = ?",
                [runs, now + HANG_UP_SECONDS if suspend else None, name],
            )
        return suspend

    def ban(self, name: str, reason: str) -> None:
        with self._changing(name) as database:
            database.execute("UPDATE clients SET ban = ? WHERE name = ?", [reason, name])

    def unban(self, name: str) -> None:
        """Lift a ban or a suspension, and forget what led to it. Spent runs stay spent."""
        with self._changing(name) as database:
            database.execute(
                "DELETE FROM tallies WHERE name IN "
                "(SELECT name FROM clients WHERE name = ? AND ban IS NOT NULL)",
                [name],
            )
            database.execute("DELETE FROM hang_ups WHERE name = ?", [name])
            database.execute(
                "UPDATE clients SET ban = NULL, suspended_until = NULL WHERE name = ?", [name]
            )

    def require_in_place(self) -> None:
        """Raise `sqlite3.Error` if the file is gone, or has changed and is damaged."""
        file, known = self._require_same_file(), self._file
        if (
            file
            and known
            and (file.st_mtime_ns, file.st_size) != (known.st_mtime_ns, known.st_size)
        ):
            # A new connection, since the open one would answer from its cache.
            with closing(sqlite3.connect(self._path, _LOCK_SECONDS)) as database:
                _require_sound(database)
            self._file = file

    def require_working(self) -> None:
        """Raise `sqlite3.Error` unless the ledger is sound and takes a write."""
        with self._transaction() as database:
            _require_sound(database)
            database.execute(f"PRAGMA application_id = {_APPLICATION_ID}")

    def _require_same_file(self) -> os.stat_result | None:
        """SQLite would go on writing to a deleted file, where no restart finds it."""
        if self._file is None:
            return None
        try:
            file = os.stat(self._path)
        except OSError as error:
            raise sqlite3.OperationalError(f"{FILE_NAME}: {error.strerror}") from None
        if not os.path.samestat(file, self._file):
            raise sqlite3.OperationalError("the file was replaced; restart her to use the new one")
        if not file.st_size:
            raise sqlite3.DatabaseError("the file was emptied")
        return file

    def _tallies(self, name: str) -> dict[str, Tally]:
        query = "SELECT kind, checks, failures, expected, log_winnings FROM tallies WHERE name = ?"
        return {
            kind: Tally(checks, failures, expected, tuple(json.loads(winnings)))
            for kind, checks, failures, expected, winnings in self._database.execute(query, [name])
        }

    def _hang_ups_since(self, name: str, since: float) -> int:
        query = "SELECT count(*) FROM hang_ups WHERE name = ? AND at >= ?"
        return int(self._database.execute(query, [name, since]).fetchone()[0])

    def _prepare(self) -> None:
        """The switch to WAL ignores SQLite's busy timeout, so the waiting is done here."""
        deadline = time.monotonic() + _LOCK_SECONDS
        while True:
            try:
                self._migrate()
                self._database.execute("PRAGMA journal_mode = WAL")
                return
            except sqlite3.OperationalError as error:
                is_busy = error.sqlite_errorname.startswith("SQLITE_BUSY")
                if not is_busy or time.monotonic() > deadline:
                    raise
                time.sleep(_RETRY_SECONDS)

    @contextmanager
    def _changing(self, name: str) -> Iterator[sqlite3.Connection]:
        with self._transaction() as database:
            database.execute("INSERT OR IGNORE INTO clients (name) VALUES (?)", [name])
            yield database

    @contextmanager
    def _transaction(self, synchronous: str = "FULL") -> Iterator[sqlite3.Connection]:
        self._require_same_file()
        with self._lock, self._database as database:
            database.execute(f"PRAGMA synchronous = {synchronous}")
            database.execute("BEGIN IMMEDIATE")
            yield database

    def _migrate(self) -> None:
        with self._transaction() as database:
            (version,) = database.execute("PRAGMA user_version").fetchone()
            (owner,) = database.execute("PRAGMA application_id").fetchone()
            has_tables = database.execute("SELECT 1 FROM sqlite_master").fetchall()
            if owner != _APPLICATION_ID and has_tables:
                raise InputError(f"{self._path} is not a ledger; choose another --state-dir")
            if version > len(_MIGRATIONS):
                raise InputError(f"{self._path} was written by a later release; upgrade qppda")
            for number, statements in enumerate(_MIGRATIONS[version:], version + 1):
                for statement in statements:
                    database.execute(statement)
                database.execute(f"PRAGMA user_version = {number}")
                database.execute(f"PRAGMA application_id = {_APPLICATION_ID}")


def advice_for(error: Exception, folder: Path) -> str:
    """Only a damaged ledger is worth discarding: a locked or unwritable one still holds all."""
    if getattr(error, "sqlite_errorname", "").startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB")):
        return (
            f"restore it, or move it away and run {reset_command('ledger', folder)} "
            "to forget all spent runs and bans"
        )
    return "mend that, or choose another --state-dir"


def _require_sound(database: sqlite3.Connection) -> None:
    if database.execute("PRAGMA quick_check(1)").fetchall() != [("ok",)]:
        raise sqlite3.DatabaseError("the file is damaged")
