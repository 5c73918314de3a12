"""A slow link: a TCP relay on loopback that holds all bytes for a fixed time."""

import queue
import socket
import socketserver
import threading
import time
from contextlib import contextmanager, suppress


@contextmanager
def slow_link(address, round_trip):
    """Yield an address that leads to `address`, half of `round_trip` seconds away."""
    host, _, port = address.rpartition(":")

    class Relay(socketserver.BaseRequestHandler):
        def handle(self):
            with socket.create_connection((host, int(port))) as far:
                back = threading.Thread(target=_carry, args=(far, self.request, round_trip / 2))
                back.start()
                _carry(self.request, far, round_trip / 2)
                back.join()

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Relay) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield f"127.0.0.1:{server.server_address[1]}"
        finally:
            server.shutdown()


def _carry(source, sink, delay):
    """Reading goes on while bytes wait, so the link adds delay and no limit on bandwidth."""
    waiting = queue.SimpleQueue()

    def read():
        with suppress(OSError):
            while data := source.recv(1 << 20):
                waiting.put((time.monotonic() + delay, data))
        waiting.put(None)

    threading.Thread(target=read, daemon=True).start()
    with suppress(OSError):
        sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        for due, data in iter(waiting.get, None):
            time.sleep(max(0, due - time.monotonic()))
            sink.sendall(data)
    with suppress(OSError):
        sink.shutdown(socket.SHUT_RDWR)
