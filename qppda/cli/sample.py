"""`qppda sample`."""

from pathlib import Path

import click

from qsim_core.output import console


@click.command()
@click.argument("path", metavar="FILE", type=click.Path(dir_okay=False, path_type=Path))
def sample(path: Path) -> None:
    """Write the demo's 2,000 shop baskets to FILE, as CSV. Never overwrites."""
    from qppda.sample import write_sample

    write_sample(path)
    console.note(f"{path} holds the sample, ready for `alice serve`.")
