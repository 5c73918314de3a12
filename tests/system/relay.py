"""A loopback relay that counts bytes, so that a test can place a fault by a job's progress."""

import math
import socket
import threading
from contextlib import suppress


class Relay:
    """Forwards each of `addresses` to the target in the same place of `targets`."""

    def __init__(self, *targets):
        self.targets = list(targets)
        self.bytes = 0
        self.refusals = 0  # how many of the next links to close at once
        self.holding = threading.Event()
        self._limit = math.inf
        self._changed = threading.Condition()
        self._ends = []
        self._listeners = [socket.create_server(("127.0.0.1", 0)) for _ in targets]
        self.addresses = [f"127.0.0.1:{end.getsockname()[1]}" for end in self._listeners]
        for place in range(len(targets)):
            _start(self._accept, place)

    def pass_until(self, limit=math.inf):
        """Once `limit` bytes have passed in all, hold every link still and set `holding`."""
        with self._changed:
            self._limit = limit
            self.holding.clear()
            self._changed.notify_all()

    def drop(self):
        with self._changed:
            ends, self._ends = self._ends, []
        _cut(*ends)

    def close(self):
        _cut(*self._listeners)
        self.drop()
        self.pass_until()

    def _accept(self, place):
        with self._listeners[place] as listener, suppress(OSError):
            while True:
                near = listener.accept()[0]
                if self.refusals:
                    self.refusals -= 1
                    near.close()
                else:
                    _start(self._link, near, place)

    def _link(self, near, place):
        host, _, port = self.targets[place].rpartition(":")
        with near, suppress(OSError), socket.create_connection((host, int(port))) as far:
            for end in (near, far):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            with self._changed:
                self._ends += [near, far]
            back = _start(self._forward, far, near)
            self._forward(near, far)
            back.join()

    def _forward(self, source, sink):
        with suppress(OSError):
            while data := source.recv(1 << 16):
                with self._changed:
                    while self.bytes >= self._limit:
                        self.holding.set()
                        self._changed.wait()
                    self.bytes += len(data)
                sink.sendall(data)
        _cut(source, sink)


def _start(work, *args):
    thread = threading.Thread(target=work, args=args, daemon=True)
    thread.start()
    return thread


def _cut(*ends):
    for end in ends:
        with suppress(OSError):
            end.shutdown(socket.SHUT_RDWR)
