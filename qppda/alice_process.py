"""Run `alice serve` as a child process on a free loopback port."""

import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path

from qsim_core.errors import PeerError

_READY = "listening on "
_START_SECONDS = 120
_STOP_SECONDS = 10


@dataclass(frozen=True)
class AliceProcess:
    """A daemon that runs as a child process, and where it listens."""

    address: str
    process: subprocess.Popen[str]
    log_path: Path

    def log(self) -> str:
        """What she has written on standard error so far."""
        return self.log_path.read_text(errors="replace")


def alice_process(
    data: str | os.PathLike[str], *flags: str
) -> AbstractContextManager[AliceProcess]:
    """Start Alice, wait until she listens, and end her when the block ends."""
    return _process("Alice", ["alice_server", "serve", os.fspath(data)], flags)


def channel_process(*flags: str) -> AbstractContextManager[AliceProcess]:
    """The same for `qppda channel`."""
    return _process("The channel", ["qppda", "channel"], flags)


@contextmanager
def _process(name: str, words: list[str], flags: tuple[str, ...]) -> Iterator[AliceProcess]:
    command = [sys.executable, "-P", "-m", *words]
    with tempfile.NamedTemporaryFile(prefix="alice-", suffix=".log") as log:
        process = subprocess.Popen(
            [*command, "--listen", "127.0.0.1:0", *flags],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=log,
            text=True,
        )
        try:
            alice = AliceProcess(_await_address(process), process, Path(log.name))
            if not alice.address:
                cause = alice.log().strip().rpartition("\n")[2] or "it printed nothing"
                raise PeerError(f"{name} did not start: {cause}")
            yield alice
        finally:
            _end(process)


def _await_address(process: subprocess.Popen[str]) -> str:
    assert process.stdout is not None
    timer = threading.Timer(_START_SECONDS, process.kill)
    timer.daemon = True
    timer.start()
    try:
        line: str = process.stdout.readline()
    finally:
        timer.cancel()
    return line.removeprefix(_READY).strip() if line.startswith(_READY) else ""


def _end(process: subprocess.Popen[str]) -> None:
    try:
        process.terminate()
        process.communicate(timeout=_STOP_SECONDS)
    except subprocess.TimeoutExpired:
        pass
    finally:
        process.kill()
        process.wait()
