"""The flags that say how to read a data file. Each is a keyword of `read_dataset`."""

from collections.abc import Callable, Mapping
from contextlib import suppress

import click

from alice_server.data.options import FORMATS, ReadingOptions
from qsim_core.errors import InputError


def _parse_edges(
    _: click.Context, __: click.Parameter, texts: tuple[str, ...]
) -> dict[str, list[float]]:
    edges: dict[str, list[float]] = {}
    for text in texts:
        name, _equals, numbers = text.rpartition("=")
        if name in edges:
            raise InputError(f"--edges names column {name!r} twice; give all its edges at once")
        with suppress(ValueError):
            edges[name] = [float(number) for number in numbers.split(",")]
        if not name or name not in edges:
            raise InputError(f"--edges is {text!r}; write COLUMN=E1,E2,..., as in age=18,40,65")
    return edges


_OPTIONS = (
    click.option(
        "--format",
        type=click.Choice(FORMATS),
        help="The layout of DATA; `sales` is one line per item sold. By default DATA tells.",
    ),
    click.option(
        "--header/--no-header", default=None, help="Whether the first line names the columns."
    ),
    click.option(
        "--basket-column",
        "basket_columns",
        multiple=True,
        metavar="C",
        help="The column (name or number) that tells which basket a line is in. Repeatable.",
    ),
    click.option("--item-column", metavar="C", help="The column that names the item sold."),
    click.option(
        "--drop-column",
        "drop_columns",
        multiple=True,
        metavar="C",
        help="Leave a column out. Repeatable.",
    ),
    click.option(
        "--keep-column",
        "keep_columns",
        multiple=True,
        metavar="C",
        help="Publish every value of a column that would be left out or binned. Repeatable.",
    ),
    click.option(
        "--whole-cells",
        is_flag=True,
        help="A cell is one name, even with a comma or brackets in it, and never a list.",
    ),
    click.option(
        "--keep-returns",
        is_flag=True,
        help="In a sales log, count the lines whose quantity is zero or less too.",
    ),
    click.option(
        "--bins",
        default=ReadingOptions.bins,
        metavar="N",
        help="How many bins a continuous column gets.",
    ),
    click.option(
        "--edges",
        multiple=True,
        metavar="C=E1,E2,...",
        callback=_parse_edges,
        help="Bin a numeric column at these edges, as in age=18,40,65. Repeatable.",
    ),
    click.option("--encoding", metavar="NAME", help="The text's encoding, such as cp1251."),
    click.option(
        "--delimiter", metavar="D", help="One character, or comma, semicolon, tab, pipe or space."
    ),
    click.option("--sheet", metavar="NAME", help="The sheet of a workbook."),
    click.option(
        "--max-size",
        default=ReadingOptions.max_size,
        metavar="MIB",
        help="Refuse data that is larger than this, unpacked.",
    ),
)


def reading_options(command: Callable[..., None]) -> Callable[..., None]:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def describe_origin(origin: Mapping[str, str]) -> str:
    return ", ".join(f"{key} {value!r}" for key, value in origin.items())
