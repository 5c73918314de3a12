"""The data owner: one table, served to any number of clients."""

from __future__ import annotations

import logging
import os
import threading
from collections.abc import Iterable
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any

from alice_server.data.dataset import Dataset
from alice_server.data.grid import plural
from alice_server.data.options import ReadingOptions
from alice_server.data.perturb import distort
from alice_server.data.reader import read_dataset
from alice_server.network.handshake import Service, announce_link, announce_protocol, make_welcome
from alice_server.network.session import Session
from alice_server.policy import distortions, state_folder
from alice_server.policy.admission import Admission
from alice_server.policy.ledger import Ledger
from alice_server.policy.limits import Limits
from alice_server.policy.link_capacity import require_table_fits
from alice_server.policy.secret import find_secret, identify
from alice_server.protocol.database import build_table
from alice_server.protocol.run import AliceRun, checked_test_probability
from alice_server.protocol.variants import protocol_name, run_class
from qsim_core.data.perturbation import Perturbation
from qsim_core.errors import InputError
from qsim_core.output.console import plain
from qsim_core.protocol.faults import Faults
from qsim_core.quantum.coins import Coins
from qsim_core.sealed.link import ChannelLink
from qsim_core.transport.address import Address
from qsim_core.transport.link import ANONYMOUS, Host, Responder


class Alice:
    """Pass one to `bob_client.connect` for a connection within this process.

    `dataset` is a `Dataset`, or whatever `read_dataset` takes, with its keywords as `reading`.
    `notes` then say what was left out, merged or binned.

    A `seed` makes her choices repeat exactly, and so gives up their secrecy. `state_dir` is a
    folder for what must outlast this process. `perturb` is "KIND:RATE". With a
    `channel`, she serves only through that sealed channel, and reaches it with her `tls` folder.
    `protocol` is a name, or a variant: a subclass of `AliceRun`, or "FILE.py:Class".
    `link_error` and `link_loss` are the chances that a qubit meets an error, or is lost, each time
    that it crosses the link.
    """

    __shares_world__ = True

    def __init__(
        self,
        dataset: Dataset | str | os.PathLike[str] | Iterable[Any],
        *,
        test_probability: float = 0.05,
        limits: Limits | None = None,
        seed: int | None = None,
        state_dir: str | os.PathLike[str] | None = None,
        perturb: str | None = None,
        protocol: str | type[AliceRun] = "paper",
        channel: str | Host | None = None,
        tls: str | os.PathLike[str] | None = None,
        link_error: float = 0.0,
        link_loss: float = 0.0,
        **reading: Any,
    ) -> None:
        checked_test_probability(test_probability)
        faults = Faults(link_error, link_loss)
        run = run_class(protocol)
        if seed is not None and seed < 0:
            raise InputError(f"--seed is {seed}; give a number from 0 up")
        self._coins = Coins(seed)
        self._lock = threading.Lock()
        perturbation = None if perturb is None else Perturbation.parse(perturb)
        dataset = _as_dataset(dataset, reading)
        self.notes = dataset.notes
        if faults:
            require_table_fits(dataset.rows, len(dataset.items))
        if state_dir is not None:
            state_folder.prepare(Path(state_dir))
        elif seed is None:
            state_folder.check_default_folder()
        original = dataset
        secret = find_secret(state_dir, seed, must_last=perturbation is not None)
        if perturbation is not None:
            dataset = distort(dataset, perturbation, secret)
        limits = limits or Limits()
        welcome = make_welcome(
            dataset, test_probability, limits, identify(dataset, secret), perturbation
        )
        announce_protocol(welcome, run)
        announce_link(welcome, faults)
        open_channel = None
        if channel is not None:
            welcome.channel = (
                str(Address.parse(channel)) if isinstance(channel, str) else "in memory"
            )
            open_channel = partial(ChannelLink, channel, tls)
        table = build_table(dataset, self._coins)
        self._service = Service(table, welcome, run, open_channel)
        if state_dir is not None and perturbation is not None:
            distortions.record(Path(state_dir), original, perturbation)
        self._admission = Admission(limits, Ledger(state_dir))

    def __repr__(self) -> str:
        welcome = self._service.welcome
        facts = [plural(welcome.rows, "row"), plural(len(welcome.items), "item")]
        facts.append(f"{protocol_name(self._service.run_class)} protocol")
        if welcome.HasField("synthetic"):
            facts.append("synthetic")
        if welcome.perturbation:
            facts.append(f"{welcome.perturbation}:{welcome.perturbation_rate:g}")
        if self._service.faults:
            facts.append(f"link {self._service.faults}")
        return f"<Alice: {', '.join(facts)}>"

    def open_session(self, client: str = ANONYMOUS) -> Responder:
        with self._lock:
            return Session(self._service, self._admission, client, self._coins.spawn())

    @property
    def running(self) -> int:
        """The batches under way."""
        return self._admission.running

    def fault(self) -> str | None:
        """What keeps her from admitting batches now, if anything."""
        return self._admission.fault()

    def drain(self) -> None:
        """Start no more batches, and hold no client to blame for those that are cut short."""
        self._admission.drain()

    def close(self) -> None:
        self._admission.ledger.close()


def _as_dataset(
    source: Dataset | str | os.PathLike[str] | Iterable[Any], reading: dict[str, Any]
) -> Dataset:
    if unknown := reading.keys() - {option.name for option in fields(ReadingOptions)}:
        raise TypeError(f"Alice() got an unexpected keyword argument {min(unknown)!r}")
    if isinstance(source, Dataset):
        if reading:
            raise InputError(f"this Dataset is already read; give {min(reading)}= to read_dataset")
        return source
    dataset = read_dataset(source, **reading)
    # Other notes may quote a row, and logs travel further than the data.
    for note in dataset.notes:
        if note.startswith("left out"):
            logging.getLogger("alice").warning("%s", plain(note))
    return dataset
