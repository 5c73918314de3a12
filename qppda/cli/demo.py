"""`qppda demo`."""

import click

from qppda.cli.options import seed_option


@click.command()
@seed_option
def demo(seed: int | None) -> None:
    """Count on a sample shop's baskets, then watch Alice catch a cheat."""
    from qppda.demo import run_demo

    run_demo(seed)
