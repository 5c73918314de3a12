"""Writes a command's outputs so that a failure costs neither an earlier file nor another output."""

from __future__ import annotations

import errno
import os
import secrets
import stat
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path

from qsim_core.errors import InputError
from qsim_core.output.console import discard, note, unwritable_output


def write_file(path: str | Path, text: str) -> None:
    """A file ends up with all of the text, or as it was. A pipe or device is simply written to."""
    content = text.encode()
    try:
        if (stream := _own_stream(path)) is not None:
            with open(stream, "wb", closefd=False) as file:
                file.write(content)
        elif not _replace(path, content):
            Path(path).write_bytes(content)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise unwritable(path, error) from None


def write_outputs(files: Mapping[str, str], show: Callable[[], None]) -> None:
    """Write each path's text, then let `show` print. Failures are raised after all were tried."""
    written, failures, closed_pipe = [], [], None
    # Files first, since a reader of standard output may keep it waiting.
    for path, text in files.items():
        try:
            write_file(path, text)
            written.append(path)
        except BrokenPipeError as error:
            closed_pipe = error
        except InputError as error:
            failures.append(str(error))
    try:
        show()
        sys.stdout.flush()
    except OSError as error:
        discard(sys.stdout)
        if isinstance(error, BrokenPipeError):
            closed_pipe = error
        else:
            failures.append(unwritable_output(error))
    for path in written:
        note(f"Wrote {path}")
    if failures:
        raise InputError("; ".join(failures))
    if closed_pipe is not None:
        raise closed_pipe


def unwritable(path: str | Path, error: OSError) -> InputError:
    return InputError(f"cannot write {os.fspath(path)!r} ({error.strerror}); choose another path")


def _own_stream(path: str | Path) -> int | None:
    """Standard output or error, if the path leads there. Opening it anew would overwrite it."""
    for descriptor in (1, 2):
        with suppress(OSError):
            if os.path.samestat(os.stat(path), os.fstat(descriptor)):
                return descriptor
    return None


def _replace(path: str | Path, content: bytes) -> bool:
    """False, with nothing changed, if the path can only be written in place."""
    try:
        earlier = os.stat(path)
    except FileNotFoundError:
        earlier = None
    is_descriptor = os.path.abspath(path).startswith(("/dev/fd/", "/proc/"))
    if earlier and (
        is_descriptor or not stat.S_ISREG(earlier.st_mode) or not os.access(path, os.W_OK)
    ):
        return False
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".qppda-{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb") as file:
            if earlier:
                with suppress(OSError):  # Only root may give a file away.
                    os.fchown(file.fileno(), earlier.st_uid, earlier.st_gid)
                os.fchmod(file.fileno(), stat.S_IMODE(earlier.st_mode))
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        # A writable file in a folder that is not, or one mounted into a container.
        if earlier and error.errno in (errno.EACCES, errno.EPERM, errno.EROFS, errno.EBUSY):
            return False
        raise
    finally:
        with suppress(OSError):
            draft.unlink()
    return True
