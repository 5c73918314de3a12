"""The name under which a client is charged and banned."""

from __future__ import annotations

from typing import cast

import grpc

from qsim_core.transport.link import ANONYMOUS


def certified_name(context: grpc.ServicerContext) -> str | None:
    """The common name in the client's certificate, or else an alternative name, or else None."""
    facts = cast(dict[str, list[bytes]], context.auth_context())
    for name in facts.get("x509_common_name", []):
        if name.strip():
            return name.decode(errors="replace")
    names = (name for pem in facts.get("x509_pem_cert", []) for name in _alternative_names(pem))
    return next((name for name in names if name.strip() not in ("", ANONYMOUS)), None)


def _alternative_names(pem: bytes) -> list[str]:
    """Best first. A SPIFFE ID leads, since workloads that differ in it may share a host name."""
    from cryptography import x509  # late: a plain server should not pay for loading it

    try:
        extensions = x509.load_pem_x509_certificate(pem).extensions
        names = extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    except (x509.ExtensionNotFound, x509.UnsupportedGeneralNameType, ValueError):
        return []
    uris = names.get_values_for_type(x509.UniformResourceIdentifier)
    return [
        *(uri for uri in uris if uri.startswith("spiffe://")),
        *(host.lower() for host in names.get_values_for_type(x509.DNSName)),
        *uris,
        *names.get_values_for_type(x509.RFC822Name),
        *map(str, names.get_values_for_type(x509.IPAddress)),
    ]
