"""`bob search`."""

import click

from bob_client.cli.options import Server, json_option, mask_option, server_options
from bob_client.cli.output import print_cost, print_json
from bob_client.cli.query_file import joined_formula
from bob_client.settings import DEFAULT_SEARCH_DOUBT
from qsim_core.output.console import note


@click.command()
@click.argument("items", nargs=-1, metavar="[ITEM]...")
@click.option(
    "--without", multiple=True, metavar="ITEM", help="The row must lack this. Repeatable."
)
@click.option(
    "--where",
    multiple=True,
    metavar="FORMULA",
    help="The row must meet this, such as 'tea or coffee'. Repeatable.",
)
@click.option(
    "--method",
    type=click.Choice(["grover", "walk"]),
    default="grover",
    show_default=True,
    help="Grover's iteration, or the far slower quantum walk on the hypercube.",
)
@click.option(
    "--doubt",
    type=float,
    default=DEFAULT_SEARCH_DOUBT,
    show_default=True,
    metavar="P",
    help="The chance of missing a match that you accept.",
)
@mask_option
@server_options
@json_option
def search(
    items: tuple[str, ...],
    without: tuple[str, ...],
    where: tuple[str, ...],
    method: str,
    doubt: float,
    mask: bool,
    server: Server,
    as_json: bool,
) -> None:
    """Find out whether any row holds every ITEM and meets --where."""
    if not (items or without or where):
        raise click.UsageError("Name at least one item, or give --where FORMULA.")
    formula = joined_formula(where)
    with server.connect() as alice:
        result = alice.search(
            items, without, where=formula, method=method, mask=mask, doubt=doubt, progress=True
        )
        limit = alice.info().max_precision
    if not result.firm:
        note(f"Alice's limit of {limit} control qubits prevents a firm no; ask her to raise it.")
    if as_json:
        print_json(result.to_dict())
        return
    if result.found:
        print("yes: at least one row matches")
    else:
        verdict = "no row matches" if result.firm else "no match was seen, but this is not firm"
        chance = f"{result.error_probability:.2g}"
        print(f"no: {verdict} (the chance of missing one is at most {chance})")
    print_cost(result.cost)
