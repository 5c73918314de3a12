"""The flags that every daemon takes. Imports nothing heavy, so that `--help` stays quick."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any

import click

from qsim_core.errors import InputError
from qsim_core.transport.address import Address
from qsim_core.transport.settings import TransportLimits

_Command = Callable[..., None]
_MOST_CLIENTS = 1024
_MOST_SECONDS = 86_400


@dataclass(frozen=True)
class DaemonOptions:
    """The flags that every daemon takes, checked on construction."""

    listen: str
    tls: str | None
    insecure: bool
    max_clients: int
    idle_timeout: float
    grace: float
    log_format: str
    metrics: str | None

    def __post_init__(self) -> None:
        for flag, value, lowest, highest in (
            ("--max-clients", self.max_clients, 1, _MOST_CLIENTS),
            ("--idle-timeout", self.idle_timeout, 0.1, _MOST_SECONDS),
            ("--grace", self.grace, 0, _MOST_SECONDS),
        ):
            if not lowest <= value <= highest:
                raise InputError(f"{flag} is {value}; give a number from {lowest} to {highest:,}")
        if self.tls is not None and self.insecure:
            raise InputError("--tls and --insecure contradict each other; give only one")
        for text in (self.listen, self.metrics):
            if text is None or Address.parse(text).is_loopback:
                continue
            if self.tls is None and not self.insecure:
                raise InputError(
                    f"anyone who can reach {text} would be let in; "
                    "listen on 127.0.0.1, pass --tls DIR, or accept that with --insecure"
                )


def daemon_options(default_address: str) -> Callable[[_Command], _Command]:
    """Add the flags, and pass them to the command as one `daemon`."""
    options = (
        click.option(
            "--listen",
            default=default_address,
            metavar="HOST:PORT",
            help="Where to listen. Port 0 picks a free one.",
        ),
        click.option(
            "--tls",
            metavar="DIR",
            help="This server's folder from `qppda certs`. Every client then needs one too.",
        ),
        click.option(
            "--insecure", is_flag=True, help="Allow listening beyond loopback, unencrypted."
        ),
        click.option(
            "--max-clients",
            default=TransportLimits.max_clients,
            metavar="N",
            help="The most connections served at once.",
        ),
        click.option(
            "--idle-timeout",
            default=TransportLimits.idle_seconds,
            metavar="SECONDS",
            help="Drop a client who is silent for this long.",
        ),
        click.option(
            "--grace",
            default=30.0,
            metavar="SECONDS",
            help="How long running batches may go on after SIGTERM or Ctrl-C.",
        ),
        click.option(
            "--log-format",
            type=click.Choice(["text", "json"]),
            default="text",
            help="The form of the log on standard error.",
        ),
        click.option(
            "--metrics", metavar="HOST:PORT", help="Serve Prometheus metrics, over plain HTTP."
        ),
    )

    def decorate(command: _Command) -> _Command:
        @functools.wraps(command)
        def with_daemon(**given: Any) -> None:
            own = {field.name: given.pop(field.name) for field in fields(DaemonOptions)}
            command(daemon=DaemonOptions(**own), **given)

        for option in reversed(options):
            option(with_daemon)
        return with_daemon

    return decorate
