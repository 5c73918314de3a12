"""F: the time of one run's round trips on a bare gRPC stream between two processes."""

import queue
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import grpc

ROUND_TRIPS = 1075  # (4 + 4p) T, at p = 0.05 and T = 256
MESSAGE = bytes(200)
_WARM_UP = 50


@contextmanager
def floor_meter():
    """Yield a function that measures F once."""
    command = [sys.executable, "-P", __file__]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as echo:
        address = f"127.0.0.1:{int(echo.stdout.readline())}"
        with grpc.insecure_channel(address, [("grpc.enable_http_proxy", 0)]) as channel:
            yield lambda: _time_round_trips(channel)


def _time_round_trips(channel):
    outbox = queue.SimpleQueue()
    replies = channel.stream_stream("/floor/echo")(iter(outbox.get, None), timeout=120)
    try:
        for trips in (_WARM_UP, ROUND_TRIPS):
            start = time.perf_counter()
            for _ in range(trips):
                outbox.put(MESSAGE)
                next(replies)
        return time.perf_counter() - start
    finally:
        outbox.put(None)


def _echo_until_input_ends():
    methods = {"echo": grpc.stream_stream_rpc_method_handler(lambda requests, _: requests)}
    handler = grpc.method_handlers_generic_handler("floor", methods)
    server = grpc.server(ThreadPoolExecutor(2), [handler], options=[("grpc.so_reuseport", 0)])
    port = server.add_insecure_port("127.0.0.1:0")
    server.start()
    print(port, flush=True)
    try:
        sys.stdin.read()
    except KeyboardInterrupt:
        pass
    finally:
        server.stop(0).wait()


if __name__ == "__main__":
    _echo_until_input_ends()
