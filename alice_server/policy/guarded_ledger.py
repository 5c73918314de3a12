"""The ledger as a serving Alice uses it: what cannot be written is held, and never dropped."""

from __future__ import annotations

import logging
import sqlite3
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import astuple, dataclass
from typing import NamedTuple

from alice_server.policy.ledger import Account, Ledger, Tally
from qsim_core.errors import PeerError
from qsim_core.output.events import log_event
from qsim_core.protocol.tolerance import Check, Evidence, Observation

log = logging.getLogger("alice")

_TRIAL_SECONDS = 10  # between trial writes to a ledger that seems sound


class LedgerUnavailableError(PeerError):
    """The ledger cannot be used just now. The cause is for Alice's log, not for the client."""


class _HangUp(NamedTuple):
    client: str
    runs: int
    started: float
    at: float


class GuardedLedger:
    """Nothing is charged while a ban, hang-up or observation is held, so none can be outrun."""

    def __init__(self, ledger: Ledger, max_abandoned: int) -> None:
        self.state_dir = ledger.state_dir
        self._ledger = ledger
        self._max_abandoned = max_abandoned
        self._bans: dict[str, str] = {}
        self._hang_ups: deque[_HangUp] = deque()
        self._observations: deque[tuple[str, Check, Observation]] = deque()
        self._evidence: dict[tuple[str, Check], Evidence] = {}  # as last known
        self._holding = threading.Lock()
        self._writing = threading.Lock()
        self._fault: str | None = None
        self._tried = time.monotonic()

    def account(self, client: str) -> Account:
        if (reason := self._bans.get(client)) is not None:
            return Account(client, ban=reason)
        with self._using():
            return self._ledger.account(client)

    def hang_ups_left(self, client: str) -> int:
        """How many more do not yet suspend him."""
        held = sum(hang_up.client == client for hang_up in self._hang_ups.copy())
        with self._using():
            return max(0, self._max_abandoned - 1 - self._ledger.hang_ups(client) - held)

    def charge(self, client: str, runs: int, budget: int | None) -> bool:
        with self._using():
            return self._ledger.charge(client, runs, budget)

    def ban(self, client: str, reason: str) -> None:
        self._bans[client] = reason
        with suppress(LedgerUnavailableError):
            self.write_held()

    def abandon(self, client: str, runs: int, started: float) -> None:
        self._hang_ups.append(_HangUp(client, runs, started, time.time()))
        with suppress(LedgerUnavailableError):
            self.write_held()

    def open_record(self, client: str) -> ClientRecord:
        """Reads his past now, so that he can be judged even if the ledger fails later."""
        with suppress(LedgerUnavailableError), self._using():
            tallies = self._ledger.tallies(client)
            if not self._observations:
                for check in Check:
                    self._evidence[client, check] = Evidence(*tallies.get(check, Tally()))
        return ClientRecord(self, client)

    def observe(self, client: str, check: Check, seen: Observation) -> Evidence:
        key = client, check
        if not self._observations:  # Else each round would wait for a locked ledger.
            with suppress(LedgerUnavailableError), self._using():
                evidence = self._evidence[key] = self._write_observation(client, check, seen)
                return evidence
        with self._holding:
            self._observations.append((client, check, seen))
            evidence = self._evidence[key] = self._evidence.get(key, Evidence()).after(seen)
        return evidence

    def write_held(self) -> None:
        if not self._bans and not self._hang_ups and not self._observations:
            return
        with self._writing, self._using():
            for client, reason in self._bans.copy().items():
                self._ledger.ban(client, reason)
                del self._bans[client]
            while self._hang_ups:
                client, runs, started, at = self._hang_ups[0]
                if self._ledger.abandon(client, runs, self._max_abandoned, started=started, at=at):
                    log_event(log, "suspended", logging.WARNING, client=client)
                self._hang_ups.popleft()
            while self._observations:
                self._write_observation(*self._observations[0])
                self._observations.popleft()

    def fault(self) -> str | None:
        """Why the ledger cannot be used, if so. As a rule this costs one `stat`."""
        with suppress(LedgerUnavailableError), self._using():
            self._ledger.require_in_place()
            self.write_held()
            if self._fault is not None or time.monotonic() - self._tried > _TRIAL_SECONDS:
                self._tried = time.monotonic()
                self._ledger.require_working()
                self._fault = None
        return self._fault

    def close(self) -> None:
        with suppress(LedgerUnavailableError):
            self.write_held()
        for client, reason in self._bans.copy().items():
            log_event(log, "ban_not_saved", logging.ERROR, client=client, reason=reason)
        for hang_up in self._hang_ups.copy():
            log_event(log, "hang_up_not_saved", logging.ERROR, client=hang_up.client)
        for client in {client for client, _, _ in self._observations.copy()}:
            log_event(log, "checks_not_saved", logging.ERROR, client=client)
        self._ledger.close()

    def _write_observation(self, client: str, check: Check, seen: Observation) -> Evidence:
        def add(tally: Tally) -> Tally:
            return Tally(*astuple(Evidence(*tally).after(seen)))

        return Evidence(*self._ledger.change_tally(client, check, add))

    @contextmanager
    def _using(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            fault = f"cannot use the ledger in {self.state_dir or 'memory'} ({error})"
            if self._fault is None:
                log_event(log, "ledger_failed", logging.ERROR, reason=fault)
            self._fault = fault
            raise LedgerUnavailableError(
                "she is unavailable, as she cannot use her ledger; try again later, or ask her "
                "to read her log"
            ) from None


@dataclass(frozen=True)
class ClientRecord:
    """The `Record` of one client, which all his connections and her replicas share."""

    ledger: GuardedLedger
    client: str

    def add(self, check: Check, seen: Observation, /) -> Evidence:
        return self.ledger.observe(self.client, check, seen)
