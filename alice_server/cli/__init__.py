"""The `alice` command."""

import click

from alice_server.cli.inspect import inspect
from alice_server.cli.serve import serve
from qsim_core import console


@click.group(context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.version_option(package_name="qppda")
def alice() -> None:
    """The data owner: answer counting queries without being told what they ask."""


alice.add_command(inspect)
alice.add_command(serve)


def main() -> None:
    console.run(alice)
