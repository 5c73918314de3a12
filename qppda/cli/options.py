"""Options that several commands share."""

import click

seed_option = click.option(
    "--seed", type=click.IntRange(min=0), metavar="S", help="Make the results repeat exactly."
)
