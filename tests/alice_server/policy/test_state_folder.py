import json
import logging
import re
import shlex
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress

import pytest

from alice_server import Alice, Dataset
from alice_server.cli import alice
from alice_server.policy import distortions, ledger, secret
from qsim_core.data.perturbation import Perturbation
from qsim_core.errors import InputError
from tests.release.test_stored import private_copy

DATASET = Dataset.from_baskets([["a"], ["b"]])


def start(folder, dataset=DATASET, **options):
    Alice(dataset, state_dir=folder, **options).close()


def command(*words):
    alice.main(list(map(str, words)), standalone_mode=False)


def follow(refusal):
    command(*shlex.split(re.search("`alice (.*)`", str(refusal.value))[1]))


def drop_tables(path):
    with closing(sqlite3.connect(path)) as database:
        for (name,) in database.execute(
            "SELECT name FROM sqlite_master WHERE type='table'"
        ).fetchall():
            database.execute(f"DROP TABLE {name}")


LOSSES = {
    "deleted": lambda path: path.unlink(),
    "emptied": lambda path: path.write_bytes(b""),
    "no tables": drop_tables,
}


@pytest.fixture(params=["today", "released"])
def folder(request, tmp_path):
    folder = tmp_path / "her state"
    if request.param == "released":
        private_copy("state", tmp_path).rename(folder)
    start(folder)
    return folder


@pytest.mark.parametrize("loss", LOSSES)
def test_a_lost_ledger_is_refused_until_it_is_reset(folder, loss):
    key = secret.load_key(folder)
    LOSSES[loss](folder / ledger.FILE_NAME)
    for words in (["clients"], ["ban", "eve"], ["unban", "eve"]):
        with pytest.raises(InputError, match="alice reset ledger"):
            command(*words, "--state-dir", folder)
    with pytest.raises(InputError, match="alice reset ledger") as refusal:
        start(folder)
    follow(refusal)
    start(folder)
    command("ban", "eve", "--state-dir", folder)
    assert secret.load_key(folder) == key
    LOSSES[loss](folder / ledger.FILE_NAME)
    with pytest.raises(InputError, match="alice reset ledger"):
        start(folder)


def test_a_lost_key_is_refused_until_it_is_reset_and_the_bans_stay(folder, capsys):
    start(folder, perturb="flip:0.1")
    command("ban", "eve", "--state-dir", folder)
    (folder / secret.FILE_NAME).unlink()
    for _ in range(2):
        with pytest.raises(InputError, match="alice reset key") as refusal:
            start(folder)
    follow(refusal)
    start(folder, perturb="flip:0.1")
    command("clients", "--state-dir", folder)
    assert "banned (by the owner)" in capsys.readouterr().out


@pytest.mark.parametrize("part", ["ledger", "key", "perturbation"])
def test_a_reset_discards_nothing(tmp_path, part):
    start(tmp_path, perturb="flip:0.1")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for place in (tmp_path, tmp_path / "typo"):
        with pytest.raises(InputError):
            command("reset", part, "--state-dir", place)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_released_key_refuses_an_empty_ledger_and_notes_a_missing_one(tmp_path, caplog):
    folder = private_copy("state", tmp_path)
    key = json.loads((folder / secret.FILE_NAME).read_text())
    (folder / ledger.FILE_NAME).write_bytes(b"")
    with pytest.raises(InputError, match="is empty"):
        start(folder)
    (folder / ledger.FILE_NAME).unlink()
    with caplog.at_level(logging.INFO, "alice"):
        start(folder)
    assert any("no ledger" in str(vars(entry)) for entry in caplog.records)
    assert json.loads((folder / secret.FILE_NAME).read_text()) == key | {"has_ledger": True}


@pytest.mark.parametrize("made", ["nothing", "an empty file", "the ledger"])
def test_a_crash_in_the_first_start_does_no_harm(tmp_path, monkeypatch, made):
    real = ledger.Ledger

    def crash(folder):
        if made == "an empty file":
            (folder / ledger.FILE_NAME).touch()
        elif made == "the ledger":
            real(folder).close()
        raise SystemExit

    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(ledger, "Ledger", crash)
        start(tmp_path)
    start(tmp_path)
    assert secret.load_key(tmp_path).has_ledger


def test_replicas_start_together_on_a_new_folder(tmp_path):
    folders = [tmp_path / str(number // 4) for number in range(20)]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda folder: start(folder, perturb="flip:0.1"), folders))
    for folder in folders:
        assert len(json.loads((folder / "distortions.json").read_text())["served"]) == 1


def test_the_default_folder_can_become_the_state_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    start(None)
    key = secret.load_key(tmp_path / "qppda").secret
    start(tmp_path / "qppda")
    start(None)
    assert secret.load_key(tmp_path / "qppda") == secret.Key(key, has_ledger=True)


@pytest.mark.parametrize("perturb", [None, "flip:0.1"])
def test_a_lost_key_in_the_default_folder_is_not_replaced(tmp_path, monkeypatch, perturb):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    home = tmp_path / "qppda"
    start(None)
    distortions.record(home, DATASET, Perturbation.parse("flip:0.1"), "shop.csv")
    (home / secret.FILE_NAME).unlink()
    with pytest.raises(InputError, match="is missing; restore it") as refusal:
        start(None, perturb=perturb)
    start(None, seed=1)
    assert [path.name for path in home.iterdir()] == [distortions.FILE_NAME]
    follow(refusal)
    start(None, perturb=perturb)


def test_the_advice_for_a_damaged_ledger_works(folder):
    path = folder / ledger.FILE_NAME
    path.write_bytes(b"not a database" * 100)
    with pytest.raises(InputError, match="move it away and run `alice reset ledger"):
        command("clients", "--state-dir", folder)
    with pytest.raises(InputError, match="move it away") as refusal:
        start(folder)
    path.rename(folder / "damaged")
    follow(refusal)
    start(folder)


@pytest.mark.parametrize("verb", ["ban", "unban"])
def test_a_name_in_another_case_is_pointed_out(tmp_path, capsys, verb):
    start(tmp_path)
    command("ban", "carol.example", "--state-dir", tmp_path)
    assert "in case" not in capsys.readouterr().err
    with suppress(InputError):
        command(verb, "Carol.example", "--state-dir", tmp_path)
    assert "only in case from the client 'carol.example'" in capsys.readouterr().err
