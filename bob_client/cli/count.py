"""`bob count`."""

from typing import BinaryIO

import click

from bob_client.cli.count_output import show_counts
from bob_client.cli.long_job import resume_option, run_long_job
from bob_client.cli.options import (
    Server,
    job_server_options,
    json_option,
    mask_option,
    noise_option,
    traps_option,
)
from bob_client.cli.query_file import joined_formula, naming_line, read_formulas, read_itemsets
from bob_client.progress import progress_bar
from bob_client.query import Catalogue, Query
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
    "--where",
    multiple=True,
    metavar="FORMULA",
    help="Count only rows that meet this formula. Repeatable; applies to every query.",
)
@click.option(
    "--where-file",
    type=click.File("rb"),
    metavar="FILE",
    help="Count many formulas: one a line. - reads standard input.",
)
@click.option(
    "--by",
    multiple=True,
    metavar="COLUMN",
    help="Count for each value of this column, or with and without this item. Once or twice.",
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
@mask_option
@traps_option
@job_server_options
@json_option
@click.option("--csv", "csv_path", metavar="FILE", help="Write the counts as CSV. - prints it.")
def count(
    items: tuple[str, ...],
    without: tuple[str, ...],
    where: tuple[str, ...],
    where_file: BinaryIO | None,
    by: tuple[str, ...],
    query_file: BinaryIO | None,
    precision: int | None,
    runs: int,
    resume: str | None,
    noise: int | None,
    mask: bool,
    traps: float,
    server: Server,
    as_json: bool,
    csv_path: str | None,
) -> None:
    """Estimate how many rows hold every ITEM and meet --where.

    \b
    Examples:
      bob count "whole milk" yogurt --without butter
      bob count --where '("whole milk" or yogurt) and not soda'
      bob count --where 'age >= 38 and pclass in (1, 2) and sex != male'
      bob count --where 'at least 2 of (bread, butter, jam)'
      bob count --where 'survived = 1' --by sex --by pclass

    A missing value meets no comparison, != included. `not` is the plain complement, so
    `not sex = male` does count the rows that have no sex.
    """
    from bob_client.cli.mine_output import check_destinations
    from bob_client.formulas.resolver import Resolver

    if query_file and items:
        raise click.UsageError("Give either items or --queries, not both.")
    if query_file and where_file:
        raise click.UsageError("Give either --queries or --where-file, not both.")
    if not (query_file or items or without or where or where_file or by):
        raise click.UsageError("Name at least one item, or give --where FORMULA or --queries FILE.")
    formula = joined_formula(where)
    lines = read_formulas(where_file, where) if where_file else {}
    itemsets = read_itemsets(query_file) if query_file else [list(items)]
    queries = [
        Query(itemset, without, where=each)
        for itemset in itemsets
        for each in lines.values() or [formula]
    ]
    check_destinations(as_json, csv_path, None, resume)
    with server.connect(traps) as alice:
        info = alice.info()
        resolver = Resolver(info, Catalogue(info.items))
        if where_file:
            resolver.resolve(Query(where=formula))  # Its mistakes belong to no line.
            for number, each in lines.items():
                with naming_line(where_file, number):
                    resolver.resolve(Query(where=each))
        queries = resolver.grouped(queries, by) if by else queries
        run_long_job(
            alice,
            lambda progress: alice.count_many(
                queries,
                precision=precision,
                runs=runs,
                noise=noise,
                mask=mask,
                resume=resume,
                progress=progress,
            ),
            lambda report: show_counts(report, info.rows, as_json, csv_path),
            resume,
            progress_bar("Counting", runs * len(queries)),
        )
