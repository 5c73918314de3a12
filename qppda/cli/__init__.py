"""The `qppda` command."""

import click

from qppda.cli.attack import attack
from qppda.cli.certs import certs
from qppda.cli.channel import channel, channel_health
from qppda.cli.demo import demo
from qppda.cli.export import export
from qppda.cli.reproduce import reproduce
from qppda.cli.resources import resources
from qppda.cli.run import run
from qppda.cli.sample import sample
from qppda.cli.trace import trace
from qsim_core.output import console


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="qppda")
def qppda() -> None:
    """Quantum privacy-preserving data analytics: what needs both Alice and Bob."""


for _command in (
    attack,
    certs,
    channel,
    channel_health,
    demo,
    export,
    reproduce,
    resources,
    run,
    sample,
    trace,
):
    qppda.add_command(_command)


def main() -> None:
    console.run(qppda)
