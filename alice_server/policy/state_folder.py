"""Keeping the key and the ledger together: the loss of either is refused until it is accepted."""

from __future__ import annotations

import logging
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

from alice_server.policy import distortions, ledger, secret
from alice_server.policy.state_files import locked, reset_command
from qsim_core.errors import InputError
from qsim_core.output.events import log_event

log = logging.getLogger("alice")


def prepare(folder: Path) -> None:
    """Make what a new folder lacks. A crash after any step leaves one that the next start ends."""
    with locked(folder):
        _refuse_lost_key(folder)
        key = secret.load_key(folder)
        _refuse_lost_ledger(folder)
        if key.has_ledger is None and not _holds_ledger(folder):
            text = f"{folder} has a key but no ledger, so she starts one with no spent runs or bans"
            log_event(log, "notice", text=text)
            _mark(folder, has_ledger=False)
        elif _holds_ledger(folder):  # Now, so that a damaged one can be reset once moved away.
            _mark(folder, has_ledger=True)
        _start_ledger(folder)


def check_default_folder() -> None:
    """Without --state-dir, refuse to replace a key that other files show was there."""
    if (folder := secret.user_state_dir()) and not (folder / secret.FILE_NAME).exists():
        with locked(folder):
            _refuse_lost_key(folder)


def require_ledger(folder: Path) -> None:
    """For the commands that work on a ledger, and must not make one."""
    if folder.is_dir():
        with locked(folder):
            if _holds_ledger(folder):
                return
            _refuse_lost_ledger(folder)
    raise InputError(f"{folder} holds no ledger; give the --state-dir of `alice serve`")


def reset_ledger(folder: Path) -> None:
    with locked(folder):
        if not _ledger_is_lost(folder):
            raise InputError(_not_lost("ledger", folder / ledger.FILE_NAME))
        # The emptied file may be open elsewhere, and its write-ahead log fits no other.
        for suffix in ("", "-wal", "-shm"):
            (folder / f"{ledger.FILE_NAME}{suffix}").unlink(missing_ok=True)
        _start_ledger(folder)


def reset_key(folder: Path) -> None:
    with locked(folder):
        if not _key_is_lost(folder):
            raise InputError(_not_lost("key", folder / secret.FILE_NAME))
        (folder / distortions.FILE_NAME).unlink(missing_ok=True)
        secret.load_key(folder)
        if (folder / ledger.FILE_NAME).exists():
            _mark(folder, has_ledger=True)


def _not_lost(part: str, path: Path) -> str:
    if not path.exists():
        return f"{path.parent} has lost no {part}; give the --state-dir of `alice serve`"
    return f"{path} is not lost; to discard it, stop Alice, move it away and run this again"


def _start_ledger(folder: Path) -> None:
    ledger.Ledger(folder).close()
    _mark(folder, has_ledger=True)


def _mark(folder: Path, *, has_ledger: bool) -> None:
    with suppress(OSError):  # A key may be mounted read-only, and serves as it is.
        secret.mark_key(folder, has_ledger=has_ledger)


def _refuse_lost_key(folder: Path) -> None:
    if _key_is_lost(folder):
        raise InputError(
            f"the key {folder / secret.FILE_NAME} is missing; restore it, or run "
            f"{reset_command('key', folder)} for a new one, which voids resume files and "
            "draws any distortion a second time"
        )


def _refuse_lost_ledger(folder: Path) -> None:
    if _ledger_is_lost(folder):
        path = folder / ledger.FILE_NAME
        raise InputError(
            f"the ledger {path} is {'empty' if path.exists() else 'missing'}; restore it, or run "
            f"{reset_command('ledger', folder)} to forget all spent runs and bans"
        )


def _key_is_lost(folder: Path) -> bool:
    """Every release writes the key before anything else."""
    return not (folder / secret.FILE_NAME).exists() and (
        _holds_ledger(folder) or (folder / distortions.FILE_NAME).exists()
    )


def _ledger_is_lost(folder: Path) -> bool:
    if not (folder / secret.FILE_NAME).exists() or _holds_ledger(folder):
        return False
    has_ledger = secret.load_key(folder).has_ledger
    if has_ledger is None:
        return any((folder / f"{ledger.FILE_NAME}{suffix}").exists() for suffix in ("", "-wal"))
    return has_ledger


def _holds_ledger(folder: Path) -> bool:
    """Whether there is a file with tables. A damaged one counts: `Ledger` names its fault."""
    path = folder / ledger.FILE_NAME
    if not path.exists() or path.stat().st_size == 0:
        return False
    try:
        with closing(sqlite3.connect(path)) as database:
            return bool(database.execute("SELECT 1 FROM sqlite_master").fetchall())
    except sqlite3.Error:
        return True
