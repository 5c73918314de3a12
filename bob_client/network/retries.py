"""When Bob tries again after a lost link or a wait for lanes, and when he gives up."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable

from qsim_core.errors import BusyError, PeerError

_FIRST_PAUSE_SECONDS = 0.25  # doubles with each retry
_LONGEST_PAUSE_SECONDS = 30
_BUSY_SECONDS = 300
_TICK_SECONDS = 0.02
_USUAL_HANG_UPS = 4  # what an Alice who does not say allows by default

_log = logging.getLogger("bob_client")


class GivingUpError(PeerError):
    """Another try could get the client suspended."""


class Retries:
    """A session's account of lost batches. To Alice each is a hang-up."""

    def __init__(self, most: int) -> None:
        self.most = most
        self._lost_batches = 0
        self._is_loss_new = False
        self._left_before: int | None = None
        self._has_warned = False

    def begin_batch(self, hang_ups_left: int | None) -> None:
        self._left_before = hang_ups_left
        if hang_ups_left == 0 and not self._has_warned:
            self._has_warned = True
            _log.warning("No hang-up is left: if this link breaks, Alice suspends this client.")

    def lose_batch(self) -> None:
        self._lost_batches += 1
        self._is_loss_new = True

    def require_hang_up_left(self, left: int | None, running_batches: int) -> None:
        """On a new link: give up if the loss has used the last hang-up that Alice allows."""
        is_new, self._is_loss_new = self._is_loss_new, False
        if not is_new:
            return
        if left is None or self._left_before is None:
            is_last = self._lost_batches >= _USUAL_HANG_UPS
        else:
            # She may not have noticed the loss yet. One that she does not count changes nothing.
            is_last = left - min(running_batches, 1) < min(self._left_before, 1)
        if is_last:
            raise GivingUpError(
                "the link to Alice keeps breaking, and one more hang-up could get this client "
                "suspended; mend the link, or wait: she forgets a hang-up after an hour"
            )


class Tries:
    """The pauses between the tries of one action. Each raises when it is time to give up."""

    def __init__(self, retries: Retries, check_stop: Callable[[], None]) -> None:
        self._retries = retries
        self._check_stop = check_stop
        self._failures = 0
        self._busy_since: float | None = None

    def wait_for_lanes(self, busy: BusyError) -> None:
        if self._busy_since is None:
            _log.warning("Waiting for lanes that other jobs of this client hold.")
            self._busy_since = time.monotonic()
        if time.monotonic() - self._busy_since > _BUSY_SECONDS:
            raise busy from None
        self._pause(_TICK_SECONDS)

    def wait_after_loss(self, error: PeerError, was_in_batch: bool) -> None:
        if was_in_batch:
            self._retries.lose_batch()
        self._check_stop()
        if self._failures == self._retries.most or isinstance(error, GivingUpError):
            raise error
        if not self._failures:
            _log.warning("Trying again (--retries %d) after: %s", self._retries.most, error)
        self._pause(min(_FIRST_PAUSE_SECONDS * 2**self._failures, _LONGEST_PAUSE_SECONDS))
        self._failures += 1

    def _pause(self, seconds: float) -> None:
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            self._check_stop()
            time.sleep(min(left, _TICK_SECONDS))
