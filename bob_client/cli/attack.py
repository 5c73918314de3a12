"""`bob attack`."""

import click

from bob_client.cli.options import Server, json_option, server_options
from bob_client.cli.output import print_cost, print_json
from qsim_core.errors import CheatingError
from qsim_core.output.console import plain

_ROWS_SHOWN = 5


@click.command()
@click.argument("name")
@click.option(
    "--runs",
    type=click.IntRange(min=1),
    default=1,
    show_default=True,
    metavar="R",
    help="Runs to try, one after another, until caught.",
)
@click.option(
    "--precision", type=click.IntRange(min=1), metavar="t", help="A run has 2^t loops. Default 8."
)
@server_options
@json_option
def attack(name: str, runs: int, precision: int | None, server: Server, as_json: bool) -> None:
    """Cheat against a running Alice of your own. She bans a client whom she catches.

    `qppda attack --list` explains each NAME.
    """
    from bob_client.attacks.job import find_attack

    kind = find_attack(name)
    with server.connect() as alice:
        result = alice.attack(kind, runs=runs, precision=precision)
    if as_json:
        print_json(result.to_dict())
    elif result.no_move:
        print(f"{name} reads 0 rows, as it has no move: {result.no_move}")
    else:
        fate = "was not caught" if result.verdict is None else "was caught"
        print(
            f"{name} {fate} in {result.rounds:,} rounds; distinct rows read: {len(result.rows):,}"
        )
        for row in result.rows[:_ROWS_SHOWN]:
            print(" ", plain(", ".join(row)) or "(no items)")
        if result.rows[_ROWS_SHOWN:]:
            print("  ... (--json lists all)")
        print_cost(result.cost)
    if result.verdict is not None:
        raise CheatingError(result.verdict)
