"""`python -m qppda.cli.tied_alice LOG ARGUMENTS`: an `alice` that stops when her parent is gone.

The parent holds her standard input open, and the system closes it however the parent ends.
"""

import os
import signal
import sys
import threading
from contextlib import suppress

from alice_server.cli import main


def _stop_when_closed(pipe: int, log: str) -> None:
    os.read(pipe, 1)
    with suppress(OSError):
        os.unlink(log)
    os.kill(os.getpid(), signal.SIGTERM)


if __name__ == "__main__":
    watched = (os.dup(0), sys.argv.pop(1))
    # Or a FILE of /dev/stdin would wait on that pipe for ever.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    threading.Thread(target=_stop_when_closed, args=watched, daemon=True).start()
    main()
