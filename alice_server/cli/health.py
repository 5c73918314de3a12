"""`alice health`."""

import click

from qsim_core.transport.address import DEFAULT_ADDRESS
from qsim_core.transport.settings import ALICE_SERVICE


@click.command()
@click.option("--server", default=DEFAULT_ADDRESS, metavar="HOST:PORT", help="Where Alice listens.")
@click.option("--tls", metavar="DIR", help="A client's folder, or her own if it allows clientAuth.")
def health(server: str, tls: str | None) -> None:
    """Print SERVING if Alice is, and exit with 3 if she is not."""
    from qsim_core.daemon.health import require_serving

    require_serving(server, tls, service=ALICE_SERVICE, peer="Alice")
    print("SERVING")
