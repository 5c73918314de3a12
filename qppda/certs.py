"""A small certificate authority: one folder for itself, and one --tls folder for each party."""

from __future__ import annotations

import ipaddress
import os
import re
import secrets
import tempfile
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from qsim_core.errors import InputError
from qsim_core.transport import tls
from qsim_core.transport.link import ANONYMOUS

_AUTHORITY = "ca"
_SERVERS = ("alice", "channel")
_LOOPBACK = ("localhost", "127.0.0.1", "::1")
_AUTHORITY_DAYS = 7300
_CLOCK_SKEW = timedelta(hours=1)
# Lower case only: on some file systems Bob and bob would share a folder.
_CLIENT_NAME = re.compile(r"[a-z0-9][a-z0-9_.@-]{0,63}")
_HOST_NAME = re.compile(r"(?=.{1,253}$)[a-z0-9_][a-z0-9_-]{0,62}(\.[a-z0-9_][a-z0-9_-]{0,62})*")


def make_certificates(
    root: Path, clients: Sequence[str], hosts: Sequence[str], days: int
) -> dict[Path, x509.Certificate]:
    """Issue anew for both servers and for `clients`, keeping every key and host name."""
    for client in clients:
        _check_client(client)
    hosts = [_normal_host(host) for host in hosts]
    try:
        known = sorted(path.parent.name for path in root.glob(f"*/{tls.CERTIFICATE_FILE}"))
        authority = _Authority(root / _AUTHORITY, must_exist=bool(known))
        if not clients:
            clients = [name for name in known if name not in _SERVERS] if known else ["bob"]
        issued = {}
        for server in _SERVERS:
            names = [server, *_LOOPBACK, *_earlier_hosts(root / server), *hosts]
            issued[root / server] = authority.issue(root / server, list(dict.fromkeys(names)), days)
        for client in clients:
            issued[root / client] = authority.issue(root / client, [], days)
    except OSError as error:
        raise InputError(
            f"cannot write {error.filename or root} ({error.strerror}); choose another folder"
        ) from None
    return issued


class _Authority:
    def __init__(self, folder: Path, *, must_exist: bool) -> None:
        path = folder / tls.AUTHORITY_FILE
        if must_exist and not (path.exists() and (folder / tls.KEY_FILE).exists()):
            raise InputError(
                f"{folder.parent} has certificates but not their authority; "
                f"restore {folder}, or start afresh in an empty folder"
            )
        self._key = _find_key(folder)
        if not path.exists():
            _write(path, self._sign_own().public_bytes(Encoding.PEM))
        self._pem, self._certificate = tls.read_pem(path, x509.load_pem_x509_certificate)
        if self._certificate.public_key() != self._key.public_key():
            raise InputError(f"the key in {folder} is not the authority's; restore it from a copy")

    def issue(self, folder: Path, hosts: Sequence[str], days: int) -> x509.Certificate:
        """A server is also a client: of its own health check, and Alice of the channel."""
        builder = _begin(_subject(folder.name), _find_key(folder), days, is_authority=False)
        uses = [ExtendedKeyUsageOID.CLIENT_AUTH]
        if hosts:
            uses.append(ExtendedKeyUsageOID.SERVER_AUTH)
            names = x509.SubjectAlternativeName([_general_name(host) for host in hosts])
            builder = builder.add_extension(names, critical=False)
        issuer = x509.AuthorityKeyIdentifier.from_issuer_public_key(self._key.public_key())
        certificate = (
            builder.issuer_name(self._certificate.subject)
            .add_extension(x509.ExtendedKeyUsage(uses), critical=False)
            .add_extension(issuer, critical=False)
            .sign(self._key, hashes.SHA256())
        )
        _write(folder / tls.AUTHORITY_FILE, self._pem)
        _write(folder / tls.CERTIFICATE_FILE, certificate.public_bytes(Encoding.PEM))
        return certificate

    def _sign_own(self) -> x509.Certificate:
        name = _subject(f"qppda authority {secrets.token_hex(4)}")
        builder = _begin(name, self._key, _AUTHORITY_DAYS, is_authority=True)
        return builder.issuer_name(name).sign(self._key, hashes.SHA256())


def _begin(
    subject: x509.Name, key: ec.EllipticCurvePrivateKey, days: int, *, is_authority: bool
) -> x509.CertificateBuilder:
    now = datetime.now(UTC)
    usage = x509.KeyUsage(
        digital_signature=True,
        content_commitment=False,
        key_encipherment=False,
        data_encipherment=False,
        key_agreement=False,
        key_cert_sign=is_authority,
        crl_sign=is_authority,
        encipher_only=False,
        decipher_only=False,
    )
    constraints = x509.BasicConstraints(is_authority, 0 if is_authority else None)
    return (
        x509.CertificateBuilder()
        .subject_name(subject)
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        .not_valid_before(now - _CLOCK_SKEW)
        .not_valid_after(now + timedelta(days=days))
        .add_extension(constraints, critical=True)
        .add_extension(usage, critical=True)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
    )


def _subject(name: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, name)])


def _find_key(folder: Path) -> ec.EllipticCurvePrivateKey:
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    path = folder / tls.KEY_FILE
    if not path.exists():
        fresh = ec.generate_private_key(ec.SECP256R1())
        pem = fresh.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())
        with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
            file.write(pem)
    _, key = tls.read_pem(path, tls.parse_key)
    if not isinstance(key, ec.EllipticCurvePrivateKey):
        raise InputError(f"{path} was not made by `qppda certs`; move it away, and rerun")
    return key


def _write(path: Path, content: bytes) -> None:
    with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as file:
        file.write(content)
    os.chmod(file.name, 0o644)
    os.replace(file.name, path)


def _earlier_hosts(folder: Path) -> tuple[str, ...]:
    path = folder / tls.CERTIFICATE_FILE
    if not path.exists():
        return ()
    return tls.hosts_of(tls.read_pem(path, x509.load_pem_x509_certificate)[1])


def _check_client(name: str) -> None:
    if name in (_AUTHORITY, *_SERVERS, ANONYMOUS):
        raise InputError(f"--client {name} is a reserved name; choose another")
    if not _CLIENT_NAME.fullmatch(name):
        raise InputError(
            f"--client {name!r} cannot be a name; use up to 64 lower-case letters, digits "
            "and . _ @ -, beginning with a letter or digit"
        )


def _normal_host(host: str) -> str:
    try:
        return str(ipaddress.ip_address(host))
    except ValueError:
        if _HOST_NAME.fullmatch(host.lower()):
            return host.lower()
    raise InputError(f"--host {host!r} is not a host name or IP address; give one, without a port")


def _general_name(host: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ipaddress.ip_address(host))
    except ValueError:
        return x509.DNSName(host)
