"""`bob predict`."""

import csv
import sys
from typing import BinaryIO

import click

from bob_client.cli.output import print_json
from bob_client.cli.query_file import name_of, read_lines
from bob_client.cli.rows_file import label_baskets, label_table
from bob_client.trees.labelling import Labeller, Misses
from bob_client.trees.model import Tree
from qsim_core.errors import InputError
from qsim_core.output.console import note, plain, use_utf8_output


@click.command()
@click.argument("tree_file", metavar="TREE.json")
@click.argument("rows_file", type=click.File("rb"), metavar="ROWS.csv")
@click.option("--baskets", is_flag=True, help="ROWS.csv has no header, and one basket a line.")
@click.option("--json", "as_json", is_flag=True, help="Print the labels as JSON, not the rows.")
def predict(tree_file: str, rows_file: BinaryIO, baskets: bool, as_json: bool) -> None:
    """Label rows with a tree saved by `bob tree --json`. Needs no Alice.

    Prints the rows as CSV, with the label added. - reads the rows from standard input.
    """
    tree = Tree.load(tree_file)
    if baskets and not tree.baskets:
        raise InputError("this tree was grown on a table; give rows under a header, not --baskets")
    labeller, lines, misses = Labeller(tree.root, tree.baskets), read_lines(rows_file), Misses()
    if baskets:
        rows, labels = label_baskets(labeller, lines, name_of(rows_file), misses)
        table = [[label, *cells] for label, cells in zip(labels, rows, strict=True)]
    else:
        header, rows, labels = label_table(labeller, lines, name_of(rows_file), misses)
        table = [[*header, f"predicted {tree.target}"]]
        table += [[*cells, label] for cells, label in zip(rows, labels, strict=True)]
    _note_misses(misses)
    if not tree.complete:
        note("This tree is incomplete: its unfinished nodes answer with their commonest class.")
    if as_json:
        print_json({"target": tree.target, "labels": labels, "unmatched": misses.to_list()})
    else:
        use_utf8_output()
        csv.writer(sys.stdout, lineterminator="\n").writerows(map(_safe, row) for row in table)


def _safe(cell: str) -> str:
    """An apostrophe keeps a spreadsheet from running a cell. Negative numbers stay numbers."""
    is_number = cell.isascii() and cell.removeprefix("-").replace(".", "", 1).isdigit()
    return plain("'" + cell if cell.startswith(("=", "+", "-", "@")) and not is_number else cell)


def _note_misses(misses: Misses) -> None:
    for column, count in misses.counts.items():
        example = f"such as {misses.examples[column][:60]!r}"
        if column is None:
            note(
                f"{count:,} of the items, {example}, may be misread: they hold one of the tree's "
                "items among other text. Put a comma between items."
            )
        else:
            note(
                f"{count:,} of the values in column {column!r}, {example}, found no branch; "
                "such a row gets the commonest class of the node that asks."
            )
