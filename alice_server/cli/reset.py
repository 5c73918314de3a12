"""`alice reset`. It is no flag of `serve`, where it could stay in a service file for good."""

from pathlib import Path

import click

from alice_server.cli.clients import state_dir_option
from qsim_core.errors import InputError


@click.command()
@click.argument("part", type=click.Choice(["ledger", "key", "perturbation"]))
@state_dir_option
def reset(part: str, state_dir: str | None) -> None:
    """Start afresh on purpose, after `alice serve` has refused to.

    `ledger` and `key` replace one that is lost. `perturbation` allows the distortion that she
    last refused. Nothing that is still there is discarded.
    """
    from alice_server.policy import distortions, state_folder

    if state_dir is None or not Path(state_dir).is_dir():
        raise InputError("there is no such folder; give the --state-dir that her refusal names")
    folder = Path(state_dir)
    if part == "ledger":
        state_folder.reset_ledger(folder)
        print("The ledger is new: no client has spent runs or a ban.")
    elif part == "key":
        state_folder.reset_key(folder)
        print("The key is new: old resume files no longer fit, and any distortion is a new one.")
    else:
        distortions.allow_refused(folder)
        print("She may now serve the distortion that she refused.")
