"""`bob tree`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from bob_client.cli.long_job import long_job_options, run_long_job
from bob_client.cli.options import (
    Server,
    job_server_options,
    json_option,
    mask_option,
    noise_option,
    traps_option,
)
from bob_client.cli.output import print_cost, print_json
from bob_client.settings import DEFAULT_MAX_CANDIDATES
from qsim_core.output.console import note

if TYPE_CHECKING:
    from bob_client.trees.model import Tree


@click.command()
@click.option(
    "--target",
    required=True,
    metavar="COLUMN",
    help="The column to predict. For basket data, an item.",
)
@click.option(
    "--max-depth",
    type=click.IntRange(min=0),
    metavar="D",
    help="The most questions on the way to a leaf.",
)
@click.option(
    "--min-leaf",
    type=click.IntRange(min=1),
    default=1,
    show_default=True,
    metavar="ROWS",
    help="Make no split that sends some rows, but fewer than this, down a branch.",
)
@click.option(
    "--min-entropy",
    type=click.FloatRange(min=0),
    default=0.0,
    show_default=True,
    metavar="BITS",
    help="Split only nodes whose entropy is above this.",
)
@click.option(
    "--max-candidates",
    type=click.IntRange(min=1),
    default=DEFAULT_MAX_CANDIDATES,
    show_default=True,
    metavar="N",
    help="Stop before the tree needs more different counts than this.",
)
@long_job_options
@noise_option
@mask_option
@traps_option
@job_server_options
@json_option
@click.option("--dot", "as_dot", is_flag=True, help="Print Graphviz DOT.")
def tree(
    target: str, server: Server, traps: float, as_json: bool, as_dot: bool, **options: Any
) -> None:
    """Grow an ID3 decision tree. Its JSON is what `bob predict` reads.

    \b
    Example:
      bob tree --target play --json > tree.json
    """
    if as_json and as_dot:
        raise click.UsageError("Give either --json or --dot, not both.")

    def show(grown: Tree) -> None:
        if as_json:
            print_json(grown.to_dict())
        elif as_dot:
            print(grown.to_dot())
        else:
            print(grown.to_text())
            print_cost(grown.cost)
        if grown.root is None:
            return
        if close := sum(node.borderline for node in grown.root.walk()):
            note(f"Borderline nodes: {close:,}. Each is a near tie, or needs more --effort.")
        if grown.complete and not grown.root.branches:
            note(
                "The tree is one leaf: there is one class, no column divides the rows, "
                "or --max-depth, --min-leaf or --min-entropy forbids every split."
            )

    with server.connect(traps) as alice:
        run_long_job(
            alice,
            lambda progress: alice.tree(target, progress=progress, **options),
            show,
            options["resume"],
        )
