"""Every failure a user can meet. A message is one line: the cause, then the next step."""


class QppdaError(Exception):
    """Base of all errors; `exit_code` is what a command exits with."""

    exit_code = 1


class InputError(QppdaError):
    """A file, name or option that the caller supplied cannot be used."""

    exit_code = 2


class PeerError(QppdaError):
    """The other party is unreachable, or was lost."""

    exit_code = 3


class ProtocolError(PeerError):
    """The other party sent something malformed or out of turn."""


class RefusedError(QppdaError):
    """The request is well formed, but a policy or limit forbids it."""

    exit_code = 4


class BusyError(RefusedError):
    """The same request may succeed when others have finished."""


class StateTooLargeError(RefusedError):
    """An operation would take a simulated state past its size limit."""


class CheatingError(QppdaError):
    """One party's tests caught the other."""

    exit_code = 5


class RegisterError(QppdaError):
    """Party code used a register that it does not hold, or arguments that do not fit one."""
