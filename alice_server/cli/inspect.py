"""`alice inspect`."""

import json
from typing import Any

import click

from alice_server.cli.reading_options import reading_options


@click.command()
@click.argument("data")
@reading_options
def inspect(data: str, **reading: Any) -> None:
    """Show how DATA is read."""
    from alice_server.data import read_dataset

    dataset = read_dataset(data, **reading)
    counts = dict(zip(dataset.items, map(len, dataset.members), strict=True))
    click.echo(json.dumps({"rows": dataset.rows, "items": counts}))
