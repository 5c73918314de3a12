"""`qppda channel`."""

import logging

import click

from qsim_core.daemon.options import DaemonOptions, daemon_options
from qsim_core.daemon.settings import Settings
from qsim_core.output.events import log_event
from qsim_core.transport.settings import CHANNEL_SERVICE

DEFAULT_CHANNEL_ADDRESS = "127.0.0.1:50052"


@click.command(context_settings={"show_default": True})
@daemon_options(DEFAULT_CHANNEL_ADDRESS)
@click.option(
    "--owner",
    "owners",
    multiple=True,
    default=["alice"],
    metavar="NAME",
    help="With --tls, a certificate name that may open jobs as Alice. Repeatable.",
)
def channel(daemon: DaemonOptions, owners: tuple[str, ...]) -> None:
    """Hold every state, so that Alice and Bob can do only what the physics allows."""
    from qppda.channel.host import Channel
    from qsim_core.daemon.lifecycle import Daemon

    log = logging.getLogger("channel")
    notice = "whoever runs this process can see Alice's table and Bob's queries"
    host = Channel(owners if daemon.tls else None, daemon.idle_timeout)
    Daemon(daemon, CHANNEL_SERVICE, log).serve(
        host, lambda: log_event(log, "notice", text=notice), host.cut_off
    )


@click.command("channel-health", context_settings={"show_default": True})
@click.option(
    "--server", default=DEFAULT_CHANNEL_ADDRESS, metavar="HOST:PORT", help="Where it listens."
)
@click.option(
    "--tls", metavar="DIR", help="A folder from `qppda certs`; the channel's own will do."
)
def channel_health(server: str, tls: str | None) -> None:
    """Print SERVING if the sealed channel is, and exit with 3 if it is not."""
    from qsim_core.daemon.health import require_serving

    require_serving(server, tls, service=CHANNEL_SERVICE, peer="the channel")
    print("SERVING")


_settings = Settings(channel, "QPPDA_CHANNEL", paths=("tls",))
_settings.apply(channel)
_settings.apply(channel_health, {"server": "listen", "tls": "tls"})
