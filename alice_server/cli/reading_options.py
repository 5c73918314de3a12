"""The flags that say how to read a data file. Each is a keyword of `read_dataset`."""

from collections.abc import Callable

import click


def reading_options(command: Callable[..., None]) -> Callable[..., None]:
    return click.option(
        "--format",
        type=click.Choice(["baskets", "table", "arff"]),
        help="How to read DATA. By default DATA tells.",
    )(command)
