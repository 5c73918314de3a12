"""`bob info`."""

from dataclasses import asdict

import click

from bob_client.cli.options import Server, json_option, server_options
from bob_client.cli.output import print_json
from qsim_core.output.console import plain

_NAMES_SHOWN = 5


@click.command()
@click.option("--items", "list_items", is_flag=True, help="Print only the item names, one a line.")
@server_options
@json_option
def info(list_items: bool, server: Server, as_json: bool) -> None:
    """Show Alice's table size, items, columns and limits."""
    with server.connect() as alice:
        published = alice.info()
    if as_json:
        widths = {"address_qubits": published.address_qubits, "data_qubits": published.data_qubits}
        print_json(asdict(published) | widths | {"runs_left": published.runs_left})
        return
    if list_items:
        for name in published.items:
            print(plain(name))
        return
    names = ", ".join(published.items[:_NAMES_SHOWN])
    if len(published.items) > _NAMES_SHOWN:
        names += ", ... (--items lists all)"
    facts = {
        "rows": f"{published.rows:,}",
        "items": f"{len(published.items):,}: {plain(names)}",
        "qubits": f"{published.address_qubits} address, {published.data_qubits:,} data",
        "protocol": published.protocol,
        "channel": f"sealed, at {plain(published.channel)}" if published.channel else "statevector",
        "test probability": f"{published.test_probability:g}",
        "max precision": f"{published.max_precision}, confusing qubits included",
        "max lanes": f"{published.max_lanes:,}",
        "client": plain(published.client),
        "budget": "no limit"
        if published.budget is None
        else f"{published.runs_left:,} of {published.budget:,} runs left",
    }
    if published.variant is not None:
        facts["protocol"] += f", in her own variant {plain(published.variant)}"
    if published.faults:
        facts["link"] = f"{published.faults}, for each qubit on each crossing"
    if published.hang_ups_left is not None:
        further = "one more than that" if published.hang_ups_left else "the next one"
        facts["hang-ups left"] = f"{published.hang_ups_left:,}; {further} would suspend this client"
    if published.synthetic is not None:
        facts["synthetic"] = f"{published.synthetic}; answers and intervals describe the copy"
    if published.perturbation is not None:
        facts["perturbation"] = str(published.perturbation)
    for label, fact in facts.items():
        print(f"{label:<18}{fact}")
    for place, (name, values) in enumerate(published.columns.items()):
        shown = ", ".join(values[:_NAMES_SHOWN]) + (", ..." if values[_NAMES_SHOWN:] else "")
        print(f"{'' if place else 'columns':<18}{plain(name)}: {plain(shown)}")
