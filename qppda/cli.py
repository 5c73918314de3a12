"""The `qppda` command."""

import click

from qsim_core import console


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="qppda")
def qppda() -> None:
    """Quantum privacy-preserving data analytics: what needs both Alice and Bob."""


@qppda.command()
@click.option(
    "--seed", type=click.IntRange(min=0), metavar="S", help="Make the results repeat exactly."
)
def demo(seed: int | None) -> None:
    """Count on a sample shop's baskets, then watch Alice catch a cheat."""
    from qppda.demo import run_demo

    run_demo(seed)


def main() -> None:
    console.run(qppda)
