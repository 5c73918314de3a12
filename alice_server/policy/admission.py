"""Alice's policy: who may start a batch, and what its end means for him."""

from __future__ import annotations

import logging
import math
import shlex
import threading
import time
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import count

from alice_server.policy.guarded_ledger import GuardedLedger, LedgerUnavailableError
from alice_server.policy.ledger import Account, Ledger
from alice_server.policy.limits import Limits
from qsim_core.errors import BusyError, PeerError, ProtocolError, RefusedError
from qsim_core.output.events import log_event
from qsim_core.transport import watchdog

log = logging.getLogger("alice")

_LANE_WAIT_SECONDS = 1.0
_RECHECK_SECONDS = 0.25  # how long a batch may go on after a ban from elsewhere


@dataclass
class AdmittedBatch:
    """A batch that is paid for. The log calls it a job."""

    client: str
    number: int
    runs: int
    started: float = field(default_factory=lambda: watchdog.clock.now())
    started_at: float = field(default_factory=lambda: time.time())  # for other replicas
    checked: float = field(default_factory=time.monotonic)


class Admission:
    """Admits batches within the limits, and enters them in the ledger. All sessions share one."""

    def __init__(self, limits: Limits, ledger: Ledger) -> None:
        self.limits = limits
        self.ledger = GuardedLedger(ledger, limits.max_abandoned)
        self.running = 0
        self._batches: Counter[str] = Counter()
        self._lanes: Counter[str] = Counter()
        self._changed = threading.Condition()
        self._numbers = count(1)
        self._draining = False

    def fault(self) -> str | None:
        """What is wrong with the ledger, if anything. Also writes what was held back."""
        return self.ledger.fault()

    def running_batches(self, client: str) -> int:
        return self._batches[client]

    def drain(self) -> None:
        with self._changed:
            self._draining = True
            self._changed.notify_all()

    def require_standing(self, client: str) -> Account:
        account = self.ledger.account(client)
        if account.ban is not None:
            raise RefusedError(
                f"client {client!r} is banned ({account.ban}); {self._remedy(client)}"
            )
        if account.suspension_left:
            raise RefusedError(
                f"client {client!r} is suspended for hanging up in mid-run too often; wait "
                f"{math.ceil(account.suspension_left / 60)} min, or {self._remedy(client)}"
            )
        return account

    def admit(self, client: str, lanes: int, control_qubits: int) -> AdmittedBatch:
        self._require_within_limits(lanes, control_qubits)
        self._reserve(client, lanes)
        try:
            self.ledger.write_held()
            self.require_standing(client)
            budget = self.limits.budget
            if not self.ledger.charge(client, lanes, budget):
                assert budget is not None
                left = max(0, budget - self.ledger.account(client).spent_runs)
                raise RefusedError(
                    f"client {client!r} has {left:,} of a budget of {budget:,} runs left and needs "
                    f"{lanes:,}; ask her for a larger --budget"
                )
        except BaseException:
            self._release(client, lanes)
            raise
        batch = AdmittedBatch(client, next(self._numbers), lanes)
        log_event(
            log,
            "job_started",
            client=client,
            job=batch.number,
            runs=lanes,
            control_qubits=control_qubits,
        )
        return batch

    def recheck(self, batch: AdmittedBatch) -> None:
        """A ban also stops the client's batches on other connections.

        A failing ledger stops none: they are paid for, and their tests are still to be judged.
        """
        now = time.monotonic()
        if now - batch.checked > _RECHECK_SECONDS:
            batch.checked = now
            with suppress(LedgerUnavailableError):
                self.require_standing(batch.client)

    def end(
        self, batch: AdmittedBatch, verdict: str, tests: int, reason: str = "", **counts: int
    ) -> None:
        """`verdict` is passed, stopped, cheating, abandoned, or interrupted (by Alice's doing).

        `counts` are further fields for the log.
        """
        client = batch.client
        if verdict == "abandoned" and (
            self._draining or watchdog.clock.explains_loss(batch.started)
        ):
            verdict = "interrupted"
        try:
            if verdict == "cheating":
                self.ledger.ban(client, reason)
                log_event(log, "banned", logging.WARNING, client=client, reason=reason)
            elif verdict == "abandoned":
                self.ledger.abandon(client, batch.runs, batch.started_at)
        finally:
            log_event(
                log,
                "job_ended",
                client=client,
                job=batch.number,
                runs=batch.runs,
                verdict=verdict,
                tests=tests,
                **counts,
                seconds=round(watchdog.clock.now() - batch.started, 3),
            )
            self._release(client, batch.runs)

    def _remedy(self, client: str) -> str:
        if self.ledger.state_dir is None:
            return "ask her to restart, which clears her ledger as she has no --state-dir"
        folder = ["--state-dir", self.ledger.state_dir]
        arguments = [*folder, "--", client] if client.startswith("-") else [client, *folder]
        return f"ask her to run `alice unban {shlex.join(arguments)}`"

    def _require_within_limits(self, lanes: int, control_qubits: int) -> None:
        limits = self.limits
        if not lanes or not control_qubits:
            raise ProtocolError("a batch needs at least one lane and one control qubit")
        if control_qubits > limits.max_precision:
            raise RefusedError(
                f"{control_qubits} control qubits are over her limit of "
                f"{limits.max_precision}; lower --precision or --noise"
            )
        if lanes > limits.max_lanes:
            raise RefusedError(
                f"{lanes:,} lanes are over her limit of {limits.max_lanes:,}; send smaller batches"
            )

    def _reserve(self, client: str, lanes: int) -> None:
        most = self.limits.max_lanes
        with self._changed:
            if not self._changed.wait_for(
                lambda: self._draining or self._lanes[client] + lanes <= most, _LANE_WAIT_SECONDS
            ):
                raise BusyError(
                    f"other connections of client {client!r} hold {self._lanes[client]:,} of its "
                    f"{most:,} lanes; wait for those jobs, or end them"
                )
            if self._draining:
                raise PeerError("she is stopping; try again when she is back")
            self._lanes[client] += lanes
            self._batches[client] += 1
            self.running += 1

    def _release(self, client: str, lanes: int) -> None:
        with self._changed:
            self._lanes -= Counter({client: lanes})
            self._batches -= Counter([client])
            self.running -= 1
            self._changed.notify_all()
