"""Which certificates a process shows, as those in its --tls folder age and are renewed."""

from __future__ import annotations

import hashlib
import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager

import grpc

from qsim_core.errors import InputError
from qsim_core.transport.tls import CERTIFICATE_FILE, Identity

# In the environment, so that a command's worker processes do not repeat its warning.
_WARNED_OF = "_QPPDA_WARNED_OF_EXPIRY"
_served: dict[str, ServerIdentity] = {}


class ServerIdentity:
    """The last good content of a server's --tls folder. Open connections outlive a reload."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self._folder = folder
        self.current = Identity.load(folder, serving=True)

    def reload(self) -> None:
        """Raises `InputError`, and changes nothing, if the folder is at fault."""
        renewed = Identity.load(self._folder, serving=True)
        if self.current.hosts and not renewed.hosts:
            raise InputError(
                f"{os.path.join(self._folder, CERTIFICATE_FILE)} names no hosts; have it issued "
                f"with the subject alternative names {', '.join(self.current.hosts)}"
            )
        self.current = renewed

    def credentials(self) -> grpc.ServerCredentials:
        shown = self.current

        def before_handshake() -> grpc.ServerCertificateConfiguration | None:
            nonlocal shown
            if shown is self.current:
                return None
            shown = self.current
            return _configuration(shown)

        return grpc.dynamic_ssl_server_credentials(
            _configuration(shown),
            before_handshake,  # type: ignore[arg-type]  # the stubs omit None, for "no change"
            require_client_authentication=True,
        )

    @contextmanager
    def used_for_dialling(self) -> Iterator[None]:
        """Let this process's own links show it too, and not a half-renewed folder."""
        key = os.path.abspath(self._folder)
        _served[key] = self
        try:
            yield
        finally:
            del _served[key]


def dialling_identity(folder: str | os.PathLike[str]) -> Identity:
    """What to show a server. Warns of expiry once, however many links a command opens."""
    if served := _served.get(os.path.abspath(folder)):
        return served.current
    identity = Identity.load(folder, dialling=True)
    warning, warned_of = identity.expiry_warning(), os.environ.get(_WARNED_OF, "")
    digest = hashlib.sha256(identity.certificate + identity.authority).hexdigest()[:16]
    if warning and digest not in warned_of:
        os.environ[_WARNED_OF] = f"{warned_of} {digest}"
        logging.getLogger("bob_client").warning("%s", warning)
    return identity


def _configuration(identity: Identity) -> grpc.ServerCertificateConfiguration:
    return grpc.ssl_server_certificate_configuration(
        [(identity.key, identity.certificate)], identity.authority
    )
