"""What passes between Bob and the others, added up."""

from __future__ import annotations

import time
from dataclasses import astuple, dataclass

from bob_client.results import Cost


@dataclass
class Traffic:
    """Running totals, in both directions."""

    runs: int = 0
    round_trips: int = 0
    bytes: int = 0
    qubits_sent: int = 0

    def count_trip(self, size: int) -> None:
        self.round_trips += 1
        self.bytes += size


class CostMeter:
    """Measures one job on a connection that may have served others."""

    def __init__(self, traffic: Traffic) -> None:
        self._traffic = traffic
        self._before = astuple(traffic)
        self._started = time.perf_counter()

    def read(self) -> Cost:
        totals = zip(astuple(self._traffic), self._before, strict=True)
        runs, round_trips, size, qubits = (int(now - before) for now, before in totals)
        return Cost(runs, round_trips, size, qubits, time.perf_counter() - self._started)
