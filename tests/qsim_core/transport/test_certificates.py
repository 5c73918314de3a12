"""Certificates as organisations issue them, each tried in a real handshake."""

import shutil
import subprocess
from contextlib import closing
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address
from typing import NamedTuple
from unittest import mock

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat
from cryptography.x509.oid import ExtendedKeyUsageOID

from qsim_core.daemon.health import require_serving
from qsim_core.errors import InputError, RefusedError
from qsim_core.transport.address import Address
from qsim_core.transport.client import GrpcLink
from qsim_core.transport.renewal import ServerIdentity, dialling_identity
from qsim_core.transport.server import GrpcServer
from qsim_core.transport.tls import Identity

CA = x509.BasicConstraints(True, None)
LOOPBACK = x509.SubjectAlternativeName([x509.IPAddress(ip_address("127.0.0.1"))])
DNS, URI, MAIL = x509.DNSName, x509.UniformResourceIdentifier, x509.RFC822Name


class Issued(NamedTuple):
    certificate: x509.Certificate
    key: object


def issue(name, issuer, *extensions, days=365, key=None):
    key = key or ec.generate_private_key(ec.SECP256R1())
    subject = x509.Name.from_rfc4514_string(f"CN={name}" if name else "O=Example")
    now = datetime.now(UTC)
    builder = x509.CertificateBuilder(
        issuer.certificate.subject if issuer else subject,
        subject,
        key.public_key(),
        x509.random_serial_number(),
        now - timedelta(days=9),
        now + timedelta(days=days),
    )
    for extension in extensions:
        builder = builder.add_extension(extension, critical=False)
    return Issued(builder.sign(issuer.key if issuer else key, hashes.SHA256()), key)


def write(folder, roots, *chain):
    folder.mkdir(exist_ok=True)
    for file, held in (("ca.pem", roots), ("cert.pem", chain)):
        (folder / file).write_bytes(b"".join(c.public_bytes(Encoding.PEM) for c, _ in held))
    key = chain[0].key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())
    (folder / "key.pem").write_bytes(key)
    return folder


class NameEcho:
    finished = False

    def __init__(self, client):
        self.reply = lambda _: client.encode()

    def close(self):
        pass


def serve(identity):
    host = mock.Mock(open_session=NameEcho)
    return GrpcServer(host, Address("127.0.0.1", 0), credentials=identity.credentials())


def known_as(server, folder):
    with closing(GrpcLink(str(server.address), tls=folder)) as link:
        return link.exchange(b"?").decode()


@pytest.fixture(scope="module")
def root():
    return issue("root", None, CA)


@pytest.fixture(scope="module")
def server(root, tmp_path_factory):
    """Under an intermediate, and for serving only."""
    middle = issue("servers", root, CA)
    own = issue("db", middle, LOOPBACK, x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]))
    with serve(ServerIdentity(write(tmp_path_factory.mktemp("db"), [root], own, middle))) as server:
        yield server


def test_rsa_under_two_intermediates_and_one_of_several_roots(server, root, tmp_path):
    key = rsa.generate_private_key(65537, 2048)
    upper = issue("upper", root, CA, key=key)
    lower = issue("lower", upper, CA)
    roots = [issue("other", None, CA), root]
    write(tmp_path, roots, issue("carol", lower, key=key), lower, upper)
    assert known_as(server, tmp_path) == "carol"


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl")
@pytest.mark.parametrize("has_intermediate", [False, True])
def test_what_openssl_makes_by_default(server, root, tmp_path, has_intermediate):
    issuer = issue("middle", root, CA) if has_intermediate else root
    write(tmp_path / "issuer", [root], issuer)
    folder = write(tmp_path / "carol", [root], issue("unused", root))
    for words in (
        "req -new -key key.pem -subj /CN=carol -out request",
        "x509 -req -in request -CA ../issuer/cert.pem -CAkey ../issuer/key.pem -set_serial 1 "
        "-out cert.pem",
    ):
        subprocess.run(["openssl", *words.split()], cwd=folder, check=True, capture_output=True)
    with (folder / "cert.pem").open("ab") as file:
        file.write(issuer.certificate.public_bytes(Encoding.PEM))
    assert known_as(server, folder) == "carol"


