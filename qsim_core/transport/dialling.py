"""Open a channel to a server, and say why one could not be opened."""

import os

import grpc

from qsim_core.errors import PeerError
from qsim_core.transport.address import Address
from qsim_core.transport.settings import CLIENT_OPTIONS

TlsFolder = str | os.PathLike[str]


def open_channel(address: Address, tls: TlsFolder | None, name: str = "") -> grpc.Channel:
    """With TLS, the server's certificate must be for `name`, or else for the address's host."""
    # Without the scheme, a host named "unix" would be taken for one.
    target = f"dns:///{address}"
    # gRPC would send even loopback traffic to $http_proxy.
    options = (*CLIENT_OPTIONS, ("grpc.enable_http_proxy", int(not address.is_loopback)))
    if tls is None:
        return grpc.insecure_channel(target, options)
    # Imported late: a plain connection should not pay for loading cryptography.
    from qsim_core.transport.renewal import dialling_identity

    naming = [("grpc.ssl_target_name_override", name)] if name else []
    credentials = dialling_identity(tls).client_credentials()
    return grpc.secure_channel(target, credentials, (*options, *naming))


def explain_unreachable(peer: str, details: str, *, tls: bool) -> PeerError:
    """gRPC has one status for all of these, so only its wording tells them apart."""

    def mentions(*phrases: str) -> bool:
        return any(phrase in details.lower() for phrase in phrases)

    if mentions("hostname verification", "not in peer certificate"):
        cause = (
            "the server's certificate is for other host names, or none; use one that it lists, "
            "or have its owner add this one as a subject alternative name "
            "(if it is from `qppda certs`, with `qppda certs DIR --host NAME`)"
        )
    elif mentions("certificate has expired"):
        cause = "the server's certificate has expired; its owner must renew it"
    elif mentions("certificate_verify_failed"):
        cause = (
            "the server's certificate is not from the authority in your --tls folder; "
            "ask the server's owner for a folder"
        )
    elif mentions("wrong_version_number"):
        cause = "the server does not use TLS; leave out --tls, or start the server with it"
    elif mentions("socket closed", "reset by peer", "broken pipe", "end of tcp", "handshake"):
        cause = "the server hung up at once; " + (
            "check that it uses TLS, and that your --tls folder is from its owner"
            if tls
            else "if it uses TLS, pass --tls DIR"
        )
    else:
        return PeerError(f"cannot reach {peer}; check the address, or start the server")
    return PeerError(f"cannot reach {peer}: {cause}")
