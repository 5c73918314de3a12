"""`qppda reproduce`."""

from pathlib import Path

import click

from bob_client.cli.options import executor_options
from qppda.cli.options import seed_option


@click.command()
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    default="reproduction",
    show_default=True,
    metavar="DIR",
    help="Where to write report.html and report.json, replacing earlier ones.",
)
@seed_option
@click.option("--quick", is_flag=True, help="Fewer runs, so more verdicts are inconclusive.")
@click.option(
    "--only",
    multiple=True,
    metavar="GROUP,...",
    help="Measure only these groups of claims, such as accuracy,rows. A wrong name lists them all.",
)
@click.option(
    "--data",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Measure on this table instead of a generated one.",
)
@executor_options("one for each core")
def reproduce(
    out: Path,
    seed: int | None,
    quick: bool,
    only: tuple[str, ...],
    data: Path | None,
    workers: int | None,
    scheduler: str | None,
) -> None:
    """Measure the paper's claims, and give each a verdict. Takes a few minutes."""
    from qppda.reproduce import job, setting

    scale = setting.QUICK if quick else setting.FULL
    job.reproduce(out, data, scale, seed, workers or "auto", scheduler, only)
