"""Find the chain from a certificate to an authority, so that a fault in it can be named.

The handshake has the last word. This check should refuse nothing that gRPC admits.
"""

from __future__ import annotations

from collections.abc import Sequence
from datetime import UTC, datetime

from cryptography import x509
from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.x509.verification import Criticality, ExtensionPolicy, PolicyBuilder, Store

Certificates = Sequence[x509.Certificate]


def follow_signatures(
    certificate: x509.Certificate, candidates: Certificates
) -> list[x509.Certificate]:
    """The certificate, its signer, that one's signer and so on, whether or not they may sign."""
    now = datetime.now(UTC)
    # A renewed authority may stand beside its old certificate, with the same name and key.
    best_first = sorted(
        candidates,
        key=lambda one: (one.not_valid_before_utc <= now, one.not_valid_after_utc),
        reverse=True,
    )
    chain = [certificate]
    while not _signed(chain[-1], chain[-1]):
        signers = (one for one in best_first if one not in chain and _signed(one, chain[-1]))
        if (signer := next(signers, None)) is None:
            break
        chain.append(signer)
    return chain


def verify_chain(
    certificate: x509.Certificate, intermediates: Certificates, authorities: Certificates
) -> list[x509.Certificate]:
    """The chain, from `certificate` up. Raises `VerificationError` if there is none."""
    # The verifier knows only the web's algorithms and versions, and gRPC knows more.
    if any(_signed(authority, certificate) for authority in authorities):
        return follow_signatures(certificate, authorities)
    below = []
    if certificate.version is x509.Version.v1:  # as `openssl x509 -req` makes them
        for issuer in intermediates:
            if _signed(issuer, certificate):
                below, certificate = [certificate], issuer
                break
    *chain, trusted = (
        _builder(authorities).build_client_verifier().verify(certificate, list(intermediates)).chain
    )
    return [*below, *chain, *follow_signatures(trusted, authorities)]


def _builder(authorities: Certificates) -> PolicyBuilder:
    """The default policies ask for extensions that private authorities often leave out."""
    anything = ExtensionPolicy.permit_all()
    signer = anything.require_present(x509.BasicConstraints, Criticality.AGNOSTIC, None)
    builder = PolicyBuilder().store(Store(list(authorities)))
    return builder.extension_policies(ca_policy=signer, ee_policy=anything)


def _signed(issuer: x509.Certificate, certificate: x509.Certificate) -> bool:
    try:
        certificate.verify_directly_issued_by(issuer)
    except (ValueError, TypeError, InvalidSignature, UnsupportedAlgorithm):
        return False
    return True
