"""`alice serve`."""

import logging
import re
from contextlib import closing
from typing import Any

import click

from alice_server.cli.protocol_choice import ProtocolChoice
from alice_server.cli.reading_options import describe_origin, reading_options
from alice_server.policy.limits import Limits
from qsim_core.daemon.options import DaemonOptions, daemon_options
from qsim_core.errors import InputError
from qsim_core.output.events import log_event
from qsim_core.protocol.faults import Faults
from qsim_core.protocol.variants import PROTOCOL_METAVAR
from qsim_core.transport.address import DEFAULT_ADDRESS, Address
from qsim_core.transport.settings import ALICE_SERVICE

log = logging.getLogger("alice")

_QUOTED = re.compile(r"""(?<!\w)(['"])(?:\\.|(?!\1).)*\1""")


@click.command()
@click.argument("data")
@reading_options
@daemon_options(DEFAULT_ADDRESS)
@click.option(
    "--test-probability",
    default=0.05,
    metavar="P",
    help="The chance of a test before each real round, and again after it.",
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
    help="The most runs that a client may have under way at once.",
)
@click.option(
    "--budget", type=int, metavar="RUNS", help="The runs that each client may start in all."
)
@click.option(
    "--max-abandoned",
    default=Limits().max_abandoned,
    metavar="N",
    help="Suspend a client who breaks off this many batches within an hour.",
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
    help="A folder for what must outlast a restart. Without it, budgets and bans are "
    "forgotten, and her key is kept in $XDG_STATE_HOME/qppda.",
)
@click.option(
    "--perturb",
    metavar="KIND:RATE",
    help="Serve a distorted table: flip, replace or swap, as in flip:0.02.",
)
@click.option(
    "--protocol",
    type=ProtocolChoice(),
    metavar=PROTOCOL_METAVAR,
    default="paper",
    help="In the hardened one Alice keeps the address, which limits what a cheat can read. "
    "A file's class is a variant of your own.",
)
@click.option(
    "--channel",
    metavar="HOST:PORT",
    help="Serve only through this `qppda channel`, so that clients never see a state.",
)
@click.option(
    "--link-error",
    default=0.0,
    metavar="E",
    help="The chance that a qubit suffers X, Y or Z each time that it crosses the link.",
)
@click.option(
    "--link-loss",
    default=0.0,
    metavar="L",
    help="The chance that a qubit is lost each time that it crosses the link.",
)
def serve(
    data: str,
    daemon: DaemonOptions,
    test_probability: float,
    max_precision: int,
    max_lanes: int,
    budget: int | None,
    max_abandoned: int,
    seed: int | None,
    state_dir: str | None,
    perturb: str | None,
    protocol: str,
    channel: str | None,
    link_error: float,
    link_loss: float,
    **reading: Any,
) -> None:
    """Serve DATA until stopped. `alice inspect DATA` shows how it is read."""
    limits = Limits(
        max_precision=max_precision, max_lanes=max_lanes, budget=budget, max_abandoned=max_abandoned
    )
    faults = Faults(link_error, link_loss)
    if channel and not (Address.parse(channel).is_loopback or daemon.tls or daemon.insecure):
        raise InputError(
            f"the table would travel to {channel} unencrypted; pass --tls DIR, or --insecure"
        )

    from alice_server.alice import Alice
    from alice_server.data import read_dataset
    from alice_server.policy import distortions
    from alice_server.policy.secret import user_state_dir
    from alice_server.protocol.variants import protocol_name, run_class
    from qsim_core.daemon.lifecycle import Daemon
    from qsim_core.data.perturbation import Perturbation

    run = run_class(protocol)
    process = Daemon(daemon, ALICE_SERVICE, log)
    dataset = read_dataset(data, **reading)
    owner = Alice(
        dataset,
        test_probability=test_probability,
        limits=limits,
        seed=seed,
        state_dir=state_dir,
        perturb=perturb,
        protocol=run,
        channel=channel,
        tls=daemon.tls,
        link_error=link_error,
        link_loss=link_loss,
    )
    notices = [
        f"read as {describe_origin(dataset.origin)}",
        *map(_without_cells, dataset.notes),
        "this is a simulation: any admitted client can read the whole table"
        if channel is None
        else f"this is a simulation: the host of the channel at {channel} can read the whole table",
    ]
    if state_dir is None:
        notices.append("without --state-dir, a restart clears all spent runs and bans")
    if faults:
        notices.append(
            "she tolerates the failed tests and losses that the link explains, "
            "and a cheat can hide among them"
        )
    if seed is not None:
        notices.append("--seed makes every secret choice predictable; use it for experiments only")

    def announce() -> None:
        allowance = {} if budget is None else {"budget": budget}
        rates = {"link_error": link_error, "link_loss": link_loss} if faults else {}
        log_event(
            log,
            "serving",
            data=data,
            protocol=protocol_name(run),
            rows=dataset.rows,
            items=len(dataset.items),
            **allowance,
            **rates,
        )
        for notice in notices:
            log_event(log, "notice", text=notice)

    with closing(owner):
        # All of a user's tables share the default folder, and only their files tell them apart.
        if perturb and state_dir is None and seed is None and (folder := user_state_dir()):
            distortions.record(folder, dataset, Perturbation.parse(perturb), data)
        process.serve(owner, announce)


def _without_cells(note: str) -> str:
    """A reader's note may quote a row, and logs travel further than the data."""
    if note.startswith("left out column"):
        return note
    if note.startswith("binned column"):
        return note.rpartition(": ")[0]
    hidden, count = _QUOTED.subn("...", note)
    return f"{hidden} (`alice inspect` shows the names)" if count else note
