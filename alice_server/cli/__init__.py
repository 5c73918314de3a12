"""The `alice` command."""

import click

from alice_server.cli.clients import ban, clients, unban
from alice_server.cli.health import health
from alice_server.cli.inspect import inspect
from alice_server.cli.reset import reset
from alice_server.cli.serve import serve
from alice_server.cli.synthesize import synthesize
from qsim_core.daemon.settings import Settings
from qsim_core.output import console


@click.group(context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.version_option(package_name="qppda")
def alice() -> None:
    """The data owner: answer counting queries without being told what they ask."""


alice.add_command(ban)
alice.add_command(clients)
alice.add_command(unban)
alice.add_command(inspect)
alice.add_command(reset)
alice.add_command(serve)
alice.add_command(synthesize)
alice.add_command(health)

_settings = Settings(serve, "QPPDA_ALICE", paths=("data", "state-dir", "tls"))
_settings.apply(serve)
_settings.apply(health, {"server": "listen", "tls": "tls"})
for _command in (clients, ban, unban, reset):
    _settings.apply(_command, {"state-dir": "state-dir"})


def main() -> None:
    console.run(alice)
