"""Which certificates a process shows, as those in its --tls folder age and are renewed."""

from __future__ import annotations

import logging
import multiprocessing
import os
from collections.abc import Iterator
from contextlib import contextmanager

import grpc

from qsim_core.transport.tls import Identity

_served: dict[str, ServerIdentity] = {}
_warnings_given: set[str] = set()


class ServerIdentity:
    """The last good content of a server's --tls folder. Open connections outlive a reload."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self._folder = folder
        self.current = Identity.load(folder, serving=True)

    def reload(self) -> None:
        """Raises `InputError`, and changes nothing, if the folder is at fault."""
        self.current = Identity.load(self._folder, serving=True)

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
    identity = Identity.load(folder)
    warning = identity.expiry_warning()
    is_worker = multiprocessing.parent_process() is not None
    if warning and warning not in _warnings_given and not is_worker:
        _warnings_given.add(warning)
        logging.getLogger("bob_client").warning("%s", warning)
    return identity


def _configuration(identity: Identity) -> grpc.ServerCertificateConfiguration:
    return grpc.ssl_server_certificate_configuration(
        [(identity.key, identity.certificate)], identity.authority
    )
