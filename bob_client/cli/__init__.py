"""The `bob` command. Each sub-command has its own file, and imports what is heavy when it runs."""

import click

from bob_client.cli.attack import attack
from bob_client.cli.count import count
from bob_client.cli.info import info
from bob_client.cli.mine import mine
from bob_client.cli.predict import predict
from bob_client.cli.search import search
from bob_client.cli.tree import tree
from qsim_core.output.console import run


@click.group(
    commands=[info, count, mine, tree, predict, search, attack],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(package_name="qppda")
def bob() -> None:
    """Query Alice's table through the simulated quantum protocol."""


def main() -> None:
    run(bob)
