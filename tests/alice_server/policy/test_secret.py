import json

import pytest

from alice_server import Alice, Dataset
from alice_server.policy.secret import find_secret, identify
from qsim_core.errors import InputError

DATASET = Dataset.from_baskets([["a"], ["b"]])


def test_each_folder_and_each_seed_has_a_lasting_secret_of_its_own(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "new" / "home"))
    sources = (tmp_path / "a" / "b", 1), (tmp_path / "c", 1), (None, 0), (None, 1), (None, None)
    first, again = ([find_secret(*source, must_last=True) for source in sources] for _ in range(2))
    assert first == again
    assert len(set(first)) == len(sources)
    assert {len(secret) for secret in first} == {32}
    assert find_secret(tmp_path / "new" / "home" / "qppda", None, must_last=True) == first[-1]


def test_only_the_owner_can_read_the_state(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    Alice(DATASET).close()
    Alice(DATASET, state_dir=tmp_path / "given").close()
    modes = {path.name: path.stat().st_mode & 0o777 for path in tmp_path.rglob("*")}
    assert modes == {"qppda": 0o700, "given": 0o700, "secret.json": 0o600, "ledger.sqlite3": 0o600}


def test_without_a_folder_a_perturbation_is_refused(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "file"))
    assert len(find_secret(None, None, must_last=False)) == 32
    with pytest.raises(InputError, match="--state-dir"):
        Alice(DATASET, perturb="flip:0.1")


@pytest.mark.parametrize(
    "change",
    [
        {"key": "ab" * 31},
        {"key": "ab" * 33},
        {"key": "not hex"},
        {"key": None},
        {"version": 2},
        {"format": "other"},
    ],
)
def test_a_damaged_secret_is_neither_used_nor_replaced(tmp_path, change):
    find_secret(tmp_path, None, must_last=True)
    path = tmp_path / "secret.json"
    damaged = json.dumps(json.loads(path.read_text()) | change)
    path.write_text(damaged)
    with pytest.raises(InputError, match="damaged"):
        find_secret(tmp_path, None, must_last=True)
    assert path.read_text() == damaged


def test_the_data_id_depends_on_the_secret_and_on_the_rows():
    swapped = [Dataset.from_baskets([item] for item in order) for order in ("aba", "aab")]
    assert len({identify(data, secret) for data in swapped for secret in (b"one", b"two")}) == 4


def test_the_default_folder_is_in_the_users_home(tmp_path, monkeypatch):
    monkeypatch.delenv("XDG_STATE_HOME")
    monkeypatch.setenv("HOME", str(tmp_path))
    find_secret(None, None, must_last=True)
    assert (tmp_path / ".local/state/qppda/secret.json").exists()
