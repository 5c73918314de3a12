"""Alice's lasting secret, and the identifier of her data that she derives from it."""

from __future__ import annotations

import hmac
import json
import os
import secrets
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np

from alice_server.data.dataset import Dataset
from qsim_core.errors import InputError

_FILE_NAME = "secret.json"
_FORMAT = {"format": "qppda-secret", "version": 1}
_KEY_BYTES = 32

_PROCESS_SECRET = secrets.token_bytes(_KEY_BYTES)


def find_secret(
    state_dir: str | os.PathLike[str] | None, seed: int | None, *, must_last: bool
) -> bytes:
    """From the state folder, else from the seed, else from the user's own state folder."""
    if state_dir is not None:
        return _stored_secret(Path(state_dir))
    if seed is not None:
        return hmac.digest(b"seed", str(seed).encode(), "sha256")
    if folder := _user_state_dir():
        return _stored_secret(folder)
    if must_last:
        raise InputError(
            "there is no folder to keep the perturbation's secret in; give --state-dir"
        )
    return _PROCESS_SECRET


def _stored_secret(folder: Path) -> bytes:
    """The key in `folder`, made on first use and readable by its owner alone."""
    path = folder / _FILE_NAME
    try:
        if not path.exists():
            _create(path)
        stored = json.loads(path.read_bytes())
        key = bytes.fromhex(stored["key"])
        if len(key) == _KEY_BYTES and _FORMAT.items() <= stored.items():
            return key
    except OSError as error:
        raise InputError(
            f"cannot use {path} ({error.strerror}); choose another --state-dir"
        ) from None
    except (ValueError, TypeError, KeyError):
        pass
    raise InputError(f"{path} is damaged or from a later release; restore it, or upgrade qppda")


def _user_state_dir() -> Path | None:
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


def _create(path: Path) -> None:
    """The file appears whole or not at all, and a rival's is never replaced."""
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile("w", dir=path.parent) as draft:
        json.dump({**_FORMAT, "key": secrets.token_hex(_KEY_BYTES)}, draft)
        draft.flush()
        os.fsync(draft.fileno())
        with suppress(FileExistsError):
            os.link(draft.name, path)
