"""`python -m qppda.cli.tied_alice LOG ARGUMENTS`: an `alice` that stops when her parent is gone.

The parent holds her standard input open, and the system closes it however the parent ends.
"""

import json
import os
import signal
import sys
import threading
from contextlib import suppress
from typing import Any

from alice_server import data
from alice_server.cli import main
from alice_server.cli.reading_options import describe_origin


def _stop_when_closed(pipe: int, log: str) -> None:
    os.read(pipe, 1)
    with suppress(OSError):
        os.unlink(log)
    os.kill(os.getpid(), signal.SIGTERM)


def _report_notes() -> None:
    """Her own notices hide names and edges, since logs travel. This log is the file's owner's."""
    read = data.read_dataset

    def read_and_report(*args: Any, **options: Any) -> data.Dataset:
        dataset = read(*args, **options)
        for text in (f"read as {describe_origin(dataset.origin)}", *dataset.notes):
            print(json.dumps({"note_for_owner": text}), file=sys.stderr, flush=True)
        return dataset

    data.read_dataset = read_and_report


if __name__ == "__main__":
    watched = (os.dup(0), sys.argv.pop(1))
    # Or a FILE of /dev/stdin would wait on that pipe for ever.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    threading.Thread(target=_stop_when_closed, args=watched, daemon=True).start()
    _report_notes()
    main()
