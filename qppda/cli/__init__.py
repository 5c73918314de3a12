"""The `qppda` command."""

from pathlib import Path

import click

from bob_client.cli.options import executor_options
from qppda.cli.attack import attack
from qppda.cli.channel import channel, channel_health
from qsim_core.output import console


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


@qppda.command()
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


@qppda.command()
@click.argument("path", metavar="FILE", type=click.Path(dir_okay=False, path_type=Path))
def sample(path: Path) -> None:
    """Write the demo's 2,000 shop baskets to FILE, as CSV. Never overwrites."""
    from qppda.sample import write_sample

    write_sample(path)
    console.note(f"{path} holds the sample, ready for `alice serve`.")


@qppda.command()
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    default="reproduction",
    show_default=True,
    metavar="DIR",
    help="Where to write report.html and report.json, replacing earlier ones.",
)
@click.option(
    "--seed", type=click.IntRange(min=0), metavar="S", help="Make the results repeat exactly."
)
@click.option("--quick", is_flag=True, help="Fewer runs, so more verdicts are inconclusive.")
@click.option(
    "--data",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Measure on this table instead of a generated one.",
)
@executor_options("one for each core")
def reproduce(
    out: Path,
    seed: int | None,
    quick: bool,
    data: Path | None,
    workers: int | None,
    scheduler: str | None,
) -> None:
    """Measure the paper's claims, and give each a verdict. Takes a few minutes."""
    from qppda.reproduce import job, setting

    scale = setting.QUICK if quick else setting.FULL
    job.reproduce(out, data, scale, seed, workers or "auto", scheduler)


qppda.add_command(attack)
qppda.add_command(channel)
qppda.add_command(channel_health)


def main() -> None:
    console.run(qppda)
