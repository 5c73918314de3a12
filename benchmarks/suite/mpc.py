"""The same count by secret sharing among three MPyC parties.

MPyC listens on every interface, so it runs only in a network namespace with nothing but loopback.
"""

import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from suite import child

ISOLATED = (
    *("unshare", "--net", "--map-root-user"),
    *("sh", "-c", 'PATH="$PATH:/usr/sbin:/sbin" ip link set lo up && exec "$@"', "sh"),
)
_ALICE, _BOB, _PARTIES = 0, 1, 3


def why_not_isolated():
    """None if this machine can make the namespace."""
    try:
        trial = subprocess.run([*ISOLATED, "true"], capture_output=True, text=True, timeout=30)
    except (OSError, subprocess.TimeoutExpired) as error:
        return str(error)
    return (trial.stderr.strip() or "unshare failed") if trial.returncode else None


def count(**task):
    def play(index):
        return child.call("mpc.party", own_group=False, timeout=120, index=index, **task)

    with ThreadPoolExecutor(_PARTIES) as pool:
        results = list(pool.map(play, range(_PARTIES)))
    return {**results[_BOB], "peak": max(result["peak"] for result in results)}


def party(index, words, wanted):
    """Alice shares her table, and Bob a selector for each of his two items. He gets the count."""
    if [name for _, name in socket.if_nameindex()] != ["lo"]:
        sys.exit("MPyC would listen beyond loopback here; run it through benchmarks/speed.py")
    sys.argv = ["mpyc", f"-M{_PARTIES}", f"-I{index}", "--no-log"]  # read on import
    from mpyc.runtime import mpc

    items = np.arange(max(words).bit_length())
    table = np.array(words)[:, None] >> items & 1
    selectors = np.eye(len(items), dtype=int)[:, (wanted >> items & 1) == 1]
    field = mpc.SecFld(min_order=len(words) + 1)

    def share(values, owner):
        return mpc.input(field.array(values * (index == owner)), senders=owner)

    async def play():
        await mpc.start()
        await mpc.transfer(None)  # all three are ready
        start = time.perf_counter()
        columns = share(table, _ALICE) @ share(selectors, _BOB)
        total = await mpc.output(columns[:, 0] @ columns[:, 1], receivers=_BOB)
        seconds = time.perf_counter() - start
        await mpc.shutdown()
        return {"seconds": seconds, "count": None if total is None else int(total)}

    return mpc.run(play())
