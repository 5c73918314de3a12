"""Options that several commands share."""

import click

seed_option = click.option(
    "--seed", type=click.IntRange(min=0), metavar="S", help="Make the results repeat exactly."
)
test_probability_option = click.option(
    "--test-probability",
    default=0.05,
    show_default=True,
    metavar="P",
    help="Alice's chance of a test before a round, and of one after it.",
)
