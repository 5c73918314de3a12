"""What the release stored opens whole."""

import json
import shutil
from contextlib import closing

import pytest

from alice_server import Alice, Dataset
from bob_client import connect
from tests.conftest import RELEASED
from tools.public_surface import daemon

KNOWN = json.loads((RELEASED / "data-ids.json").read_text())


def private_copy(name, tmp_path):
    """Git does not keep the permissions that secrets were written with."""
    folder = shutil.copytree(RELEASED / name, tmp_path / name)
    for path in (folder, *folder.rglob("*")):
        path.chmod(0o700 if path.is_dir() else 0o600)
    return folder


@pytest.mark.parametrize("perturb", KNOWN["ids"])
def test_the_secret_gives_the_same_data_id_and_perturbed_table(perturb, tmp_path):
    """The id is a digest of the table as served. A second distortion would leak the original."""
    state = private_copy("state", tmp_path)
    dataset = Dataset.from_table(KNOWN["header"], KNOWN["rows"])
    alice = Alice(dataset, state_dir=state, perturb=perturb or None)
    with closing(alice), connect(alice) as bob:
        assert bob.info().data_id == KNOWN["ids"][perturb]
    assert len(set(KNOWN["ids"].values())) == len(KNOWN["ids"])


def test_the_ledger_keeps_what_was_spent(tmp_path):
    dataset = Dataset.from_table(KNOWN["header"], KNOWN["rows"])
    alice = Alice(dataset, state_dir=private_copy("state", tmp_path))
    with closing(alice):
        for spent in (8, 9):
            with connect(alice) as bob:
                assert bob.info().spent_runs == spent
                bob.count("sky=sun", precision=2, runs=1)


def test_certificates_serve_and_can_be_renewed(tmp_path, run_command):
    certs = private_copy("certs", tmp_path)
    old_bob = shutil.copytree(certs / "bob", tmp_path / "old-bob")
    data = tmp_path / "shop.basket"
    data.write_text("tea,jam\ntea\n")
    with daemon("alice_server", "serve", str(data), "--tls", str(certs / "alice")) as address:
        done = run_command("qppda", "certs", certs, "--client", "bob", "--client", "eve")
        assert done.returncode == 0, done.stderr
        for name, folder in [("bob", old_bob), ("bob", certs / "bob"), ("eve", certs / "eve")]:
            with connect(address, tls=folder, retries=0) as client:
                assert client.info().client == name
