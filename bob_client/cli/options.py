"""The options that several sub-commands take."""

from __future__ import annotations

import functools
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, cast

import click
from click.core import ParameterSource

from bob_client.cli.own_inputs import refuse_overwriting_inputs
from bob_client.settings import DEFAULT_NOISE, DEFAULT_RETRIES, MAX_NOISE, MAX_TRAPS
from qsim_core.errors import QppdaError
from qsim_core.output.console import note
from qsim_core.transport.address import DEFAULT_ADDRESS

if TYPE_CHECKING:
    from bob_client.connection import Connection

# Under this key of the context's `meta`, `qppda run` leaves a function for `Server.start`.
START_ALICE = "bob_client.start_alice"
# How an error may speak of each setting without giving its value.
_SUBJECTS = {"server": "--server", "tls": "--tls|TLS|certificates?", "channel": "channel"}


@dataclass(frozen=True)
class Server:
    """How to reach Alice. A command connects only once it has checked its own input."""

    address: str
    tls: str | None
    channel: str | None
    retries: int
    seed: int | None
    workers: int | None = None
    scheduler: str | None = None
    start: Callable[[], str] | None = None  # starts Alice, and gives the address to use

    def connect(self, traps: float = 0.0) -> Connection:
        from bob_client.connection import connect

        connection = connect(
            self.start() if self.start else self.address,
            tls=self.tls,
            channel=self.channel,
            retries=self.retries,
            seed=self.seed,
            traps=traps,
            workers=self.workers,
            scheduler=self.scheduler,
        )
        if self.seed is not None:
            note("--seed makes Bob's choices repeat, and gives up their secrecy.")
        return connection


class _Setting(click.Option):
    """Says where Alice is, so the help of `qppda run` leaves it out."""

    def get_help_record(self, ctx: click.Context) -> tuple[str, str] | None:
        return None if START_ALICE in ctx.meta else super().get_help_record(ctx)


def _setting(flag: str, **details: Any) -> Callable[[Any], Any]:
    variable = f"QPPDA_BOB_{flag.removeprefix('--').upper()}"
    return click.option(flag, cls=_Setting, envvar=variable, show_envvar=True, **details)


@contextmanager
def _naming_variables(context: click.Context) -> Iterator[None]:
    """An error that speaks of a setting or its value says which variable gave it."""
    try:
        yield
    except QppdaError as error:
        causes = []
        for option in context.command.params:
            name = option.name or ""
            is_variable = context.get_parameter_source(name) is ParameterSource.ENVIRONMENT
            if is_variable and START_ALICE not in context.meta:
                value = context.params[name]
                words = f"{re.escape(value.strip().rstrip('/'))}|{_SUBJECTS[name]}"
                if re.search(rf"(?<!\w)({words})(?!\w)", str(error)):
                    causes.append(f"{option.envvar}={value}")
        if causes:
            error.args = (f"{error} (the environment sets {', '.join(causes)})",)
        raise


def _refuse_another_alice(context: click.Context) -> None:
    for name in ("server", "tls", "channel"):
        if context.get_parameter_source(name) is ParameterSource.COMMANDLINE:
            advice = "leave it out, or use `bob`"
            raise click.UsageError(f"--{name} does not apply to a one-off Alice; {advice}")


def server_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the connection's options, and pass them to the command as one `server`."""

    @_setting(
        "--server",
        default=DEFAULT_ADDRESS,
        show_default=True,
        metavar="HOST:PORT",
        help="Where Alice listens.",
    )
    @_setting("--tls", metavar="DIR", help="This client's folder from `qppda certs`.")
    @_setting(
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
        context = click.get_current_context()
        if start := context.meta.get(START_ALICE):
            _refuse_another_alice(context)
            tls = channel = None
        refuse_overwriting_inputs(context)
        with _naming_variables(context):
            command(server=Server(server, tls, channel, retries, seed, start=start), **others)

    return cast("Callable[..., None]", with_server)


def executor_options(default: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Add `workers` and `scheduler`. `default` tells what happens without them."""
    workers = click.option(
        "--workers",
        type=click.IntRange(min=1),
        metavar="N",
        help=f"Share the batches among N processes. By default {default}.",
    )
    scheduler = click.option(
        "--scheduler",
        metavar="ADDRESS",
        help="Use the workers of this Dask scheduler instead. They and it see the work.",
    )
    return lambda command: workers(scheduler(command))


def job_server_options(command: Callable[..., None]) -> Callable[..., None]:
    """Like `server_options`, for a job that workers can share."""

    @server_options
    @executor_options("1: this process")
    @functools.wraps(command)
    def with_workers(
        server: Server, workers: int | None, scheduler: str | None, **others: Any
    ) -> None:
        command(server=replace(server, workers=workers, scheduler=scheduler), **others)

    return with_workers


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
    metavar="0|1|2",
    help="Confusing qubits, which mix decoys into the query. Each doubles the time. "
    f"By default {DEFAULT_NOISE}, or 0 with --mask.",
)

mask_option = click.option(
    "--mask",
    is_flag=True,
    help="Keep the query from an Alice who follows the protocol. Takes twice the loops.",
)
