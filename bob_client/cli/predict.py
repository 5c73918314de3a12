"""`bob predict`."""

import csv
import sys
from typing import BinaryIO

import click

from bob_client.cli.output import print_json
from bob_client.cli.query_file import read_records
from bob_client.trees.model import Tree
from qsim_core.errors import InputError
from qsim_core.output.console import note, plain


@click.command()
@click.argument("tree_file", metavar="TREE.json")
@click.argument("rows_file", type=click.File("rb"), metavar="ROWS.csv")
@click.option("--baskets", is_flag=True, help="ROWS.csv has no header, and one basket a line.")
@click.option("--json", "as_json", is_flag=True, help="Print only the labels, as JSON.")
def predict(tree_file: str, rows_file: BinaryIO, baskets: bool, as_json: bool) -> None:
    """Label rows with a tree saved by `bob tree --json`. Needs no Alice.

    Prints the rows as CSV, with the label added. - reads the rows from standard input.
    """
    tree = Tree.load(tree_file)
    if baskets and not tree.baskets:
        raise InputError("this tree was grown on a table; give rows under a header, not --baskets")
    records = [(line, cells) for line, cells in read_records(rows_file) if cells]
    if not records:
        raise InputError(f"{rows_file.name} is empty; give the rows to label")
    if baskets:
        labels = [tree.predict(cells) for _, cells in records]
        table = [[label, *cells] for label, (_, cells) in zip(labels, records, strict=True)]
    else:
        _check_table(tree, records, rows_file.name)
        header, *rows = (cells for _, cells in records)
        labels = [tree.predict(dict(zip(header, cells, strict=True))) for cells in rows]
        table = [[*header, f"predicted {tree.target}"]]
        table += [[*cells, label] for cells, label in zip(rows, labels, strict=True)]
    if not tree.complete:
        note("This tree is incomplete: its unfinished nodes answer with their commonest class.")
    if as_json:
        print_json({"target": tree.target, "labels": labels})
    else:
        csv.writer(sys.stdout, lineterminator="\n").writerows(map(_safe, row) for row in table)


def _safe(cell: str) -> str:
    """An apostrophe keeps a spreadsheet from running a cell. Negative numbers stay numbers."""
    is_number = cell.isascii() and cell.removeprefix("-").replace(".", "", 1).isdigit()
    return plain("'" + cell if cell.startswith(("=", "+", "-", "@")) and not is_number else cell)


def _check_table(tree: Tree, records: list[tuple[int, list[str]]], name: str) -> None:
    header = records[0][1]
    for node in tree.root.walk() if tree.root else ():
        if node.attribute is not None and header.count(node.attribute) != 1:
            raise InputError(
                f"the tree needs one column {node.attribute!r}, and {name} has "
                f"{header.count(node.attribute)}; mend its header"
                + (", or give --baskets" if tree.baskets else "")
            )
    for line, cells in records:
        if len(cells) != len(header):
            raise InputError(
                f"{name}, line {line} has {len(cells)} cells and the header has {len(header)}; "
                "mend that line"
            )
