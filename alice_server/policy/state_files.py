"""Reading and writing the small JSON files of a state folder."""

from __future__ import annotations

import json
import os
import shlex
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from qsim_core.errors import InputError


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Replicas take turns, so that none sees a folder that another has half made."""
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if sys.platform == "win32":
            yield
            return
        import fcntl

        descriptor = os.open(folder, os.O_RDONLY)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX)
            yield
        finally:
            os.close(descriptor)
    except OSError as error:
        raise InputError(
            f"cannot use {folder} ({error.strerror}); mend that, or choose another --state-dir"
        ) from None


def store(path: Path, content: Mapping[str, object], *, replace: bool = True) -> None:
    """The file appears whole or not at all, and only its owner can read it."""
    descriptor, draft = tempfile.mkstemp(dir=path.parent)
    try:
        with open(descriptor, "w") as file:
            json.dump(content, file)
            file.flush()
            os.fsync(descriptor)
        with suppress(FileExistsError):
            (os.replace if replace else os.link)(draft, path)
    finally:
        Path(draft).unlink(missing_ok=True)
    with suppress(OSError):  # Not every system can sync a folder.
        descriptor = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def damaged(path: Path) -> InputError:
    return InputError(f"{path} is damaged or from a later release; restore it, or upgrade qppda")


def reset_command(part: str, folder: Path) -> str:
    return f"`alice reset {part} --state-dir {shlex.quote(os.path.abspath(folder))}`"
