"""`bob mine`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import click

from bob_client.cli.long_job import long_job_options, run_long_job
from bob_client.cli.mine_output import check_destinations, show_mining
from bob_client.cli.options import (
    Server,
    job_server_options,
    json_option,
    mask_option,
    noise_option,
    traps_option,
)
from bob_client.mining.request import checked_support
from bob_client.mining.results import METRICS
from bob_client.settings import DEFAULT_MAX_CANDIDATES, DEFAULT_MAX_RULES, DEFAULT_MIN_CONFIDENCE


def _item_option(flag: str, text: str) -> Callable[[Any], Any]:
    return click.option(flag, multiple=True, metavar="ITEM", help=f"{text} Repeatable.")


def _number_option(flag: str, text: str, default: int | None = None) -> Callable[[Any], Any]:
    kind = click.IntRange(min=1)
    return click.option(flag, type=kind, default=default, show_default=True, metavar="N", help=text)


@click.command()
@click.option("--min-support", metavar="S", help="The least share of rows: 0.05, 5% or 1/20.")
@_number_option("--min-count", "The least number of rows, in place of --min-support.")
@click.option(
    "--min-confidence",
    default=str(DEFAULT_MIN_CONFIDENCE),
    show_default=True,
    metavar="C",
    help="The least confidence of a rule.",
)
@click.option("--itemsets-only", is_flag=True, help="Seek no rules.")
@_number_option("--min-length", "The fewest items in an itemset or rule.", 1)
@_number_option("--max-length", "The most items in an itemset or rule.")
@_item_option("--require", "Only itemsets and rules with this item.")
@_item_option("--exclude", "Never count this item.")
@_item_option("--antecedent", "Only rules with this item on the left.")
@_item_option("--consequent", "Only rules with this item on the right.")
@_item_option("--not-antecedent", "No rules with this item on the left.")
@_item_option("--not-consequent", "No rules with this item on the right.")
@click.option("--closed", is_flag=True, help="Only itemsets with no superset of equal count.")
@click.option("--maximal", is_flag=True, help="Only itemsets with no frequent superset.")
@click.option(
    "--drop-redundant", is_flag=True, help="Drop a rule if a more general one is as confident."
)
@click.option(
    "--sort",
    type=click.Choice(METRICS),
    default="confidence",
    show_default=True,
    metavar="METRIC",
    help=f"Order the rules, highest first, by one of: {', '.join(METRICS)}.",
)
@_number_option("--top", "Keep only the first N itemsets and N rules.")
@_number_option("--max-candidates", "Stop past N candidates of 2+ items.", DEFAULT_MAX_CANDIDATES)
@_number_option("--max-rules", "Stop past N rules.", DEFAULT_MAX_RULES)
@click.option(
    "--csv",
    "csv_path",
    metavar="FILE",
    help="Write the rules (or, with --itemsets-only, the itemsets) as CSV. - is standard output.",
)
@click.option("--report", metavar="FILE.html", help="Write a page with a plot and sortable tables.")
@click.option(
    "--undecided",
    is_flag=True,
    help="If the job stops early, also list the itemsets and rules that it had not decided.",
)
@long_job_options
@noise_option
@mask_option
@traps_option
@job_server_options
@json_option
def mine(
    server: Server,
    traps: float,
    as_json: bool,
    csv_path: str | None,
    report: str | None,
    undecided: bool,
    **asked: Any,
) -> None:
    """Find frequent itemsets and association rules.

    \b
    Example:
      bob mine --min-support 1% --min-confidence 0.5 --sort lift
    """
    checked_support(asked["min_support"], asked["min_count"])
    check_destinations(as_json, csv_path, report, asked["resume"])
    with server.connect(traps) as alice:
        run_long_job(
            alice,
            lambda progress: alice.mine(**asked, progress=progress),
            lambda result: show_mining(result, as_json, csv_path, report, asked["sort"], undecided),
            asked["resume"],
        )
