"""Distorting the table before it is served.

Every draw comes from a key stream of Alice's lasting secret, so a restart serves the same table.
With fresh draws, a client could average the distortion away.
"""

from __future__ import annotations

import hmac
import json
from dataclasses import replace
from typing import TypeAlias

import numpy as np
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms
from numpy.typing import NDArray

from alice_server.data.dataset import Dataset
from qsim_core.data.columns import item_name
from qsim_core.data.perturbation import Perturbation
from qsim_core.errors import InputError

Cells: TypeAlias = NDArray[np.int64]  # item * rows + row for each item that a row holds, sorted
Rows: TypeAlias = NDArray[np.int32]

_MOST_FLIPS = 50_000_000
_ATTEMPTS = 8  # to find a change that does not give a basket one item twice


class _Stream:
    def __init__(self, secret: bytes, *purpose: str) -> None:
        key = hmac.digest(secret, json.dumps(["perturb", *purpose]).encode(), "sha256")
        self._cipher = Cipher(algorithms.ChaCha20(key, bytes(16)), None).encryptor()

    def raw(self, count: int) -> NDArray[np.uint64]:
        return np.frombuffer(self._cipher.update(bytes(8 * count)), "<u8")

    def below(self, bound: int, count: int) -> Cells:
        return (self.raw(count) % np.uint64(bound)).astype(np.int64)

    def shuffle(self, values: Cells) -> Cells:
        return values[self.raw(len(values)).argsort(kind="stable")]

    def choose(self, count: int, rate: float) -> Cells:
        """Each of range(count) with chance `rate`. A larger count extends the same choice."""
        if rate == 1:
            return np.arange(count)
        chosen = [np.array([-1])]
        while chosen[-1][-1] < count:
            uniform = ((self.raw(int(count * rate) + 16) >> np.uint64(11)) + 1) * 2.0**-53
            gaps = np.minimum(np.log(uniform) / np.log1p(-rate), count).astype(np.int64) + 1
            chosen.append(chosen[-1][-1] + gaps.cumsum())
        places = np.concatenate(chosen[1:] or chosen)
        return places[(places >= 0) & (places < count)]


def distort(dataset: Dataset, perturbation: Perturbation, secret: bytes) -> Dataset:
    kind, rate = perturbation.kind, perturbation.rate
    members = dict(zip(dataset.items, dataset.members, strict=True))
    if kind == "flip":
        if dataset.rows * len(members) * rate > _MOST_FLIPS:
            raise InputError(
                f"{perturbation} would flip more than {_MOST_FLIPS:,} cells; lower the rate"
            )
        for item, rows in members.items():
            members[item] = _flip(rows, dataset.rows, rate, _Stream(secret, kind, item))
    else:
        # A table's value changes within its column, so that each row keeps one.
        groups = {c: [item_name(c, v) for v in values] for c, values in dataset.columns.items()}
        in_columns = {item for items in groups.values() for item in items}
        groups[""] = [item for item in members if item not in in_columns]
        for name, items in groups.items():
            if len(items) > 1:
                stream, own = _Stream(secret, kind, name), [members[item] for item in items]
                changed = _change(kind, own, dataset.rows, rate, stream, retry=not name)
                members.update(zip(items, changed, strict=True))
    return replace(dataset, members=tuple(members.values()))


def _flip(rows: Rows, total: int, rate: float, stream: _Stream) -> Rows:
    present = np.zeros(total, np.bool_)
    present[rows] = True
    present[stream.choose(total, rate)] ^= True
    return np.flatnonzero(present).astype(np.int32)


def _change(
    kind: str, members: list[Rows], total: int, rate: float, stream: _Stream, *, retry: bool
) -> list[Rows]:
    cells = np.concatenate([rows + np.int64(item * total) for item, rows in enumerate(members)])
    pending = cells[stream.choose(len(cells), rate)]
    # In a column, a swap of equal values is a fair draw and no clash, so it is not tried again.
    for _ in range(_ATTEMPTS if retry else 1):
        if kind == "swap":
            shuffled = stream.shuffle(pending)
            old = shuffled[: len(pending) // 2 * 2].reshape(-1, 2)
            new = old[:, ::-1] // total * total + old % total
        else:
            old = pending[:, None]
            steps = 1 + stream.below(len(members) - 1, len(old))[:, None]
            new = (old + steps * total) % (len(members) * total)
        allowed = (_is_free(cells, new.ravel()).reshape(new.shape)).all(axis=1)
        cells[cells.searchsorted(old[allowed])] = new[allowed]
        cells.sort(kind="stable")
        pending = np.setdiff1d(pending, old[allowed], assume_unique=True)
    starts = cells.searchsorted(np.arange(1, len(members)) * total)
    return [(part % total).astype(np.int32) for part in np.split(cells, starts)]


def _is_free(cells: Cells, wanted: Cells) -> NDArray[np.bool_]:
    """Not held yet, and not wanted by an earlier change."""
    free = np.zeros(len(wanted), np.bool_)
    free[np.unique(wanted, return_index=True)[1]] = True
    if len(wanted):
        free &= cells[np.minimum(cells.searchsorted(wanted), len(cells) - 1)] != wanted
    return free
