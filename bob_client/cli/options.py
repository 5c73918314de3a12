"""The options that several sub-commands take."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import click

from bob_client.settings import DEFAULT_NOISE, DEFAULT_RETRIES, MAX_NOISE, MAX_TRAPS
from qsim_core.console import note
from qsim_core.transport.address import DEFAULT_ADDRESS

if TYPE_CHECKING:
    from bob_client.connection import Connection


@dataclass(frozen=True)
class Server:
    """How to reach Alice. A command connects only once it has checked its own input."""

    address: str
    tls: str | None
    channel: str | None
    retries: int
    seed: int | None

    def connect(self, traps: float = 0.0) -> Connection:
        from bob_client.connection import connect

        connection = connect(
            self.address,
            tls=self.tls,
            channel=self.channel,
            retries=self.retries,
            seed=self.seed,
            traps=traps,
        )
        if self.seed is not None:
            note("--seed makes Bob's choices repeat, and gives up their secrecy.")
        return connection


def server_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the connection's options, and pass them to the command as one `server`."""

    @click.option(
        "--server",
        default=DEFAULT_ADDRESS,
        show_default=True,
        metavar="HOST:PORT",
        help="Where Alice listens.",
    )
    @click.option("--tls", metavar="DIR", help="This client's folder from `qppda certs`.")
    @click.option(
        "--channel",
        metavar="HOST:PORT",
        help="The sealed channel that you trust, if Alice uses one.",
    )
    @click.option(
        "--retries",
        type=click.IntRange(min=0),
        default=DEFAULT_RETRIES,
        show_default=True,
        metavar="N",
        help="How often to reconnect when the link breaks in mid-job.",
    )
    @click.option(
        "--seed",
        type=click.IntRange(min=0),
        metavar="S",
        help="Repeat Bob's random choices, for experiments. Gives up their secrecy.",
    )
    @functools.wraps(command)
    def with_server(
        server: str,
        tls: str | None,
        channel: str | None,
        retries: int,
        seed: int | None,
        **others: Any,
    ) -> None:
        command(server=Server(server, tls, channel, retries, seed), **others)

    return with_server


json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")

traps_option = click.option(
    "--traps",
    type=click.FloatRange(0, MAX_TRAPS),
    default=0.0,
    metavar="RATE",
    help="The share of runs that are traps for a dishonest Alice. She charges for them. Default 0.",
)

noise_option = click.option(
    "--noise",
    type=click.IntRange(0, MAX_NOISE),
    default=DEFAULT_NOISE,
    show_default=True,
    metavar="0|1|2",
    help="Confusing qubits, which mix decoys into the query. Each doubles the time.",
)
