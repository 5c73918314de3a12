"""A --tls folder: the authorities' certificates, and one party's chain and key.

gRPC reports every fault in these as a failure to bind or connect, so they are checked here first.
"""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import TypeVar

import grpc
from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from cryptography.hazmat.primitives.asymmetric.types import PrivateKeyTypes
from cryptography.hazmat.primitives.serialization import load_pem_private_key
from cryptography.x509.oid import ExtendedKeyUsageOID
from cryptography.x509.verification import VerificationError

from qsim_core.errors import InputError
from qsim_core.transport.chains import Certificates, follow_signatures, verify_chain

AUTHORITY_FILE = "ca.pem"
CERTIFICATE_FILE = "cert.pem"
KEY_FILE = "key.pem"

_EXPIRY_WARNING = timedelta(days=30)
_Parsed = TypeVar("_Parsed")


@dataclass(frozen=True)
class Identity:
    """One party's certificate and key, and the authority that it trusts, in PEM.

    `expires` is when the first certificate of its chain does, and `expiring` names that one.
    """

    authority: bytes
    certificate: bytes
    key: bytes = field(repr=False)
    expires: datetime
    hosts: tuple[str, ...]
    expiring: str = CERTIFICATE_FILE

    @classmethod
    def load(
        cls, folder: str | os.PathLike[str], *, serving: bool = False, dialling: bool = False
    ) -> Identity:
        path = Path(folder)
        if not os.path.isdir(path):
            raise InputError(f"--tls {path} is not a folder; make one with `qppda certs DIR`")
        authority_pem, authorities = read_pem(
            path / AUTHORITY_FILE, x509.load_pem_x509_certificates
        )
        certificate_pem, (certificate, *intermediates) = read_pem(
            path / CERTIFICATE_FILE, x509.load_pem_x509_certificates
        )
        key_pem, key = read_pem(path / KEY_FILE, parse_key)
        _check_key(key, certificate, path)
        chain = _find_chain(certificate, intermediates, authorities, path)
        if serving and not _allows(certificate, ExtendedKeyUsageOID.SERVER_AUTH):
            raise InputError(
                f"{path} holds a client's certificate; give --tls the server's own folder"
            )
        if dialling and not _allows(certificate, ExtendedKeyUsageOID.CLIENT_AUTH):
            raise InputError(
                f"{path / CERTIFICATE_FILE} lacks the extended key usage clientAuth, so no server "
                "admits it; give --tls a client's folder, or have it issued with clientAuth too"
            )
        first = min(chain, key=lambda one: one.not_valid_after_utc)
        return cls(
            authority_pem,
            certificate_pem,
            key_pem,
            first.not_valid_after_utc,
            hosts_of(certificate),
            _describe(first, certificate, authorities, path),
        )

    def expiry_warning(self) -> str | None:
        left = self.expires - datetime.now(UTC)
        if left >= _EXPIRY_WARNING:
            return None
        verb = "expires" if left > timedelta(0) else "expired"
        return f"{self.expiring} {verb} on {self.expires:%Y-%m-%d at %H:%M} UTC; have it renewed"

    def client_credentials(self) -> grpc.ChannelCredentials:
        return grpc.ssl_channel_credentials(self.authority, self.key, self.certificate)


def hosts_of(certificate: x509.Certificate) -> tuple[str, ...]:
    """The host names and addresses under which a certificate may serve."""
    try:
        names = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName)
    except x509.ExtensionNotFound:
        return ()
    return tuple(str(n.value) for n in names.value if isinstance(n, x509.DNSName | x509.IPAddress))


def parse_key(pem: bytes) -> PrivateKeyTypes:
    return load_pem_private_key(pem, None)


def read_pem(path: Path, parse: Callable[[bytes], _Parsed]) -> tuple[bytes, _Parsed]:
    try:
        pem = path.read_bytes()
        return pem, parse(pem)
    except FileNotFoundError:
        raise InputError(
            f"{path} is missing; use one party's folder from `qppda certs DIR`, "
            "such as DIR/alice or DIR/bob"
        ) from None
    except OSError as error:
        raise InputError(f"cannot read {path} ({error.strerror}); check who owns it") from None
    except (ValueError, TypeError, UnsupportedAlgorithm):
        raise InputError(
            f"{path} is damaged, or is not unencrypted PEM; restore it from a copy"
        ) from None


def _check_key(key: PrivateKeyTypes, certificate: x509.Certificate, folder: Path) -> None:
    if key.public_key() != certificate.public_key():
        raise InputError(
            f"{folder / KEY_FILE} is not the key of {CERTIFICATE_FILE}; copy the whole folder again"
        )
    curve = key.curve.name if isinstance(key, ec.EllipticCurvePrivateKey) else None
    if curve not in ("secp256r1", "secp384r1") and not isinstance(key, rsa.RSAPrivateKey):
        raise InputError(
            f"gRPC cannot use the kind of key in {folder / KEY_FILE}; use P-256 or RSA"
        )


def _find_chain(
    own: x509.Certificate, intermediates: Certificates, authorities: Certificates, folder: Path
) -> Certificates:
    def check_dates(chain: Certificates) -> None:
        for one in reversed(chain):
            remedy = "renew it by rerunning" if one == own else "make a new set with"
            _check_dates(
                one,
                _describe(one, own, authorities, folder),
                f"{remedy} `qppda certs`, or ask whoever issued it",
            )

    try:
        chain = verify_chain(own, intermediates, authorities)
    except VerificationError as error:
        signers = follow_signatures(own, [*intermediates, *authorities])
        if not any(signer in authorities for signer in signers):
            raise InputError(
                f"{folder / CERTIFICATE_FILE} was not issued by {AUTHORITY_FILE}; copy the whole "
                f"folder again, or add any intermediate certificates to {CERTIFICATE_FILE}"
            ) from None
        check_dates(signers)
        raise InputError(
            f"the chain in {folder / CERTIFICATE_FILE} is not valid ({error}); "
            "ask whoever issued it"
        ) from None
    check_dates(chain)
    return chain


def _describe(
    certificate: x509.Certificate, own: x509.Certificate, authorities: Certificates, folder: Path
) -> str:
    if certificate == own:
        return str(folder / CERTIFICATE_FILE)
    file = AUTHORITY_FILE if certificate in authorities else CERTIFICATE_FILE
    return f"the authority {certificate.subject.rfc4514_string()!r} in {folder / file}"


def _check_dates(certificate: x509.Certificate, name: str, remedy: str) -> None:
    now = datetime.now(UTC)
    if now > certificate.not_valid_after_utc:
        raise InputError(f"{name} expired on {certificate.not_valid_after_utc:%Y-%m-%d}; {remedy}")
    if now < certificate.not_valid_before_utc:
        raise InputError(f"{name} is not valid yet; check this machine's clock")


def _allows(certificate: x509.Certificate, use: x509.ObjectIdentifier) -> bool:
    try:
        uses = certificate.extensions.get_extension_for_class(x509.ExtendedKeyUsage).value
    except x509.ExtensionNotFound:
        return True
    return use in uses
