"""`qppda export`."""

from __future__ import annotations

from typing import Any

import click

from alice_server.cli.reading_options import reading_options
from bob_client.cli.options import json_option
from bob_client.settings import MAX_NOISE
from qppda.cli.inputs import refuse_overwriting
from qppda.cli.options import seed_option
from qppda.export.settings import CIRCUITS, DEFAULT_PRECISION, MAX_PRECISION
from qsim_core.output import console


@click.command()
@click.argument("data")
@click.argument("items", nargs=-1, metavar="[ITEM]...")
@click.option("--out", required=True, metavar="FILE", help="Where to write it. - prints it.")
@click.option(
    "--without", multiple=True, metavar="ITEM", help="Count rows that lack this item. Repeatable."
)
@click.option(
    "--where", multiple=True, metavar="FORMULA", help="Count rows that meet this. Repeatable."
)
@click.option(
    "--precision",
    type=click.IntRange(1, MAX_PRECISION),
    default=DEFAULT_PRECISION,
    show_default=True,
    metavar="t",
    help="Bits of the outcome. One more doubles the gates.",
)
@click.option(
    "--noise",
    type=click.IntRange(0, MAX_NOISE),
    default=0,
    metavar="0|1|2",
    help="Confusing qubits, which mix decoys into the query. Each doubles the gates. Default 0.",
)
@click.option(
    "--circuit",
    type=click.Choice(CIRCUITS),
    default="count",
    show_default=True,
    help="One copy of a counting run, or one TestBob1.",
)
@click.option(
    "--attack", metavar="NAME", help="In a test: a dishonest Bob, such as measure-data or parity."
)
@click.option(
    "--link-error",
    default=0.0,
    metavar="E",
    help="Mark each crossing qubit for errors of this chance, and show Alice's resets.",
)
@seed_option
@reading_options
@json_option
def export(
    data: str,
    items: tuple[str, ...],
    out: str,
    without: tuple[str, ...],
    where: tuple[str, ...],
    as_json: bool,
    **options: Any,
) -> None:
    """Write a counting run, or one of Alice's tests, as an OpenQASM 3 circuit.

    \b
    Examples:
      qppda export four.csv tea --precision 3 --out tea.qasm
      qppda export four.csv --circuit test --attack measure-data --out test.qasm

    The gates spell out the table and the query. Circuits of over 1,000,000 gates are refused.
    """
    from alice_server.data import read_dataset
    from bob_client.cli.output import print_json
    from bob_client.cli.query_file import joined_formula
    from bob_client.query import Query
    from qppda.export.job import build_circuit
    from qppda.export.qasm import as_qasm
    from qsim_core.output.files import write_outputs

    keys = "precision", "noise", "seed", "circuit", "attack", "link_error"
    chosen = {key: options.pop(key) for key in keys}
    if not (items or without or where or chosen["attack"]):
        raise click.UsageError("Name at least one item, or give --where FORMULA.")
    if out == "-" and as_json:
        raise click.UsageError("Give either --out - or --json, not both.")
    refuse_overwriting("--out", out, data, chosen["attack"])
    query = Query(items, without, where=joined_formula(where))
    circuit = build_circuit(read_dataset(data, **options), query, **chosen)
    size, text = circuit.size(), as_qasm(circuit)
    if out == "-":
        click.echo(text, nl=False)
        console.note(_summary(size))
    else:
        write_outputs(
            {out: text}, lambda: print_json(size) if as_json else click.echo(_summary(size))
        )


def _summary(size: dict[str, Any]) -> str:
    registers, parts = (
        ", ".join(f"{name} {number:,}" for name, number in size[key].items())
        for key in ("registers", "gates_by_part")
    )
    return (
        f"{size['qubits']:,} qubits: {registers}\n"
        f"{size['gates']:,} gates: {parts}\n"
        f"depth {size['depth']:,}, with {size['hand_overs']:,} hand-overs"
    )
