"""Reload a daemon's certificates, and log how long they last."""

from __future__ import annotations

import logging
import time

from qsim_core.errors import InputError
from qsim_core.output.events import log_event
from qsim_core.transport.renewal import ServerIdentity

_REMINDER_SECONDS = 86_400


class CertificateKeeper:
    """Looks after the certificates of a daemon that may run for longer than they last."""

    def __init__(self, identity: ServerIdentity, log: logging.Logger) -> None:
        self._identity = identity
        self._log = log
        self._next_reminder = 0.0

    def report(self) -> None:
        identity = self._identity.current
        fields = {"hosts": " ".join(identity.hosts), "expires": f"{identity.expires:%Y-%m-%d}"}
        if warning := identity.expiry_warning():
            text = f"{warning}, then send this process SIGHUP"
            log_event(self._log, "certificate", logging.WARNING, **fields, text=text)
            # The wall clock, which also runs while the machine sleeps.
            self._next_reminder = time.time() + _REMINDER_SECONDS
        else:
            log_event(self._log, "certificate", **fields)
            self._next_reminder = 0.0

    def remind(self) -> None:
        """Call it often. It warns once a day, when expiry is near."""
        if time.time() >= self._next_reminder and self._identity.current.expiry_warning():
            self.report()

    def reload(self) -> None:
        try:
            self._identity.reload()
        except Exception as error:  # Whatever is in the folder, the running batches go on.
            cause = str(error) if isinstance(error, InputError) else repr(error)
            text = "the earlier certificates stay in use"
            log_event(self._log, "reload_failed", logging.ERROR, reason=cause, text=text)
        else:
            log_event(self._log, "reloaded")
            self.report()
