"""Certificates, and who gets through to a real Alice with them."""

import shutil
from contextlib import closing
from datetime import UTC, datetime, timedelta
from unittest import mock

import grpc
import pytest

import bob_client
from qppda.alice_process import alice_process
from qppda.certs import make_certificates
from qsim_core.daemon.health import require_serving
from qsim_core.errors import InputError, PeerError
from qsim_core.transport.address import Address
from qsim_core.transport.client import GrpcLink
from qsim_core.transport.server import GrpcServer
from qsim_core.transport.tls import Identity


@pytest.fixture(scope="module")
def alice(shop, certs):
    with alice_process(shop, "--tls", str(certs / "alice")) as alice:
        yield alice


@pytest.fixture
def expired(certs, tmp_path):
    """The same authority and keys, with certificates that ran out yesterday."""
    folder = shutil.copytree(certs, tmp_path / "expired")
    with mock.patch("qppda.certs.datetime") as clock:
        clock.now.return_value = datetime.now(UTC) - timedelta(days=2)
        make_certificates(folder, ["bob"], [], 1)
    return folder


def unchecked(folder, authority):
    """An identity that skips our own checks, so that the other side's are the ones tested."""
    files = (authority / "ca.pem", folder / "cert.pem", folder / "key.pem")
    return Identity(*(file.read_bytes() for file in files), None, ())


def test_rerunning_adds_names_and_keeps_keys(tmp_path, run_command):
    assert run_command("qppda", "certs", tmp_path, "--host", "db.example").returncode == 0
    keys = {path: path.read_bytes() for path in tmp_path.glob("*/key.pem")}
    assert {path.parent.name for path in keys} == {"ca", "alice", "channel", "bob"}
    assert len(set(keys.values())) == 4
    assert all(path.stat().st_mode & 0o077 == 0 for path in keys)
    make_certificates(tmp_path, ["carol"], ["192.0.2.1"], 30)
    assert all(path.read_bytes() == key for path, key in keys.items())
    hosts = ("alice", "localhost", "127.0.0.1", "::1", "db.example", "192.0.2.1")
    assert Identity.load(tmp_path / "alice", serving=True).hosts == hosts
    assert Identity.load(tmp_path / "carol").authority == Identity.load(tmp_path / "bob").authority


@pytest.mark.parametrize("name", ["ca", "alice", "channel", "anonymous", "../x", "Bob", "", "a\n"])
def test_bad_client_names_write_nothing(tmp_path, name):
    with pytest.raises(InputError, match="--client"):
        make_certificates(tmp_path / "certs", [name], [], 1)
    assert not list(tmp_path.iterdir())


def test_a_lost_authority_is_not_replaced(expired):
    shutil.rmtree(expired / "ca")
    with pytest.raises(InputError, match="restore"):
        make_certificates(expired, [], [], 1)


def test_an_expired_folder_is_named_and_renewed(expired):
    with pytest.raises(InputError, match="expired on"):
        Identity.load(expired / "bob")
    make_certificates(expired, [], [], 1)
    assert Identity.load(expired / "bob").expires > datetime.now(UTC)


def test_faults_in_a_folder(certs, tmp_path):
    folder = shutil.copytree(certs / "bob", tmp_path / "bob")
    with pytest.raises(InputError, match="client's certificate"):
        Identity.load(folder, serving=True)
    shutil.copy(certs / "eve" / "key.pem", folder)
    with pytest.raises(InputError, match="not the key"):
        Identity.load(folder)
    (folder / "cert.pem").write_text("nonsense")
    with pytest.raises(InputError, match="damaged"):
        Identity.load(folder)
    with pytest.raises(InputError, match="one party's folder"):
        Identity.load(certs)


def test_a_client_is_known_by_his_certificate(alice, certs):
    for name in ("bob", "eve", "alice"):
        with bob_client.connect(alice.address, tls=certs / name) as bob:
            assert bob.info().client == name


def test_a_plain_client_is_told_of_tls(alice):
    with pytest.raises(PeerError, match="pass --tls"):
        bob_client.connect(alice.address)


@pytest.mark.parametrize("kind", ["missing", "foreign", "expired"])
def test_she_admits_no_bad_certificate(alice, certs, expired, tmp_path, kind):
    make_certificates(tmp_path / "foreign", [], [], 1)
    if kind == "missing":
        credentials = grpc.ssl_channel_credentials((certs / "bob" / "ca.pem").read_bytes())
    else:
        credentials = unchecked(tmp_path / kind / "bob", certs / "bob").client_credentials()
    with (
        mock.patch.object(Identity, "client_credentials", return_value=credentials),
        pytest.raises(PeerError, match="hung up at once"),
    ):
        bob_client.connect(alice.address, tls=certs / "bob")


@pytest.mark.parametrize(
    ("kind", "cause"),
    [
        ("plain", "does not use TLS"),
        ("foreign/alice", "not from the authority"),
        ("expired/alice", "has expired"),
        ("expired/eve", "cannot reach"),
    ],
)
def test_he_trusts_no_bad_server(certs, expired, tmp_path, kind, cause):
    make_certificates(tmp_path / "foreign", [], [], 1)
    host, credentials = mock.Mock(), None
    if kind != "plain":
        shown = unchecked(tmp_path / kind, certs / "bob")
        credentials = grpc.ssl_server_credentials(
            [(shown.key, shown.certificate)], shown.authority, require_client_auth=True
        )
    with (
        GrpcServer(host, Address("127.0.0.1", 0), credentials=credentials) as server,
        closing(GrpcLink(str(server.address), tls=certs / "bob")) as link,
        pytest.raises(PeerError, match=cause),
    ):
        link.exchange(b"")
    host.open_session.assert_not_called()


def test_health_tells_one_service_from_another(alice, certs):
    with pytest.raises(PeerError, match="another service"):
        require_serving(alice.address, certs / "bob", service="other", peer="Other")
