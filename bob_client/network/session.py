"""A conversation with Alice that outlasts a lost link or a wait for lanes."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

from bob_client.info import Info
from bob_client.network.conversation import Conversation, OpenChannel, Traffic
from bob_client.protocol.run import BobRun
from qsim_core.errors import BusyError, PeerError, ProtocolError
from qsim_core.protocol.turns import Shape
from qsim_core.quantum.coins import Coins
from qsim_core.quantum.lab import Lab
from qsim_core.transport.link import Link

Result = TypeVar("Result")

_FIRST_PAUSE_SECONDS = 0.25  # doubles with each retry
_LONGEST_PAUSE_SECONDS = 30
_BUSY_SECONDS = 300
_BUSY_PAUSE_SECONDS = 0.02

_log = logging.getLogger("bob_client")


class Line:
    """The first connection is not retried: a wrong address should fail at once."""

    def __init__(
        self,
        open_link: Callable[[], Link],
        coins: Coins,
        retries: int,
        open_channel: OpenChannel | None = None,
    ) -> None:
        self.traffic = Traffic()
        self._converse: Callable[[], Conversation] = lambda: Conversation(
            open_link(), coins, self.traffic, open_channel
        )
        self._retries = retries
        self._is_closed = False
        self._conversation = self._converse()
        self.info = self._conversation.info

    def refresh(self) -> Info:
        """Ask what is left of the budget, which other connections spend too."""
        if self.info.budget is not None:
            self.info = replace(self.info, spent_runs=self._persist(Conversation.spent_runs))
        return self.info

    def play(
        self,
        lanes: int,
        control_qubits: int,
        make_run: Callable[[Lab, Shape], BobRun[Result]],
        progress: Callable[[float], None] | None = None,
        coins: Coins | None = None,
    ) -> Result:
        """Run one batch. If it is cut short, all of it is run again, with fresh secrets.

        Given `coins`, its measurements do not depend on what this line has played before.
        """
        furthest = 0.0

        def attempt(conversation: Conversation) -> Result:
            done = 0.0
            conversation.coins = coins or conversation.coins

            def advance(more: float) -> None:
                nonlocal done, furthest
                done += more
                if progress is not None and done > furthest:
                    more, furthest = done - furthest, done
                    progress(more)

            return conversation.play(lanes, control_qubits, make_run, advance)

        return self._persist(attempt)

    def close(self) -> None:
        self._is_closed = True
        self._conversation.close()

    def _persist(self, action: Callable[[Conversation], Result]) -> Result:
        failures, busy_since = 0, None
        while True:
            try:
                if not self._conversation.is_open and not self._is_closed:
                    self._reconnect()
                return action(self._conversation)
            except BusyError as busy:
                if busy_since is None:
                    _log.warning("Waiting for lanes that other jobs of this client hold.")
                    busy_since = time.monotonic()
                if time.monotonic() - busy_since > _BUSY_SECONDS:
                    raise busy from None
                time.sleep(_BUSY_PAUSE_SECONDS)
            except PeerError as error:
                if isinstance(error, ProtocolError) or self._is_closed or failures == self._retries:
                    raise
                if not failures:
                    _log.warning("Trying again (--retries %d) after: %s", self._retries, error)
                self._conversation.hang_up()
                time.sleep(min(_FIRST_PAUSE_SECONDS * 2**failures, _LONGEST_PAUSE_SECONDS))
                failures += 1

    def _reconnect(self) -> None:
        conversation = self._converse()
        info = conversation.info
        if (info.data_id, info.protocol) != (self.info.data_id, self.info.protocol):
            conversation.close()
            raise ProtocolError(
                "Alice is back with other data or another protocol; start the job again"
            )
        self._conversation, self.info = conversation, conversation.info
