"""`bob count`."""

from typing import BinaryIO

import click

from bob_client.cli.long_job import resume_option, run_long_job
from bob_client.cli.options import (
    Server,
    job_server_options,
    json_option,
    noise_option,
    traps_option,
)
from bob_client.cli.output import print_cost, print_json, print_table, progress_bar
from bob_client.cli.query_file import read_itemsets
from bob_client.query import Query
from bob_client.results import CountReport, CountResult
from bob_client.settings import DEFAULT_PRECISION, DEFAULT_RUNS


@click.command()
@click.argument("items", nargs=-1, metavar="[ITEM]...")
@click.option(
    "--without",
    multiple=True,
    metavar="ITEM",
    help="Count only rows that lack this item. Repeatable; applies to every query.",
)
@click.option(
    "--queries",
    "query_file",
    type=click.File("rb"),
    metavar="FILE",
    help="Count many itemsets: one a line, as CSV. - reads standard input.",
)
@click.option(
    "--precision",
    type=click.IntRange(min=1),
    metavar="t",
    help="Control qubits to read out. One more halves the error and doubles the time. "
    f"By default {DEFAULT_PRECISION}, or as many as Alice allows.",
)
@click.option(
    "--runs",
    type=click.IntRange(min=1),
    default=DEFAULT_RUNS,
    show_default=True,
    metavar="R",
    help="Runs for each query. Each gives two samples.",
)
@resume_option
@noise_option
@traps_option
@job_server_options
@json_option
def count(
    items: tuple[str, ...],
    without: tuple[str, ...],
    query_file: BinaryIO | None,
    precision: int | None,
    runs: int,
    resume: str | None,
    noise: int,
    traps: float,
    server: Server,
    as_json: bool,
) -> None:
    """Estimate how many rows hold every ITEM.

    \b
    Example:
      bob count "whole milk" yogurt --without butter
    """
    if query_file and items:
        raise click.UsageError("Give either items or --queries, not both.")
    if not (query_file or items or without):
        raise click.UsageError("Name at least one item, or give --queries FILE.")
    itemsets = read_itemsets(query_file) if query_file else [list(items)]
    queries = [Query(itemset, without) for itemset in itemsets]
    with server.connect(traps) as alice:
        rows = alice.info().rows
        run_long_job(
            alice,
            lambda progress: alice.count_many(
                queries,
                precision=precision,
                runs=runs,
                noise=noise,
                resume=resume,
                progress=progress,
            ),
            lambda report: print_json(report.to_dict()) if as_json else _print_report(report, rows),
            resume,
            progress_bar("Counting", runs * len(queries)),
        )


def _print_report(report: CountReport, rows: int) -> None:
    # Enough decimals that a single row does not show as 0%.
    decimals = max(2, len(str(rows)) - 2)
    if report.results:
        print_table(
            ["count", "95% interval", "support", "95% interval", "query"],
            [_cells(result, decimals) for result in report.results],
        )
    if left := len(report.unfinished):
        print(f"INCOMPLETE: no answer yet to {left:,} of {left + len(report.results):,} queries.")
    print_cost(report.cost)


def _cells(result: CountResult, decimals: int) -> list[str]:
    return [
        f"{result.count:,}",
        f"{result.count_low:,} to {result.count_high:,}",
        f"{result.support:.{decimals}%}",
        f"{result.low:.{decimals}%} to {result.high:.{decimals}%}",
        ", ".join([*result.items, *(f"not {name}" for name in result.without)]),
    ]