def test_a_self_signed_certificate_is_its_own_authority(tmp_path):
    own = issue("solo", None, LOOPBACK)
    with serve(ServerIdentity(write(tmp_path, [own], own))) as server:
        assert known_as(server, tmp_path) == "solo"


def test_a_renewed_root_beside_its_expired_self(root, tmp_path):
    write(tmp_path, [issue("root", None, CA, days=-1, key=root.key), root], issue("carol", root))
    assert Identity.load(tmp_path).expiry_warning() is None


@pytest.mark.parametrize(
    ("extension", "days", "is_sent", "cause"),
    [
        (CA, 365, False, "add any intermediate"),
        (CA, -1, True, "'CN=middle' in .*cert.pem expired on"),
        (x509.BasicConstraints(False, None), 365, True, "chain .* is not valid"),
    ],
)
def test_a_bad_chain_is_explained(root, tmp_path, extension, days, is_sent, cause):
    middle = issue("middle", root, extension, days=days)
    write(tmp_path, [root], issue("carol", middle), *[middle] * is_sent)
    with pytest.raises(InputError, match=cause):
        Identity.load(tmp_path)


@pytest.mark.parametrize(
    ("common", "others", "name"),
    [
        ("carol", [DNS("a.example")], "carol"),
        ("", [MAIL("c@example.org"), DNS("B.example"), DNS("a.example")], "b.example"),
        ("", [DNS("a.example"), URI("spiffe://example.org/c")], "spiffe://example.org/c"),
        ("", [MAIL("c@example.org"), URI("urn:c")], "urn:c"),
        ("", [DNS("Anonymous"), MAIL("c@example.org")], "c@example.org"),
        ("", list(LOOPBACK), "127.0.0.1"),
    ],
)
def test_the_name_of_a_client(server, root, tmp_path, common, others, name):
    write(tmp_path, [root], issue(common, root, x509.SubjectAlternativeName(others)))
    assert known_as(server, tmp_path) == name


@pytest.mark.parametrize("extensions", [[], [x509.SubjectAlternativeName([DNS("anonymous")])]])
def test_a_client_with_no_name_is_refused(server, root, tmp_path, extensions):
    with pytest.raises(RefusedError, match="names nobody"):
        known_as(server, write(tmp_path, [root], issue("", root, *extensions)))


@pytest.mark.parametrize("short", ["root", "middle", "carol", None])
def test_bob_is_warned_once_of_any_certificate_in_his_chain(tmp_path, caplog, short):
    chain = [None]
    for name in ("root", "middle", "carol"):
        chain.insert(0, issue(name, chain[0], CA, days=5 if name == short else 31))
    write(tmp_path, [chain[2]], *chain[:2])
    with mock.patch.dict("os.environ"):
        dialling_identity(tmp_path)
        dialling_identity(tmp_path)
    named = {
        "root": f"the authority 'CN=root' in {tmp_path / 'ca.pem'}",
        "middle": f"the authority 'CN=middle' in {tmp_path / 'cert.pem'}",
        "carol": str(tmp_path / "cert.pem"),
    }
    warned = [message.partition(" expires on ")[0] for message in caplog.messages]
    assert warned == ([named[short]] if short else [])


def test_a_renewal_that_drops_every_host_name_is_refused(root, tmp_path):
    identity = ServerIdentity(write(tmp_path, [root], issue("db", root, LOOPBACK)))
    write(tmp_path, [root], issue("db", root))
    with pytest.raises(InputError, match="names no hosts"):
        identity.reload()
    assert identity.current.hosts == ("127.0.0.1",)
    ServerIdentity(tmp_path).reload()


def test_a_certificate_for_serving_only_is_told_of_client_auth(server, root, tmp_path):
    own = issue("db", root, LOOPBACK, x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]))
    with pytest.raises(InputError, match="lacks the extended key usage clientAuth"):
        require_serving(str(server.address), write(tmp_path, [root], own), service="", peer="Alice")
