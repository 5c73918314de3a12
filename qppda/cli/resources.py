"""`qppda resources`."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

import click

from alice_server.cli.reading_options import reading_options
from bob_client.cli.options import json_option
from bob_client.settings import DEFAULT_PRECISION
from qppda.cli.options import test_probability_option
from qppda.resources.settings import DEFAULT_DISTANCE_KM, MAX_PRECISION
from qsim_core.output import console


@click.command()
@click.argument("data")
@click.option(
    "--precision",
    type=click.IntRange(1, MAX_PRECISION),
    default=DEFAULT_PRECISION,
    show_default=True,
    metavar="t",
    help="Bits of the outcome. One more doubles the loops.",
)
@click.option(
    "--distance",
    default=DEFAULT_DISTANCE_KM,
    show_default=True,
    metavar="KM",
    help="The length of the fibre between Alice and Bob.",
)
@test_probability_option
@reading_options
@json_option
def resources(
    data: str,
    precision: int,
    distance: float,
    test_probability: float,
    as_json: bool,
    **reading: Any,
) -> None:
    """Work out what one run would take on real hardware, and how good the link must be.

    \b
    Example:
      qppda resources baskets.csv --precision 8 --distance 50

    Nothing is simulated, so the table may have any size.
    """
    from alice_server.data import read_dataset
    from bob_client.cli.output import print_json
    from qppda.resources.figures import resources_of
    from qppda.resources.text import ASSUMPTIONS, as_text

    dataset = read_dataset(data, **reading)
    found = resources_of(
        dataset, precision=precision, test_probability=test_probability, distance_km=distance
    )
    for note in dataset.notes:
        console.note(note)
    if as_json:
        print_json({**asdict(found), "assumptions": list(ASSUMPTIONS)})
    else:
        click.echo(as_text(found))
