"""`qppda trace`."""

from __future__ import annotations

import os
import re
from typing import Any

import click

from alice_server.cli.protocol_choice import ProtocolChoice
from alice_server.cli.reading_options import reading_options
from bob_client.cli.options import json_option
from bob_client.settings import MAX_NOISE
from qppda.cli.inputs import refuse_overwriting
from qppda.cli.options import seed_option
from qsim_core.errors import InputError
from qsim_core.protocol.variants import PROTOCOL_METAVAR


def _parse_steps(_: click.Context, __: click.Parameter, text: str | None) -> list[range]:
    parts = []
    for part in () if text is None else text.split(","):
        found = re.fullmatch(r"([1-9]\d{0,8})(?:-(\d{1,9}))?", part.strip())
        if not found or not (numbers := range(int(found[1]), int(found[2] or found[1]) + 1)):
            raise InputError(f"--steps is {text!r}; give numbers from 1 or ranges, as in 3,17-21")
        parts.append(numbers)
    return parts


@click.command()
@click.argument("data", required=False)
@click.argument("items", nargs=-1, metavar="[ITEM]...")
@click.option(
    "--without", multiple=True, metavar="ITEM", help="Count rows that lack it. Repeatable."
)
@click.option(
    "--attack", metavar="NAME", help="One from `qppda attack --list`, or your own as FILE.py:Class."
)
@click.option(
    "--protocol",
    default="paper",
    show_default=True,
    type=ProtocolChoice(),
    metavar=PROTOCOL_METAVAR,
    help="The protocol, or a variant of your own.",
)
@click.option(
    "--noise",
    type=click.IntRange(0, MAX_NOISE),
    default=0,
    metavar="0|1|2",
    help="Bob's confusing qubits. Default 0.",
)
@click.option("--mask", is_flag=True, help="Bob masks his query.")
@click.option(
    "--precision",
    type=click.IntRange(1, 14),
    default=2,
    metavar="t",
    help="A run without noise has 2^t loops. Default 2, and at most 5.",
)
@click.option(
    "--test-probability",
    type=float,
    metavar="P",
    help="Let Alice test at random, with this chance. By default she tests exactly once.",
)
@seed_option
@click.option("--all", "everything", is_flag=True, help="Print every step and state.")
@click.option(
    "--steps", metavar="LIST", callback=_parse_steps, help="Print only these steps, as in 3,17-21."
)
@click.option("--html", metavar="FILE", help="Write a page to step through in a browser.")
@json_option
@reading_options
def trace(
    data: str | None,
    everything: bool,
    steps: list[range],
    html: str | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Watch one small run, step by step.

    Without DATA it counts tea in a table of four rows. Without ITEM it counts the first item.

    \b
    Examples:
      qppda trace --html run.html
      qppda trace --attack measure-data
    """
    from alice_server.data import read_dataset
    from bob_client.cli.output import print_json
    from qppda.trace.job import trace_run
    from qppda.trace.page import to_html
    from qppda.trace.setting import FOUR_ROWS
    from qppda.trace.terminal import lines_of, lines_of_steps
    from qsim_core.output.files import write_outputs

    if sum([as_json, everything, bool(steps)]) > 1:
        raise InputError("--json, --all and --steps each say what to print; give one of them")
    if html is not None:
        refuse_overwriting("--html", html, data, options["attack"], options["protocol"])
    if data and any(data in row for row in FOUR_ROWS) and not os.path.exists(data):
        raise InputError(
            f"{data} is no file; give DATA before the items, as in `qppda trace baskets.csv {data}`"
        )
    keys = ("items", "without", "attack", "protocol", "noise", "mask", "precision")
    asked = {key: options.pop(key) for key in (*keys, "test_probability", "seed")}
    traced = trace_run(None if data is None else read_dataset(data, **options), **asked)

    def show() -> None:
        if as_json:
            print_json(traced.to_dict())
        elif steps:
            print(*lines_of_steps(traced, steps), sep="\n")
        elif html is None or everything:
            print(*lines_of(traced, everything=everything), sep="\n")

    write_outputs({} if html is None else {html: to_html(traced.to_dict())}, show)
