"""`qppda certs`."""

from pathlib import Path

import click

from qsim_core.output import console


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(file_okay=False, path_type=Path))
@click.option(
    "--client",
    "clients",
    multiple=True,
    metavar="NAME",
    help="A client to add or renew. Repeatable. By default bob, and later all those in DIR.",
)
@click.option(
    "--host",
    "hosts",
    multiple=True,
    metavar="NAME",
    help="A further host name or IP address under which clients reach the servers. Repeatable.",
)
@click.option(
    "--days",
    type=click.IntRange(1, 3650),
    default=365,
    show_default=True,
    metavar="N",
    help="How long the certificates last.",
)
def certs(folder: Path, clients: tuple[str, ...], hosts: tuple[str, ...], days: int) -> None:
    """Make or renew a --tls folder in DIR for each party. Existing keys are kept."""
    from qppda.certs import make_certificates
    from qsim_core.transport.tls import hosts_of

    for path, certificate in make_certificates(folder, clients, hosts, days).items():
        names = ", ".join(hosts_of(certificate))
        role = f"server for {names}" if names else "client"
        print(console.plain(f"{path}: {role}; until {certificate.not_valid_after_utc:%Y-%m-%d}"))
    console.note(f"Give each party only its own folder. Keep {folder / 'ca'} to yourself.")
