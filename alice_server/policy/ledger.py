"""Each client's spent runs, abandoned runs and bans, in SQLite.

Every change is one transaction, on disk before it returns, so several processes may share the
file and a kill at any moment loses nothing that was acknowledged.
"""

from __future__ import annotations

import os
import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from qsim_core.errors import InputError

FILE_NAME = "ledger.sqlite3"
HANG_UP_SECONDS = 3600  # how long a hang-up counts against a client

_APPLICATION_ID = 0x51505044
_LOCK_SECONDS = 10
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


class Ledger:
    """In `state_dir`, or in memory without one. Safe to use from many threads."""

    def __init__(self, state_dir: str | os.PathLike[str] | None) -> None:
        self._lock = threading.Lock()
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
            self._database.execute("PRAGMA synchronous = FULL")
            self._migrate()
            self._database.execute("PRAGMA journal_mode = WAL")
        except (OSError, sqlite3.Error) as error:
            cause = error.strerror if isinstance(error, OSError) else error
            raise InputError(
                f"cannot use the ledger {self._path} ({cause}); "
                "restore it, or choose another --state-dir"
            ) from None

    def close(self) -> None:
        with self._lock:
            self._database.close()

    def account(self, name: str) -> Account:
        with self._lock:
            row = self._database.execute(f"{_ACCOUNTS} WHERE name = ?", [name]).fetchone()
        return Account(name) if row is None else Account(*row)

    def accounts(self) -> list[Account]:
        with self._lock:
            return [Account(*row) for row in self._database.execute(f"{_ACCOUNTS} ORDER BY name")]

    def charge(self, name: str, runs: int, budget: int | None) -> bool:
        """Spend `runs`, or nothing if that would pass the budget."""
        with self._changing(name) as database:
            charged = database.execute(
                "UPDATE clients SET spent_runs = spent_runs + :runs "
                "WHERE name = :name AND (:budget IS NULL OR spent_runs + :runs <= :budget)",
                {"name": name, "runs": runs, "budget": budget},
            )
            return charged.rowcount == 1

    def abandon(self, name: str, runs: int, allowed_hang_ups: int) -> bool:
        """Record a hang-up. Returns whether it was one too many, and suspends the client."""
        now = time.time()
        with self._changing(name) as database:
            database.execute("DELETE FROM hang_ups WHERE at < ?", [now - HANG_UP_SECONDS])
            database.execute("INSERT INTO hang_ups VALUES (?, ?)", [name, now])
            recent = database.execute("SELECT count(*) FROM hang_ups WHERE name = ?", [name])
            suspend: bool = recent.fetchone()[0] >= allowed_hang_ups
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
        """Lift a ban or a suspension. Spent runs stay spent."""
        with self._changing(name) as database:
            database.execute("DELETE FROM hang_ups WHERE name = ?", [name])
            database.execute(
                "UPDATE clients SET ban = NULL, suspended_until = NULL WHERE name = ?", [name]
            )

    @contextmanager
    def _changing(self, name: str) -> Iterator[sqlite3.Connection]:
        with self._transaction() as database:
            database.execute("INSERT OR IGNORE INTO clients (name) VALUES (?)", [name])
            yield database

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        with self._lock, self._database as database:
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
