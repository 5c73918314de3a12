"""`alice serve`."""

from typing import Any

import click

from alice_server.cli.reading_options import describe_origin, reading_options
from alice_server.limits import Limits
from qsim_core.console import plain
from qsim_core.errors import InputError
from qsim_core.transport.address import DEFAULT_ADDRESS, Address


@click.command()
@click.argument("data")
@reading_options
@click.option(
    "--listen",
    default=DEFAULT_ADDRESS,
    metavar="HOST:PORT",
    help="Where to listen. Port 0 picks a free one.",
)
@click.option(
    "--test-probability",
    default=0.05,
    metavar="P",
    help="The chance of a test before each loop, and again after it.",
)
@click.option(
    "--max-precision",
    default=Limits().max_precision,
    metavar="t",
    help="The most control qubits in a run, confusing ones included.",
)
@click.option(
    "--max-lanes",
    default=Limits().max_lanes,
    metavar="L",
    help="The most runs that a connection may have under way at once.",
)
@click.option(
    "--seed",
    type=click.IntRange(min=0),
    metavar="S",
    help="Make every choice repeatable, for experiments. Gives up secrecy.",
)
@click.option(
    "--state-dir",
    metavar="DIR",
    help="A folder for what must outlast a restart. Without it, her key is kept in "
    "$XDG_STATE_HOME/qppda.",
)
@click.option(
    "--perturb",
    metavar="KIND:RATE",
    help="Serve a distorted table: flip, replace or swap, as in flip:0.02.",
)
@click.option("--tls", metavar="DIR", help="Her folder from `qppda certs`.")
@click.option("--insecure", is_flag=True, help="Allow listening beyond loopback, unencrypted.")
def serve(
    data: str,
    listen: str,
    test_probability: float,
    max_precision: int,
    max_lanes: int,
    seed: int | None,
    state_dir: str | None,
    perturb: str | None,
    tls: str | None,
    insecure: bool,
    **reading: Any,
) -> None:
    """Serve DATA until stopped. `alice inspect DATA` shows how it is read."""
    address = Address.parse(listen)
    if not address.is_loopback and not insecure and tls is None:
        raise InputError(
            f"anyone who can reach {address} could read the whole table; "
            "listen on 127.0.0.1, or accept that with --insecure"
        )
    limits = Limits(max_precision=max_precision, max_lanes=max_lanes)

    from alice_server import daemon
    from alice_server.alice import Alice
    from alice_server.data import read_dataset

    dataset = read_dataset(data, **reading)
    owner = Alice(
        dataset,
        test_probability=test_probability,
        limits=limits,
        seed=seed,
        state_dir=state_dir,
        perturb=perturb,
    )
    layout = f" in {len(dataset.columns):,} columns" if dataset.columns else ""
    notices = [
        f"serving {data}: {dataset.rows:,} rows, {len(dataset.items):,} items{layout}",
        f"read as {describe_origin(dataset.origin)}",
        *map(plain, dataset.notes),
        "this is a simulation: a modified client can read the whole table",
    ]
    if seed is not None:
        notices.append("--seed makes every secret choice predictable; use it for experiments only")
    daemon.log_to_stderr()
    daemon.serve(owner, address, notices, tls)
