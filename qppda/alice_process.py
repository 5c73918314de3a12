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
from typing import IO, Any

from qsim_core.errors import InputError, PeerError

_READY = "listening on "
_LISTEN = ("--listen", "127.0.0.1:0")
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
def one_off_alice(data: str, *flags: str) -> Iterator[AliceProcess]:
    """An Alice for this process alone, who ends with it even if it is killed.

    She ignores QPPDA_ALICE_*, and may take any time to load. Her refusal is an InputError.
    """
    environment = {k: v for k, v in os.environ.items() if not k.startswith("QPPDA_ALICE_")}
    read_end, write_end = os.pipe()
    with open(read_end, "rb") as watched, open(write_end, "wb"), _log_file() as log:
        words = [
            "qppda.cli.tied_alice",
            log.name,
            "serve",
            *_LISTEN,
            "--grace=1",
            *flags,
            "--",
            data,
        ]
        # In her own session, because Bob needs her after Ctrl-C to end his batch cleanly.
        with _child(words, log, stdin=watched, env=environment, start_new_session=True) as process:
            alice = AliceProcess(_read_address(process), process, Path(log.name))
            if not alice.address and process.wait() == InputError.exit_code:
                raise InputError(_last_words(alice).removeprefix("alice: "))
            yield _started("Alice", alice)


@contextmanager
def _process(name: str, words: list[str], flags: tuple[str, ...]) -> Iterator[AliceProcess]:
    words = [*words, *_LISTEN, *flags]
    with _log_file() as log, _child(words, log, stdin=subprocess.DEVNULL) as process:
        yield _started(name, AliceProcess(_await_address(process), process, Path(log.name)))


def _log_file() -> IO[bytes]:
    return tempfile.NamedTemporaryFile(prefix="alice-", suffix=".log")


@contextmanager
def _child(words: list[str], log: IO[bytes], **options: Any) -> Iterator[subprocess.Popen[str]]:
    command = [sys.executable, "-P", "-m", *words]
    process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, text=True, **options)
    try:
        yield process
    finally:
        _end(process)


def _started(name: str, alice: AliceProcess) -> AliceProcess:
    if not alice.address:
        raise PeerError(f"{name} did not start: {_last_words(alice)}")
    return alice


def _last_words(alice: AliceProcess) -> str:
    return alice.log().strip().rpartition("\n")[2] or "it printed nothing"


def _await_address(process: subprocess.Popen[str]) -> str:
    timer = threading.Timer(_START_SECONDS, process.kill)
    timer.daemon = True
    timer.start()
    try:
        return _read_address(process)
    finally:
        timer.cancel()


def _read_address(process: subprocess.Popen[str]) -> str:
    assert process.stdout is not None
    line: str = process.stdout.readline()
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
