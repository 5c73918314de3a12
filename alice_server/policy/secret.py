"""Alice's lasting secret, and the identifier of her data that she derives from it."""

from __future__ import annotations

import hmac
import json
import os
import secrets
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from alice_server.data.dataset import Dataset
from alice_server.policy.state_files import damaged, store
from qsim_core.errors import InputError

FILE_NAME = "secret.json"
_FORMAT = {"format": "qppda-secret", "version": 1}
_KEY_BYTES = 32

_PROCESS_SECRET = secrets.token_bytes(_KEY_BYTES)


@dataclass(frozen=True)
class Key:
    """What `secret.json` holds."""

    secret: bytes = field(repr=False)
    has_ledger: bool | None  # whether a ledger was made beside it; the first release did not say


def find_secret(
    state_dir: str | os.PathLike[str] | None, seed: int | None, *, must_last: bool
) -> bytes:
    """From the state folder, else from the seed, else from the user's own state folder."""
    if state_dir is not None:
        return load_key(Path(state_dir)).secret
    if seed is not None:
        return hmac.digest(b"seed", str(seed).encode(), "sha256")
    if folder := user_state_dir():
        return load_key(folder).secret
    if must_last:
        raise InputError(
            "there is no folder to keep the perturbation's secret in; give --state-dir"
        )
    return _PROCESS_SECRET


def load_key(folder: Path) -> Key:
    """The key in `folder`, made on first use. A rival's is never replaced."""
    path = folder / FILE_NAME
    try:
        if not path.exists():
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            new = {**_FORMAT, "key": secrets.token_hex(_KEY_BYTES), "has_ledger": False}
            store(path, new, replace=False)
        stored = json.loads(path.read_bytes())
        secret = bytes.fromhex(stored["key"])
        if len(secret) == _KEY_BYTES and _FORMAT.items() <= stored.items():
            return Key(secret, stored.get("has_ledger"))
    except OSError as error:
        raise InputError(
            f"cannot use {path} ({error.strerror}); choose another --state-dir"
        ) from None
    except (ValueError, TypeError, KeyError):
        pass
    raise damaged(path)


def mark_key(folder: Path, *, has_ledger: bool) -> None:
    """The first release ignores this field, so the format's version stays."""
    key = load_key(folder)
    if key.has_ledger != has_ledger:
        marked = {**_FORMAT, "key": key.secret.hex(), "has_ledger": has_ledger}
        store((folder / FILE_NAME).resolve(), marked)


def user_state_dir() -> Path | None:
    """The user's own state folder, or None if there is none that can be written."""
    try:
        folder = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state") / "qppda"
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    return folder if os.access(folder, os.W_OK) else None


def identify(dataset: Dataset, secret: bytes) -> str:
    """Keyed, because a plain hash would let a client confirm a guess at the data."""
    heading = ["data id", dataset.rows, dataset.items, [len(rows) for rows in dataset.members]]
    digest = hmac.new(secret, json.dumps(heading).encode(), "sha256")
    for rows in dataset.members:
        digest.update(np.ascontiguousarray(rows, "<i4").data)
    return digest.hexdigest()[:32]
