"""Call a function in a fresh process, so that its time and peak memory are its own."""

import importlib
import json
import os
import re
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from qsim_core.errors import QppdaError


def peak_mib(pid="self"):
    """None except on Linux. `ru_maxrss` will not do: a child inherits its parent's."""
    status = Path(f"/proc/{pid}/status")
    found = re.search(r"VmHWM:\s*(\d+)", status.read_text()) if status.exists() else None
    return int(found[1]) / 1024 if found else None


def call(function, *, prefix=(), timeout=1800, own_group=True, **arguments):
    """`function` is "module.name" within this package. Arguments and result are JSON."""
    with subprocess.Popen(
        [*prefix, sys.executable, "-m", "suite.child", function],
        cwd=Path(__file__).parents[1],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=own_group,
    ) as process:
        try:
            output, errors = process.communicate(json.dumps(arguments), timeout)
        except BaseException:
            with suppress(ProcessLookupError):
                (os.killpg if own_group else os.kill)(process.pid, signal.SIGKILL)
            raise
    if process.returncode:
        cause = errors.strip().rpartition("\n")[2] or f"exit code {process.returncode}"
        raise QppdaError(f"{function} failed: {cause}")
    return json.loads(output.splitlines()[-1])


if __name__ == "__main__":
    module, name = sys.argv[1].split(".")
    result = getattr(importlib.import_module(f"suite.{module}"), name)(**json.load(sys.stdin))
    print(json.dumps({"peak": peak_mib(), **result}))
