"""The record of the distortions that a key has served, so that no row is distorted twice unasked.

It holds keyed digests of the tables, and none of their rows or names.
"""

from __future__ import annotations

import hashlib
import hmac
import json
import logging
import os
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from alice_server.data.dataset import Dataset
from alice_server.policy.secret import identify, load_key
from alice_server.policy.state_files import damaged, locked, reset_command, store
from qsim_core.data.perturbation import Perturbation
from qsim_core.errors import InputError
from qsim_core.output.events import log_event

FILE_NAME = "distortions.json"
_FORMAT = {"format": "qppda-distortions", "version": 1}


@dataclass(frozen=True)
class _Distortion:
    kind: str
    rate: float
    rows: int
    digest: str
    source: str | None  # a hash of the data file's path, in a folder that many tables share
    extended: bool = False  # Rows have been appended, and no others may take their places.


def record(
    folder: Path, dataset: Dataset, perturbation: Perturbation, data_file: str | None = None
) -> None:
    """Note that `dataset` is served, or refuse if changed data would get a second draw.

    Another kind or rate is a second draw that the owner has asked for, so she is only warned.

    With a `data_file`, only earlier tables from that file stand in the way.
    """
    source = data_file and hashlib.sha256(os.fsencode(os.path.abspath(data_file))).hexdigest()[:32]
    kind, rate = perturbation.kind, perturbation.rate
    with locked(folder):
        key = hmac.digest(load_key(folder).secret, b"distortions", "sha256")
        served, _ = _read(folder)
        new = _Distortion(
            kind, rate, dataset.rows, _digest(dataset, dataset.rows, kind, key), source
        )
        rivals = [old for old in served if source in (None, old.source)]
        alike = [old for old in rivals if (old.kind, old.rate) == (kind, rate)]
        if any(old.digest == new.digest for old in alike):
            return
        shorter = [
            old
            for old in alike
            if kind == "flip"
            and not old.extended
            and old.rows < new.rows
            and old.digest == _digest(dataset, old.rows, kind, key)
        ]
        if alike and not shorter:
            _write(folder, served, refused=new)
            raise InputError(
                f"{_difference(alike[-1], new)}, so a client could average two "
                "distortions; serve it as before, or run "
                f"{reset_command('perturbation', folder)} to allow this one"
            )
        if rivals and not alike:
            text = (
                f"she has served {rivals[-1].kind}:{rivals[-1].rate:g} before; "
                "a client who saw both distortions can average them"
            )
            log_event(logging.getLogger("alice"), "notice", logging.WARNING, text=text)
        served = [replace(old, extended=True) if old in shorter else old for old in served]
        _write(folder, [*served, new])


def allow_refused(folder: Path) -> None:
    """Allow the distortion that was last refused, and no other."""
    with locked(folder):
        served, refused = _read(folder)
        if refused is None:
            raise InputError(
                f"no distortion has been refused in {folder}; run `alice serve --perturb` first"
            )
        _write(folder, [*served, refused])


def _difference(old: _Distortion, new: _Distortion) -> str:
    if new.kind != "flip":
        return f"the table or key has changed since she served it, and {new.kind} draws anew"
    return (
        f"the {old.rows:,} rows that she served before, or her key, have changed (rows edited, "
        "moved or deleted, items renamed, or a binned column's edges moved)"
    )


def _digest(dataset: Dataset, rows: int, kind: str, key: bytes) -> str:
    """Of all that the distortion of the first `rows` rows depends on."""
    if kind != "flip":
        columns = json.dumps(list(dataset.columns.items())).encode()
        return identify(dataset, hmac.digest(key, columns, "sha256"))
    # Flips follow an item's name, so neither the items' order nor a later row's new item matters.
    held = {
        item: members[: members.searchsorted(rows)]
        for item, members in zip(dataset.items, dataset.members, strict=True)
    }
    items = tuple(sorted(item for item in held if len(held[item])))
    return identify(Dataset(items, rows, tuple(held[item] for item in items)), key)


def _read(folder: Path) -> tuple[list[_Distortion], _Distortion | None]:
    path = folder / FILE_NAME
    if not path.exists():
        return [], None
    try:
        stored = json.loads(path.read_bytes())
        served = [_Distortion(**each) for each in stored["served"]]
        refused = _Distortion(**stored["refused"]) if stored["refused"] else None
        if _FORMAT.items() <= stored.items() and all(type(old.rows) is int for old in served):
            return served, refused
    except (ValueError, TypeError, KeyError):
        pass
    raise damaged(path)


def _write(folder: Path, served: list[_Distortion], refused: _Distortion | None = None) -> None:
    content = {"served": list(map(asdict, served)), "refused": refused and asdict(refused)}
    store(folder / FILE_NAME, {**_FORMAT, **content})
